package capture

import (
	"context"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
)

const (
	// doubtLasts is how long an unknown id waits for the answer that has it to be recorded.
	doubtLasts = 2 * time.Second
	// lookupsAtOnce keeps each call to Redis short.
	lookupsAtOnce = 1024
)

// doubt is shared by a receipt or query and its answer, when only the SMSC id says whose they are.
type doubt struct {
	settled, wanted bool
	// due is the time of the next try. They grow further apart, so that stray receipts cost few.
	due time.Duration
}

// unaffordable is the doubt of what is dropped, because there is too much to look up.
var unaffordable = new(doubt)

// lookups are the doubts of one account.
type lookups struct {
	receipts []correlation.Receipt
	doubts   []*doubt
}

// settle looks up the ids of the entries that are in doubt. The store knows them whichever worker
// sent the message, and however long ago.
func (r *recipient) settle(ctx context.Context, messages *correlation.Store, entries []entry, now time.Duration) error {
	byAccount := map[correlation.Account]lookups{}
	for i := range entries {
		e := &entries[i]
		if e.doubt == nil || e.doubt.settled || now < e.doubt.due {
			continue
		}
		age := now - e.at
		e.doubt.due = now + max(min(3*age, doubtLasts-age), time.Millisecond)
		account, receipt := identify(e)
		receipt.Retried = age >= doubtLasts
		l := byAccount[account]
		byAccount[account] = lookups{append(l.receipts, receipt), append(l.doubts, e.doubt)}
	}
	for account, l := range byAccount {
		for start := 0; start < len(l.receipts); start += lookupsAtOnce {
			end := min(start+lookupsAtOnce, len(l.receipts))
			if err := r.lookUp(ctx, messages, account, lookups{l.receipts[start:end], l.doubts[start:end]}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *recipient) lookUp(ctx context.Context, messages *correlation.Store, account correlation.Account, l lookups) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	found, err := messages.Recipients(ctx, account, l.receipts)
	for i, recipients := range found {
		d := l.doubts[i]
		d.settled, d.wanted = len(recipients) > 0 || l.receipts[i].Retried, slices.ContainsFunc(recipients, r.is)
	}
	return err
}

// identify returns what a receipt or a query says of its message. An answer whose request was
// dropped says nothing.
func identify(e *entry) (correlation.Account, correlation.Receipt) {
	route := e.conn.route()
	account := route.Matching()
	h, body, _, _ := codec.Frame(e.data)
	switch {
	case h.Command.IsResponse():
		return account, correlation.Receipt{}
	case h.Command == codec.QuerySM:
		query, _ := codec.ParseQuery(body)
		account.Format = correlation.Same
		return account, correlation.Receipt{TLVID: query.ID}
	}
	m, _ := codec.ParseShortMessage(h.Command, body)
	receipt, _ := route.ReceiptFormat().Parse(&m) // one with no state may have an id
	return account, correlation.Receipt{TLVID: receipt.TLVID, TextID: receipt.TextID, Source: m.Source.Value, Destination: m.Destination.Value}
}
