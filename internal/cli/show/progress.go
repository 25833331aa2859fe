package show

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

// Standing says in a few words where a message is.
func Standing(p *dispatch.Progress) string {
	last := p.Events[max(0, len(p.Events)-1):]
	switch {
	case !p.Known:
		return "not known"
	case len(last) == 1 && last[0].Final:
		return string(last[0].Status)
	case len(last) == 1 && last[0].Status != dispatch.Scheduled:
		return string(last[0].Status) + ", and waiting for its receipt"
	case p.Refusals > 0:
		return fmt.Sprintf("waiting for a retry on route %s, after %s", p.Route, terminal.Count(p.Refusals, "refusal"))
	case p.Route != "":
		return "being submitted on route " + p.Route
	case len(last) == 1:
		return "scheduled, and not yet sent"
	}
	return "waiting for its route"
}

// Progress writes all that is known of a message.
func Progress(out io.Writer, p *dispatch.Progress) error {
	if err := terminal.Heading(out, p.ID+":", Standing(p)); err != nil || len(p.Events) == 0 {
		return err
	}
	last := &p.Events[len(p.Events)-1]
	facts := terminal.NewTable(out)
	for _, fact := range [][2]string{{"to", last.To}, {"from", last.From}, {"route", p.Route}, {"metadata", string(last.Metadata)}} {
		if fact[1] != "" {
			facts.Row("", fact[0], fact[1])
		}
	}
	for _, part := range p.Parts {
		facts.Row("", "part "+strconv.Itoa(part.N), describePart(&part))
	}
	events := terminal.NewTable(out)
	for i := range p.Events {
		s := &p.Events[i]
		events.Row("", Time(s.Time), string(s.Status), Detail(s))
	}
	if err := facts.Flush(); err != nil {
		return err
	}
	return events.Flush()
}

func describePart(p *dispatch.Part) string {
	words := []string{string(p.State)}
	for _, fact := range [][2]string{{"SMSC id", p.SMSCID}, {"err", p.Err}, {"network error", p.NetworkError}, {"network", p.MCCMNC}} {
		if fact[1] != "" {
			words = append(words, fact[0]+" "+fact[1])
		}
	}
	for tag, value := range p.TLVs.All() {
		words = append(words, fmt.Sprintf("TLV 0x%04X %x", tag, value))
	}
	return strings.Join(words, ", ")
}
