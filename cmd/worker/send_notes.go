package main

import (
	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

// refusal is the error for a batch that must not be sent. Its problems have been told already.
func (c *sendCmd) refusal(con *console, batch *send.Batch) error {
	if batch.Len() > 0 && (batch.Problems == 0 || batch.SkipInvalid && !batch.Broken) {
		return nil
	}
	if batch.Advice != "" {
		con.note("%s", batch.Advice)
	}
	bad := terminal.Count(batch.Problems, "bad row")
	switch {
	case batch.Problems == 0:
		return exitUsage.errorf("%s has no messages", fileName(c.File))
	case c.File == "":
		return exitUsage.errorf("nothing was sent")
	case batch.Broken && batch.SkipInvalid:
		return exitUsage.errorf("nothing was sent: --skip-invalid cannot pass over a fault that reaches beyond its row")
	case batch.Broken:
		return exitUsage.errorf("nothing was sent")
	case batch.Len() == 0:
		return exitUsage.errorf("nothing was sent, because of %s; there is no valid one for --skip-invalid to send, "+
			"so check that the columns are the right ones (--column)", bad)
	}
	return exitUsage.errorf("nothing was sent, because of %s; to send the other %s, add --skip-invalid", bad, terminal.Number(batch.Len()))
}

// announce says what a file is about to cost.
func (c *sendCmd) announce(con *console, batch *send.Batch) error {
	if c.File == "" {
		return nil
	}
	tally, err := batch.Tally()
	if err != nil {
		return err
	}
	con.note("Sending %s.", tally.Cost)
	c.itemise(con, tally, 3)
	c.noteOmissions(con, batch)
	return nil
}

// itemise lists a file's countries, and up to so many of the characters that make texts UCS-2.
func (c *sendCmd) itemise(con *console, tally *send.Tally, characters int) {
	list := func(lines []string) {
		for _, line := range lines {
			con.note("  %s", line)
		}
	}
	if c.File != "" {
		list(tally.Countries())
	}
	if n, lines := tally.UCS2(characters); n > 0 {
		con.note("UCS-2, which has room for 70 characters and not 160, is needed for %s:", terminal.Count(n, "message"))
		list(lines)
	}
}

// noteOmissions sums up the rows that are left out, or that perhaps should be.
func (c *sendCmd) noteOmissions(con *console, batch *send.Batch) {
	if batch.Problems > 0 {
		con.note("Left out %s.", terminal.Count(batch.Problems, "bad row"))
	}
	if batch.Advice != "" {
		con.note("%s", batch.Advice)
	}
	switch duplicates := terminal.Count(batch.Duplicates, "duplicate"); {
	case batch.Duplicates == 0:
	case c.DropDuplicates:
		con.note("Left out %s.", duplicates)
	default:
		con.note("That includes %s, which --drop-duplicates would leave out.", duplicates)
	}
}
