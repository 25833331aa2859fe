//go:build real

package scripts

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

// The two packages of a module, before and after some of the first's names move to the second.
const (
	staying = `
type Progress struct { Status Status; Parts []Part }
func Lookup(id string) (*Status, error) { return nil, nil }
`
	moving = `
type State string
const ( Sent State = "sent"; Failed State = "failed" )
type Part struct { N int }
type Status struct { State State; Part Part; Seq int }
func (s *Status) Final() bool { return false }
`
	aliases = `
import "example.com/m/b"
type State = b.State
type Part = b.Part
type Status = b.Status
const ( Sent = b.Sent; Failed = b.Failed )
`
)

func TestCompatAcceptsAMoveAndFindsEachBreakBehindIt(t *testing.T) {
	apidiff, err := server.Installed("bin/apidiff")
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", filepath.Dir(apidiff)+string(os.PathListSeparator)+os.Getenv("PATH"))
	released := module(t, staying+moving, "")
	for _, c := range []struct{ name, old, new, finding string }{
		{name: "the move alone"},
		{"a field is added", "Seq int", "Seq, More int", ""},
		{"a function is removed", "func Lookup", "func lookup", "Lookup: removed"},
		{"a function returns another moved type", "(*Status, error)", "(*Part, error)", "Lookup: changed"},
		{"a moved type loses a field", "; Seq int", "", "Status.Seq: removed"},
		{"a moved type loses a method", "Final()", "final()", "(*Status).Final: removed"},
		{"a moved type is no longer comparable", "N int", "N int; tags []byte", "Part: old is comparable"},
		{"a moved constant has another value", `"sent"`, `"gone"`, "Sent: value changed"},
		{"a constant names the wrong one", "Sent = b.Sent", "Sent = b.Failed", "Sent: changed"},
		{"a type is copied with no alias", "type Part = b.Part", "type Part struct { N int }", "Part: declared again"},
	} {
		t.Run(c.name, func(t *testing.T) {
			change := strings.NewReplacer(c.old, c.new).Replace
			output, err := exec.Command("./compat", released, module(t, change(aliases+staying), change(moving))).CombinedOutput()
			if (err == nil) != (c.finding == "") || !strings.Contains(string(output), c.finding) {
				t.Errorf("want %s; it ended with %v, and printed:\n%s", cmp.Or(c.finding, "no finding"), err, output)
			}
		})
	}
}

func module(t *testing.T, a, b string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	if err := os.CopyFS(dir, fstest.MapFS{
		"go.mod": {Data: []byte("module example.com/m\ngo 1.24\n")},
		"a/a.go": {Data: []byte("package a\n" + a)},
		"b/b.go": {Data: []byte("package b\n" + b)},
	}); err != nil {
		t.Fatal(err)
	}
	return dir
}
