package pdus

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

type jsonWriter struct {
	*bufio.Writer
	line bytes.Buffer
}

// JSON returns a Writer of JSON Lines.
func JSON(out io.Writer) Writer { return &jsonWriter{Writer: bufio.NewWriterSize(out, bufferSize)} }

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
	w.line.WriteByte('\n')
	_, _ = w.Write(w.line.Bytes()) // Flush returns the error
}

func (w *jsonWriter) object(fs fields) {
	opening := byte('{')
	for _, f := range fs {
		w.line.WriteByte(opening)
		w.string(f.name)
		w.line.WriteByte(':')
		switch value := f.value.(type) {
		case fields:
			w.object(value)
		case string:
			w.string(value)
		default: // a number or a bool
			fmt.Fprint(&w.line, value)
		}
		opening = ','
	}
	w.line.WriteByte('}')
}

// string spares the encoder nearly every value: the command may share its cores with a busy worker.
func (w *jsonWriter) string(s string) {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		w.line.WriteByte('"')
		w.line.WriteString(s)
		w.line.WriteByte('"')
		return
	}
	var quoted strings.Builder
	encoder := json.NewEncoder(&quoted)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string cannot fail
	w.line.WriteString(terminal.SafeJSON(strings.TrimSpace(quoted.String())))
}
