// Command worker sends SMS from Kafka over SMPP, and has the tools that go with that.
package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"reflect"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/smsdispatch/smsdispatch/internal/cli/dev"
	"github.com/smsdispatch/smsdispatch/internal/connect"
)

// version is set by the linker in release builds.
var version string

type cli struct {
	Version kong.VersionFlag `help:"Print the version."`

	Run     runCmd     `cmd:"" help:"Send the outbound topic's messages, and publish their statuses."`
	Dev     devCmd     `cmd:"" help:"Run the worker with an embedded Kafka, Redis and simulated SMSC."`
	Check   checkCmd   `cmd:"" help:"Try the config, Kafka, Redis and each route, and say what to fix."`
	Fleet   fleetCmd   `cmd:"" help:"Show the workers and the routes, and what holds each route back."`
	Capture captureCmd `cmd:"" help:"Show the PDUs that the workers send and receive, or write them as a pcap."`
	Send    sendCmd    `cmd:"" help:"Produce one message from flags, or many from CSV or JSON Lines."`
	Status  statusCmd  `cmd:"" help:"Show where messages are."`
	Tail    tailCmd    `cmd:"" help:"Follow the statuses, or another of the worker's topics."`
	History historyCmd `cmd:"" help:"Show what was sent to a number, and what became of it."`
	Cancel  cancelCmd  `cmd:"" help:"Stop messages that have not been sent."`
	Replay  replayCmd  `cmd:"" help:"Put dead letters back on the outbound topic."`
	Optout  optoutCmd  `cmd:"" help:"Show and change who has opted out."`
	SMSC    smscCmd    `cmd:"" name:"smsc" help:"Run a simulated SMSC."`
}

const description = `Sends SMS from Kafka over SMPP, and reports what became of each.

To see it work with nothing installed: worker dev --demo

Exit codes: 0 done; 1 another error; 2 bad flags or input; 3 bad config; 4 a server cannot be used; 5 a message was not delivered, cancelled or replayed; 6 a message is not known or has not ended; 130 interrupted.`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	// go-redis logs each attempt to connect. A command says once what went wrong, and a worker sets its own logger.
	slog.SetDefault(slog.New(slog.DiscardHandler))
	connect.LogRedis()
	os.Exit(int(execute(ctx, os.Args[1:], &console{os.Stdin, os.Stdout, os.Stderr, dev.UserBeacon()})))
}

func newParser(con *console, options ...kong.Option) *kong.Kong {
	return kong.Must(new(cli), append(options,
		kong.Name("worker"), kong.Description(description), kong.Vars{"version": buildVersion()}, kong.Writers(con.out, con.err),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 120}),
	)...)
}

// execute runs one command line.
func execute(ctx context.Context, args []string, con *console) exitCode {
	switch {
	case len(args) == 0:
		args = []string{"--help"}
	case args[0] == "help" || args[0] == "version":
		args = append(args[1:], "--"+args[0])
	}
	answered := false // by --help or --version
	command, err := newParser(con, kong.Exit(func(int) { answered = true }), kong.BindTo(ctx, (*context.Context)(nil))).Parse(args)
	switch {
	case answered:
		return exitDone
	case err != nil:
		con.note("worker: %v", err)
		con.note("Add --help to see the flags, and examples.")
		return exitUsage
	}
	err = command.Run(con)
	code := codeOf(err)
	switch {
	case err == nil, code == exitClosedPipe:
	case code == exitInterrupted:
		con.note("Interrupted.")
	case code == exitConfig: // a line for each problem, which starts with its file as editors expect
		for line := range strings.SplitSeq(err.Error(), "\n") {
			con.note("%s", line)
		}
	default:
		con.note("worker: %v", err)
	}
	return code
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" && info.Main.Version != "" {
		return info.Main.Version
	}
	return "dev"
}
