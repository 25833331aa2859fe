package pdus

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

type jsonWriter struct {
	*bufio.Writer
	line   bytes.Buffer
	values *json.Encoder // into line
}

// JSON returns a Writer of JSON Lines.
func JSON(out io.Writer) Writer {
	w := &jsonWriter{Writer: bufio.NewWriter(out)}
	w.values = json.NewEncoder(&w.line)
	w.values.SetEscapeHTML(false)
	return w
}

func (w *jsonWriter) Add(p *capture.PDU) {
	c := p.Connection
	fs := fields{
		{"time", p.Time.Format(timeLayout)},
		{"worker", c.Worker},
		{"host", c.Host},
		{"route", c.Route},
		{"connection", c.Number},
		{"local", c.Local},
		{"remote", c.Remote},
		{"direction", direction(p)},
	}
	if h, _, n, _ := codec.Frame(p.Bytes); n > 0 {
		fs = append(fs, field{"command", h.Command.String()}, field{"status", int(h.Status)}, field{"sequence", int(h.Sequence)})
	} else {
		fs.add("command", notSMPP)
	}
	w.line.Reset()
	w.object(append(append(fs, describe(p)...), field{"hex", hex.EncodeToString(p.Bytes)}))
	_, _ = w.WriteString(terminal.SafeJSON(w.line.String()) + "\n") // Flush returns the error
}

func (w *jsonWriter) object(fs fields) {
	opening := `{"`
	for _, f := range fs {
		w.line.WriteString(opening + f.name + `":`)
		if inner, ok := f.value.(fields); ok {
			w.object(inner)
		} else {
			_ = w.values.Encode(f.value) // no type of field can fail
			w.line.Truncate(w.line.Len() - len("\n"))
		}
		opening = `,"`
	}
	w.line.WriteByte('}')
}
