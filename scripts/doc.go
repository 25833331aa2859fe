// Package scripts holds the tests of the shell scripts beside it. They need the tools that
// scripts/install installs, and so the build tag "real".
package scripts
