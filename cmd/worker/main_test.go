package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/internal/testenv/server"
)

func TestHelpAndVersionSucceed(t *testing.T) {
	sh := shell{t: t}
	sh.run(exitDone).says("worker dev --demo", "Exit codes")
	sh.run(exitDone, "help", "status").says("Examples")
	sh.run(exitDone, "run", "--help").says("SIGHUP")
	sh.run(exitDone, "--version").says(buildVersion())
	sh.run(exitDone, "version").says(buildVersion())
}

func TestEveryExampleInTheHelpAndTheDocsParses(t *testing.T) {
	var texts []string
	for _, page := range []string{"cli", "capture"} {
		docs, err := os.ReadFile("../../docs/" + page + ".md")
		if err != nil {
			t.Fatal(err)
		}
		texts = append(texts, string(docs))
	}
	example, word := regexp.MustCompile(`(?m)^ {0,4}worker ([a-z][^|<>#\n]*)`), regexp.MustCompile(`"[^"]*"|\S+`)
	for _, name := range []string{"run", "dev", "check", "send", "fleet", "capture", "status", "tail", "history", "cancel", "replay", "optout", "smsc"} {
		texts = append(texts, shell{t: t}.run(exitDone, name, "--help").out.String())
	}
	for _, text := range texts {
		examples := example.FindAllStringSubmatch(text, -1)
		if len(examples) == 0 {
			t.Errorf("no example in:\n%s", text)
		}
		for _, match := range examples {
			if _, err := newParser(&console{out: io.Discard, err: io.Discard}).Parse(word.FindAllString(match[1], -1)); err != nil {
				t.Errorf("%s: %v", match[0], err)
			}
		}
	}
}

func TestMistakesOnTheCommandLineSayWhatToWrite(t *testing.T) {
	for line, want := range map[string]string{
		"sned":                                   `did you mean "send"`,
		"status a":                               "--config FILE or --redis URL, or start worker dev",
		"status a --redis http://user:hunter2@x": "--redis is not a URL",
		"tail":                                   "--brokers HOST:PORT",
		"tail --status deliverd":                 "delivered",
		"tail --since yesterday":                 "such as 90m or 2d",
		"tail --metadata campaign":               "KEY=VALUE",
		"tail --since 1h --until 2h":             "not after --since",
		"fleet":                                  "--redis URL",
		"history 07700900123 --brokers 127.0.0.1:1": `the number is "07700900123", which is a national number`,
		"capture":                 "--redis URL",
		"capture --for 25h":       "at most 24h",
		"capture --for 0s":        "--for is 0s",
		"capture --limit 0":       "--limit",
		"capture --json --pcap -": "standard output",
		"capture --to 07700900123 --redis 127.0.0.1:1": `--to is "07700900123", which is a national number`,
		"replay":                            "choose the dead letters",
		"replay --all --code no_route":      "choose the dead letters",
		"replay --code noroute":             "no_route",
		"check":                             "--config FILE",
		"send --to 1":                       "give --to and --text",
		"send --to 1 --text Hello world":    "put that in quotes",
		"send --to 1 --text a --timeout 1s": "goes with --wait",
		"send --to 1 --text a --region UK":  "the United Kingdom is GB",
		"cancel a -":                        "either ids or -",
		"cancel a --keep=-1h":               "cannot be negative",
		"cancel a --keep 5":                 "with a unit",
		"tail --brokers SSL://127.0.0.1:1":  "not a URL",
		"send missing.csv --dry-run":        "reading missing.csv: no such file",
		"send - --dry-run --charset ansi":   "such as windows-1252",
	} {
		if c := (shell{t: t}).run(exitUsage, strings.Fields(line)...).says(want); strings.Contains(c.err.String(), "hunter2") {
			t.Errorf("%s showed the password", line)
		}
	}
}

func TestABadConfigIsNamedByFileLineAndKey(t *testing.T) {
	sh := shell{t: t, flags: []string{"--config", writeFile(t, "bad.yaml", "routes:\n  - name: main\n    windw: 5\n")}}
	for _, args := range [][]string{{"run"}, {"check"}, {"status", "a"}, {"dev", "--demo"}} {
		sh.run(exitConfig, args...).says("bad.yaml:3: routes[0].windw:", "window")
	}
}

func TestCommandsDoNotWaitForAServerThatIsDown(t *testing.T) {
	t.Parallel()
	closed, err := server.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	mute, err := net.Listen("tcp", "127.0.0.1:0") // it accepts nothing, so nothing answers
	if err != nil {
		t.Fatal(err)
	}
	defer mute.Close()
	started := map[*command]string{}
	for address, want := range map[string]string{closed: "refused the connection", mute.Addr().String(): "did not answer in time"} {
		sh := shell{t: t, flags: strings.Fields(fmt.Sprintf("--brokers %s --redis %[1]s", address))}
		for _, line := range []string{"send --text a --to " + alice, "tail", "history " + alice, "fleet", "capture", "replay --all", "status a", "cancel a", "optout list", "optout export"} {
			started[sh.start(strings.Fields(line)...)] = want
		}
	}
	for c, want := range started {
		if c.exits(exitServer).says(want); c.out.String() != "" {
			t.Errorf("%q printed %q", c.args, c.out)
		}
	}
}
