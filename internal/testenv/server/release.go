package server

import "path/filepath"

// ReleasedWorker returns the path of the last release's worker, which scripts/install builds.
func ReleasedWorker() (string, error) { return Installed(filepath.Join("release", "worker")) }
