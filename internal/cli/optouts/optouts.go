// Package optouts moves the opt-out list to and from files and flags.
package optouts

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/cli/sheet"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/optout"
)

// Schema is the columns of a table of opt-outs.
var Schema = &sheet.Schema{
	Fields: map[string][]string{"recipient": sheet.RecipientHeadings, "sender": sheet.SenderHeadings},
	Phone:  "recipient",
	Needs:  [][]string{{"recipient"}},
	Digits: []string{"recipient", "sender"},
}

// Line is an entry as JSON has it.
type Line struct {
	Sender    string `json:"sender"`
	Recipient string `json:"recipient"`
}

// Parser reads entries as the worker reads a message's addresses, so that the two will meet.
type Parser struct {
	// Sender is that of entries that name none.
	Sender  string
	Numbers address.Reader
	// Verbatim checks nothing. The list holds whatever addresses an SMSC has reported.
	Verbatim bool
}

// Entry reads one entry.
func (p *Parser) Entry(recipient, sender string) (optout.Entry, error) {
	sender = cmp.Or(sender, p.Sender)
	switch {
	case recipient == "":
		return optout.Entry{}, errors.New("the recipient is missing")
	case p.Verbatim:
		return optout.Entry{Sender: sender, Recipient: recipient}, nil
	case sender == "":
		return optout.Entry{}, errors.New("the sender is missing; an opt-out is from one sender's messages, so give it with --from")
	}
	to, badRecipient := p.Numbers.Recipient(recipient)
	from, badSender := p.Numbers.Sender(sender)
	if fault := cmp.Or(badRecipient, badSender); fault != nil {
		return optout.Entry{}, errors.New(fault.Message)
	}
	return optout.Entry{Sender: from.Value, Recipient: to}, nil
}

// Row reads the entry in a row of a file.
func (p *Parser) Row(row *sheet.Row) (optout.Entry, error) {
	if row.Err != nil {
		return optout.Entry{}, row.Err
	}
	values := map[string]string{}
	for _, c := range row.Cells {
		values[c.Field] = sheet.Bare(c.Value)
	}
	if row.JSON != nil {
		var object map[string]any
		decoder := json.NewDecoder(bytes.NewReader(row.JSON))
		decoder.UseNumber()
		if err := decoder.Decode(&object); err != nil {
			return optout.Entry{}, fmt.Errorf("this is not valid JSON: %w", err)
		}
		for name, value := range object {
			if value != nil {
				values[strings.ToLower(name)] = fmt.Sprint(value)
			}
		}
	}
	return p.Entry(cmp.Or(values["recipient"], values["to"]), cmp.Or(values["sender"], values["from"]))
}

// WriteCSV writes entries so that a spreadsheet evaluates none, and Row reads them back.
func WriteCSV(out io.Writer, entries iter.Seq2[optout.Entry, error]) error {
	w := csv.NewWriter(out)
	_ = w.Write([]string{"recipient", "sender"}) // a write's error lasts, and is returned below
	for e, err := range entries {
		if err == nil {
			err = w.Write([]string{sheet.Guard(terminal.Safe(e.Recipient)), sheet.Guard(terminal.Safe(e.Sender))})
		}
		if err != nil {
			return err
		}
	}
	w.Flush()
	return w.Error()
}
