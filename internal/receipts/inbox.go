package receipts

import (
	"context"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// arrival is a receipt as it came off a bind.
type arrival struct {
	smppconn.Delivery
	at time.Time
	// answers marks the answers that had come by then.
	answers batch.Mark
}

// Answers is the queue in which a route's answers wait to be recorded.
type Answers interface {
	Mark() batch.Mark
	WaitFor(context.Context, batch.Mark) error
}

// Inbox takes one route's receipts.
type Inbox struct {
	*Matcher
	route    func() *config.Route
	answers  Answers
	queue    *batch.Queue[arrival]
	received receipts
	matching *correlation.Batch
}

// NewInbox returns an inbox for the route whose present config route returns.
func (mt *Matcher) NewInbox(route func() *config.Route, answers Answers) *Inbox {
	return &Inbox{Matcher: mt, route: route, answers: answers, queue: batch.NewQueue[arrival](512), matching: mt.cfg.Store.Messages.NewBatch()}
}

// Put queues a receipt that came at the given time. It does not block.
func (in *Inbox) Put(d *smppconn.Delivery, at time.Time) {
	in.queue.Put(arrival{*d, at, in.answers.Mark()})
}

// Len returns the number of receipts that wait.
func (in *Inbox) Len() int { return in.queue.Len() }

// Run handles receipts until ctx ends.
func (in *Inbox) Run(ctx context.Context) {
	var noting sync.WaitGroup
	defer noting.Wait()
	noting.Go(func() { in.logins.note(ctx, in.route) })
	in.queue.Run(ctx, in.receive)
}

// Wait returns once all that has been put is handled, or ctx ends.
func (in *Inbox) Wait(ctx context.Context) { _ = in.queue.Wait(ctx) }

// read returns what a receipt says, and what that means for its part.
func read(cfg *config.Route, m *codec.ShortMessage) (codec.Receipt, correlation.Report, error) {
	parsed, err := cfg.ReceiptFormat().Parse(m)
	intermediate := err == nil && cfg.IsIntermediate(m)
	if intermediate && (parsed.State == codec.StateUndelivered || parsed.State == codec.StateUnknown) {
		parsed.State = codec.StateEnroute // one attempt has come to nothing, and the SMSC goes on trying
	}
	report := reportOf(cfg, &parsed)
	if intermediate && parsed.State == codec.StateAccepted {
		report.Final = false
	}
	report.TLVs = publish.VendorTLVs(m.TLVs)
	return parsed, report, err
}

// receive applies receipts, parks those that fit nothing yet, and only then acknowledges them.
// Those that cannot be read wait for the unmatched topic by themselves.
func (in *Inbox) receive(arrivals []arrival) {
	cfg := in.route()
	metrics := in.cfg.Metrics.Route(cfg.Name)
	rs := &in.received
	*rs = receipts{keys: rs.keys[:0], notes: rs.notes[:0], origin: origin{
		route: cfg.Name, login: loginOf(cfg), patience: cfg.UnmatchedAfter,
		account: cfg.Matching(),
	}}
	out := in.cfg.Publisher.NewBatch()
	var unreadable []smppconn.Delivery
	for i := range arrivals {
		a := &arrivals[i]
		parsed, report, err := read(cfg, &a.Message)
		n := note{report: report, at: a.at, text: a.Message.Payload(), pdu: a.Raw}
		key := correlation.Receipt{
			TLVID: parsed.TLVID, TextID: parsed.TextID, Source: a.Message.Source.Value, Destination: a.Message.Destination.Value,
			Final: n.report.Final, DoneDate: parsed.DoneDate, Arrived: in.cfg.Member.Latest(a.at),
		}
		if err != nil || a.Err != nil {
			in.unmatched(out, cfg.Name, "unreadable", &key, &n, "")
			unreadable, a.Delivery = append(unreadable, a.Delivery), smppconn.Delivery{}
			continue
		}
		metrics.Receipts[n.report.State.String()].Inc()
		if n.report.Code != "" {
			metrics.ReceiptErrors[n.report.Code].Inc()
		}
		rs.add(&key, &n)
	}
	out.SendThen(func() {
		for i := range unreadable {
			unreadable[i].Ack()
		}
	})

	// Answers that came before these receipts are recorded first, which spares most of them a retry.
	if in.answers.WaitFor(in.cfg.Store.Life, arrivals[len(arrivals)-1].answers) != nil {
		return
	}
	matches, ok := in.apply(in.matching, rs)
	if !ok || !in.parked.admit(rs, matches) {
		return
	}
	for i := range arrivals {
		arrivals[i].Ack()
	}
}
