package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/smsc"
	"github.com/smsdispatch/smsdispatch/internal/testenv"
)

func TestAnOptOutShowsInADryRunAndStopsTheMessageUntilRemoved(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	s.run(exitDone, "optout", "add", "--from", "acme", "--region", "GB", "07700 900123", alice).says("Added 1 opt-out; 1 already")
	s.run(exitDone, "optout", "list", "--to", "07700 900123").says("no default_region", "0 opt-outs.")
	s.run(exitDone, "optout", "list", "--to", "447700900123").says(alice+" acme", "1 opt-out.")
	s.run(exitDone, "optout", "list", "--from", "Other").says("0 opt-outs.")
	message := []string{"send", "--id", "one", "--to", alice, "--text", "a"}
	s.run(exitDone, append(message, "--dry-run")...).says("never: opted out", "Would send 0 messages")
	s.run(exitDone, append(message, "--dry-run", "--from", "Other")...).says("Would send 1 message")
	s.run(exitUnsuccessful, append(message, "--wait")...).says("opted_out")

	s.run(exitDone, "optout", "remove", "--from", "ACME", alice, bob).says("Removed 1 opt-out; 1 not on the list.")
	s.run(exitDone, append(message, "--wait")...).says("delivered") // the failed id is reopened
}

func TestAnExportHasNoFormulaAndImportsAsItWas(t *testing.T) {
	t.Parallel()
	fleet := func() shell { return shell{t: t, flags: []string{"--redis", testenv.Redis(t)}} }
	export := func(sh shell, flags ...string) []string {
		return slices.Sorted(strings.Lines(sh.run(exitDone, append([]string{"optout", "export"}, flags...)...).out.String()))
	}
	first := fleet()
	first.with("Phone;Sender\n447700900123;\n+447700900124;+447700900999\n").run(exitDone, "optout", "import", "-", "--from", "ACME")
	first.run(exitDone, "optout", "add", "--verbatim", "--from", `=a("b")`, "12345")
	want := []string{"'+447700900123,acme\n", "'+447700900124,'+447700900999\n", `12345,"'=a(""b"")"` + "\n", "recipient,sender\n"}
	if got := export(first); !slices.Equal(got, want) {
		t.Fatalf("exported %q, want %q", got, want)
	}
	for _, flags := range [][]string{nil, {"--json"}} {
		file, second := first.run(exitDone, append([]string{"optout", "export"}, flags...)...).out.String(), fleet()
		second.with(file).run(exitDone, "optout", "import", "-", "--verbatim")
		if got := export(second); !slices.Equal(got, want) {
			t.Errorf("%q came back as %q", file, got)
		}
	}
}

func TestAnImportWithABadRowChangesNothing(t *testing.T) {
	t.Parallel()
	sh := shell{t: t, flags: []string{"--redis", testenv.Redis(t)}}
	sh.with("to,from\n+447700900123,ACME\n4.477E+11,ACME\n+447700900124,\n+447700900125,4.477E+11\n").run(exitUsage, "optout", "import", "-").
		says(`row 3: "recipient" is "4.477E+11"`, "row 4: the sender is missing", `row 5: "sender" is "4.477E+11"`, "3 bad rows")
	sh.with("recipient,sender\n").run(exitUsage, "optout", "import", "-").says("has no opt-outs")
	sh.run(exitDone, "optout", "list").says("0 opt-outs")
}

func TestOptOutsAreCountedAndFoundUnderEitherSpelling(t *testing.T) {
	t.Parallel()
	sh := shell{t: t, flags: []string{"--redis", testenv.Redis(t)}}
	sh.run(exitDone, "optout", "add", "--from", "3125550100", "+525555550123").says("Added 1 opt-out")
	sh.run(exitDone, "optout", "list", "--from", "+13125550100", "--to", "+5215555550123").says("1 opt-out.")
	sh.run(exitDone, "optout", "remove", "--from", "+13125550100", "+5215555550123", "+525555550123").says("Removed 1 opt-out; 1 not")
}
