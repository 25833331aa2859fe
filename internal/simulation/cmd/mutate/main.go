// Command mutate shows that the simulation fails when a safeguard is taken out of the scheduler. It
// builds the simulation once for each, with the source patched through an overlay, and prints a
// Markdown table of the first seed to fail. Run it from the module's root.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

const simulate = "./internal/simulation/cmd/simulate"

var failure = regexp.MustCompile(`(?m)^seed (\d+) failed: ([^,]+),`)

func main() {
	seeds := flag.Int("seeds", 3000, "how many seeds a mutation may pass")
	only := flag.String("only", "", "take out only the safeguards whose names have this `text`")
	flag.Parse()

	fmt.Println("| safeguard taken out | first seed to fail | check |\n| --- | --- | --- |")
	status := 0
	for _, m := range mutations {
		if !strings.Contains(m.safeguard, *only) {
			continue
		}
		if seed, check, err := m.try(*seeds); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", m.safeguard, err)
			status = 1
		} else {
			fmt.Printf("| %s | %s | %s |\n", m.safeguard, seed, check)
		}
	}
	os.Exit(status)
}

func (m mutation) try(seeds int) (seed, check string, err error) {
	dir, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return "", "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	overlay, err := m.writeOverlay(dir)
	if err != nil {
		return "", "", err
	}
	out, err := exec.Command("go", "run", "-overlay", overlay, simulate, "-failures", "1", "-seeds", strconv.Itoa(seeds)).CombinedOutput()
	found := failure.FindStringSubmatch(string(out))
	switch {
	case err == nil:
		return "", "", fmt.Errorf("%d seeds pass without it", seeds)
	case found == nil || found[2] == "panic":
		return "", "", fmt.Errorf("the patched scheduler does not run: %w\n%s", err, out)
	}
	if out, err := exec.Command("go", "run", simulate, "-seed", found[1]).CombinedOutput(); err != nil {
		return "", "", fmt.Errorf("seed %s fails with the safeguard too: %w\n%s", found[1], err, out)
	}
	return found[1], found[2], nil
}

// writeOverlay returns the name of a file for go's -overlay flag.
func (m mutation) writeOverlay(dir string) (string, error) {
	path := filepath.Join("internal", "scheduler", m.file)
	source, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	if n := strings.Count(string(source), m.old); n != 1 {
		return "", fmt.Errorf("the patch no longer applies: %s has %q %d times; change mutations.go", path, m.old, n)
	}
	patched, overlay := filepath.Join(dir, m.file), filepath.Join(dir, "overlay.json")
	index, err := json.Marshal(map[string]map[string]string{"Replace": {path: patched}})
	return overlay, errors.Join(err,
		os.WriteFile(patched, []byte(strings.Replace(string(source), m.old, m.new, 1)), 0o600),
		os.WriteFile(overlay, index, 0o600))
}
