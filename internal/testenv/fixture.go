package testenv

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"
)

// Fixture returns a value as a released version stored it, from testdata/v1. The files never change.
func Fixture(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/v1/" + name + ".hex")
	if err != nil {
		t.Fatal(err)
	}
	value, err := hex.DecodeString(strings.TrimSpace(string(text)))
	if err != nil {
		t.Fatal(err)
	}
	return string(value)
}
