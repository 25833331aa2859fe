package smsc

import (
	"bytes"
	"cmp"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Submit is a submit_sm as it arrived.
type Submit struct {
	// Number counts submits from 1, over all binds.
	Number   int
	Time     time.Time
	Bind     *Bind
	Sequence uint32
	Message  codec.ShortMessage

	session *session
	account *account // nil if it came on no transmitting bind
}

// Reply is what the simulator does about a submit.
type Reply struct {
	// Status is the answer's. With any but codec.StatusOK, the part has no id
	// and no receipt.
	Status codec.Status
	ID     string
	// Delay is the time until the answer.
	Delay time.Duration
	// Gap, if set, adds to Delay what keeps the answer this long behind the
	// submit, and behind the connection's last answer that had a Gap.
	Gap time.Duration
	// Congestion, if not 0, goes into the answer as congestion_state.
	Congestion byte
	// Nack answers with generic_nack, which needs a Status.
	Nack bool
	// NoAnswer loses the answer. The part's receipt still comes.
	NoAnswer bool
	// Drop is NoAnswer, and closes the connection too. The submits behind this
	// one are never seen. Unless Status refuses it, the part is still delivered.
	Drop bool
	// Hold postpones the answer and all that follows it until Server.Release.
	Hold bool

	// Outcome is how the part ends. Its receipt is sent if the submit's
	// registered_delivery asks for one of that kind.
	Outcome Outcome
	// ReceiptID is the id in the receipt. Empty means ID, in the receipt's base.
	ReceiptID string
	// ReceiptDelay is the time from the answer to the receipt.
	ReceiptDelay time.Duration
	// ReceiptFirst sends the receipt at once, ahead of the answer.
	ReceiptFirst bool
	NoReceipt    bool
	// Deliver is sent when the receipt is due, and after it: hand-made
	// receipts, or inbound messages.
	Deliver []codec.ShortMessage
}

// Release lets go of the submits that Reply.Hold has held so far.
func (s *Server) Release() {
	s.mu.Lock()
	defer s.unlock()
	now := time.Now()
	for i := range s.held {
		s.carryOut(&s.held[i], now)
	}
	s.held = nil
}

// readSubmit adds a submit to the batch, refused if the provider would refuse it.
func (c *session) readSubmit(h codec.Header, body []byte) {
	s := c.server
	if s.cfg.Ledger || s.cfg.OnSubmit != nil {
		body = bytes.Clone(body) // the message aliases it, and may be kept
	}
	m, err := codec.ParseShortMessage(h.Command, body)
	c.submits = append(c.submits, Entry{Submit: Submit{Bind: c.bind, Sequence: h.Sequence, Message: m, session: c}})
	if e := &c.submits[len(c.submits)-1]; err != nil {
		e.Status = codec.StatusInvalidCommandLength
	} else {
		e.Status = s.provider.judge(&e.Message)
	}
}

// handleSubmits decides a reply to each submit, lets the script change it, and
// carries it out. It reports whether to read on.
func (c *session) handleSubmits() bool {
	s, batch := c.server, c.submits
	if len(batch) == 0 {
		return true
	}

	s.mu.Lock()
	defer s.unlock()
	now := time.Now()
	for i := range batch {
		c.decide(&batch[i], now)
	}
	if s.cfg.OnSubmit != nil {
		s.mu.Unlock()
		batch = s.script(batch)
		s.mu.Lock()
	}
	c.open += len(batch)
	s.stats.PeakWindow = max(s.stats.PeakWindow, c.open)
	for i := range batch {
		e := &batch[i]
		s.record(e)
		if e.Hold {
			s.held = append(s.held, *e)
		} else {
			s.carryOut(e, now)
		}
	}
	return !batch[len(batch)-1].Drop
}

func (c *session) decide(e *Entry, now time.Time) {
	s, cfg := c.server, &c.server.cfg
	s.lastSubmit++
	e.Number, e.Time = s.lastSubmit, now

	var onAccount, onBind int // in this second
	if c.transmits() {
		e.account = c.account
		onAccount, onBind = c.account.submitted.add(now), c.submitted.add(now)
		s.stats.PeakRate = max(s.stats.PeakRate, onAccount)
	}
	switch {
	case e.account == nil:
		e.Status = codec.StatusNotBound
	case cfg.Rate > 0 && onAccount > cfg.Rate, cfg.BindRate > 0 && onBind > cfg.BindRate:
		e.Status = codec.StatusThrottled
	case e.Status == codec.StatusOK && s.chance(cfg.RefusalRate):
		e.Status = cfg.RefusalStatus
	}
	if e.Status == codec.StatusOK {
		e.ID = s.newID()
	}

	e.Delay, e.Gap = cfg.Latency, cfg.AnswerGap
	e.ReceiptDelay = cfg.ReceiptMin + time.Duration(s.random.Uint64N(uint64(cfg.ReceiptMax-cfg.ReceiptMin)+1))
	e.NoReceipt = s.chance(cfg.LossRate)
	e.Outcome = Outcome{State: codec.StateDelivered}
	if s.chance(cfg.FailureRate) {
		e.Outcome = cfg.Failures[s.random.IntN(len(cfg.Failures))]
	}
}

func (s *Server) chance(share float64) bool { return share > 0 && s.random.Float64() < share }

// script runs OnSubmit, and returns the submits up to the first that it drops.
func (s *Server) script(batch []Entry) []Entry {
	for i := range batch {
		s.cfg.OnSubmit(&batch[i].Submit, &batch[i].Reply)
		if batch[i].Drop {
			return batch[:i+1]
		}
	}
	return batch
}

func (s *Server) record(e *Entry) {
	s.stats.Submits++
	switch e.Status {
	case codec.StatusOK:
		s.stats.Accepted++
	case codec.StatusThrottled:
		s.stats.Throttled++
		e.ID = ""
	default:
		s.stats.Refused++
		e.ID = ""
	}
	if s.cfg.Ledger {
		s.ledger = append(s.ledger, *e)
	}
}

// carryOut schedules a submit's answer and what follows from it.
func (s *Server) carryOut(e *Entry, now time.Time) {
	if c, clock := e.session, now.Sub(s.started); e.Gap > 0 {
		e.Delay = max(e.Delay, max(c.busyUntil-clock, 0)+e.Gap)
		c.busyUntil = clock + e.Delay
	}
	accepted := e.Status == codec.StatusOK && e.account != nil
	if accepted && e.ReceiptFirst {
		s.followUp(e, now, 0, 0)
	}
	if !e.NoAnswer && !e.Drop {
		header := codec.Header{Command: codec.SubmitSM.Response(), Status: e.Status, Sequence: e.Sequence}
		if e.Nack {
			header.Command = codec.GenericNack
		}
		a := answer{session: e.session, header: header, id: e.ID}
		if e.Bind.takesTLVs() {
			a.congestion = e.Congestion
		}
		s.schedule(now.Sub(s.started), e.Delay, event{answer: a})
	}
	if accepted && !e.ReceiptFirst {
		s.followUp(e, now, e.Delay, e.Delay+e.ReceiptDelay)
	}
}

// followUp schedules the deliveries for an accepted part, which sets off and
// ends the given times after now.
func (s *Server) followUp(e *Entry, now time.Time, setsOff, ends time.Duration) {
	clock := now.Sub(s.started)
	deliver := func(delay time.Duration, m codec.ShortMessage) {
		s.schedule(clock, delay, event{delivery: s.owe(e.account, &m)})
	}
	s.history.add(fate{id: e.ID, outcome: e.Outcome, at: clock + ends})

	m := &e.Message
	receipt := Receipt{
		ID: cmp.Or(e.ReceiptID, s.cfg.IDFormat.inReceipt(e.ID)), Recipient: m.Destination, Sender: m.Source,
		Submitted: e.Time, Done: now.Add(ends), Outcome: e.Outcome,
	}
	form := s.cfg.ReceiptForm
	if !e.Bind.takesTLVs() {
		form = ReceiptText
	}
	if !e.NoReceipt && s.provider.notifies(m.RegisteredDelivery) {
		enroute := receipt
		enroute.Outcome, enroute.Done = Outcome{State: codec.StateEnroute}, now.Add(setsOff)
		deliver(setsOff, s.render(&enroute, form, &s.rendering))
	}
	if !e.NoReceipt && s.provider.reports(m.RegisteredDelivery, e.Outcome.State) {
		deliver(ends, s.render(&receipt, form, &s.rendering))
	}
	for _, extra := range append(s.textBack(m), e.Deliver...) {
		deliver(ends, extra)
	}
}

// answer is a submit's answer, waiting to be sent.
type answer struct {
	session    *session
	header     codec.Header
	id         string
	congestion byte
}

// answer must be called with the server's mutex held.
func (c *session) answer(a *answer) {
	c.open--
	if a.header.Command == codec.GenericNack || a.header.Status != codec.StatusOK && a.congestion == 0 {
		c.write(a.header, nil)
		return
	}
	body := codec.Answer{ID: a.id}
	if a.congestion > 0 {
		body.TLVs = codec.TLVs{{Tag: codec.TagCongestionState, Value: []byte{a.congestion}}}
	}
	c.write(a.header, body)
}
