package pdus

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

// timeLayout is RFC 3339, to the microsecond.
const timeLayout = "2006-01-02T15:04:05.000000Z07:00"

type textWriter struct {
	*bufio.Writer
	introduced map[capture.Connection]bool
}

// Text returns a Writer for people: a heading, the fields, and the hex on a line of its own.
func Text(out io.Writer) Writer {
	return &textWriter{bufio.NewWriterSize(out, bufferSize), map[capture.Connection]bool{}}
}

func (w *textWriter) Add(p *capture.PDU) {
	c := p.Connection
	name := fmt.Sprintf("%s %s#%d", c.Worker, c.Route, c.Number)
	if !w.introduced[c] {
		w.introduced[c] = true
		w.line(fmt.Sprintf("# %s is from %s on %s to %s", name, c.Local, c.Host, c.Remote))
	}
	what := notSMPP
	if h, _, n, _ := codec.Frame(p.Bytes); n > 0 {
		if what = fmt.Sprintf("%v sequence=%d", h.Command, h.Sequence); h.Command.IsResponse() || h.Status != codec.StatusOK {
			what += " " + h.Status.String()
		}
	}
	w.line(fmt.Sprintf("%s %s %s %s", p.Time.Format(timeLayout), name, direction(p), what))
	if fs := describe(p); len(fs) > 0 {
		w.line("  " + fs.String())
	}
	fmt.Fprintf(w, "  %x\n", p.Bytes)
}

func (w *textWriter) line(s string) { fmt.Fprintln(w, terminal.Safe(s)) }

func direction(p *capture.PDU) string {
	if p.Sent {
		return "sent"
	}
	return "received"
}

var quoting = strings.NewReplacer(`"`, `\"`, `\`, `\\`)

func (fs fields) String() string {
	words := make([]string, len(fs))
	for i, f := range fs {
		switch value := f.value.(type) {
		case string:
			words[i] = f.name + `="` + quoting.Replace(value) + `"`
		case octet:
			words[i] = fmt.Sprintf("%s=0x%02X", f.name, byte(value))
		case fields:
			words[i] = value.String()
		default:
			words[i] = fmt.Sprint(f.name, "=", value)
		}
	}
	return strings.Join(words, " ")
}
