package dispatch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/batch"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/smppconn"
	"github.com/smsdispatch/smsdispatch/sms"
)

// arrival is a receipt as it came off a bind.
type arrival struct {
	smppconn.Delivery
	at time.Time
	// answers marks the steps that the ledger had been given by then.
	answers batch.Mark
}

// maxReceiptBacklog is how far receipts may fall behind before sending slows down for them.
const maxReceiptBacklog = 1024

// yieldTo cuts a budget of claims in proportion to a backlog of receipts, so that sending does not
// outrun them. It leaves enough that a flood of receipts cannot stop it.
func yieldTo(backlog, budget int) int {
	const leastBudget = 128
	return min(budget, max(leastBudget, budget*maxReceiptBacklog/max(backlog, 1)))
}

// delivered sorts what the SMSC has sent. It runs on a bind's reader, and so only queues.
func (r *route) delivered(deliveries []smppconn.Delivery) {
	cfg, now, answers := r.config(), time.Now(), r.ledger.Mark()
	for i := range deliveries {
		if d := &deliveries[i]; d.Err != nil || cfg.IsReceipt(&d.Message) {
			r.receipts.Put(arrival{*d, now, answers})
		} else {
			r.inbound.Put(*d)
		}
	}
}

// receipts is a batch of one route's receipts. It has all that is needed to match them later, on a
// worker whose config lacks the route.
type receipts struct {
	route    string
	account  correlation.Account
	patience time.Duration
	keys     []correlation.Receipt
	notes    []note
	// taught means that their last matching told the fleet something of the account's id format.
	taught bool
}

// note is what a receipt says, beside what identifies its part.
type note struct {
	report    correlation.Report
	at        time.Time
	text, pdu []byte
}

func (rs *receipts) add(key *correlation.Receipt, n *note) {
	rs.keys, rs.notes = append(rs.keys, *key), append(rs.notes, *n)
}

func (rs *receipts) counted() (n int) {
	for i := range rs.keys {
		if rs.keys[i].Counted {
			n++
		}
	}
	return n
}

var idFormats = map[string]correlation.IDFormat{
	config.IDAuto: correlation.Auto, config.IDSame: correlation.Same,
	config.IDHexToDecimal: correlation.HexToDecimal, config.IDDecimalToHex: correlation.DecimalToHex,
}

// receive applies receipts, parks those that fit nothing yet, and only then acknowledges them all.
func (r *route) receive(arrivals []arrival) {
	w, cfg := r.w, r.config()
	rs := &r.received
	*rs = receipts{
		route: r.name, patience: cfg.UnmatchedAfter,
		account: correlation.Account{Name: cfg.Account, Format: idFormats[cfg.IDFormat], IgnoreRecipient: cfg.IgnoreReceiptRecipient},
		keys:    rs.keys[:0], notes: rs.notes[:0],
	}
	unreadable := w.newOutbox()
	for i := range arrivals {
		a := &arrivals[i]
		parsed, err := cfg.ReceiptFormat().Parse(&a.Message)
		if a.Message.ESMClass&(codec.ESMReceipt|codec.ESMIntermediate) == codec.ESMIntermediate && parsed.State == codec.StateUndelivered {
			parsed.State = codec.StateEnroute // one attempt has failed, and the SMSC goes on trying
		}
		n := note{report: reportOf(cfg, &parsed), at: a.at, text: a.Message.Payload(), pdu: a.Raw}
		key := correlation.Receipt{
			TLVID: parsed.TLVID, TextID: parsed.TextID, Source: a.Message.Source.Value, Destination: a.Message.Destination.Value,
			Final: n.report.Final, DoneDate: parsed.DoneDate, Arrived: w.member.Latest(a.at),
		}
		if err != nil || a.Err != nil {
			unreadable.unmatched(r.name, "unreadable", &key, &n, "")
			continue
		}
		r.metrics.Receipts[n.report.State.String()].Inc()
		if n.report.Code != "" {
			r.metrics.ReceiptErrors[n.report.Code].Inc()
		}
		rs.add(&key, &n)
	}

	// Answers that came before these receipts are recorded first, which spares most of them a retry.
	if r.ledger.WaitFor(w.life, arrivals[len(arrivals)-1].answers) != nil {
		return
	}
	matches, ok := w.applyReceipts(r.matching, rs)
	if !ok || !w.parked.keep(rs, matches, unreadable) {
		return
	}
	for i := range arrivals {
		arrivals[i].Ack()
	}
}

// reportOf says what a receipt means on a route.
func reportOf(cfg *config.Route, r *codec.Receipt) correlation.Report {
	report := correlation.Report{
		State: r.State, Err: r.Err, HasErr: r.HasErr, SubmitDate: r.SubmitDate, DoneDate: r.DoneDate,
		Submitted: r.Submitted, Delivered: r.Delivered, NetworkError: r.NetworkError, MCCMNC: r.MCCMNC,
	}
	switch r.State {
	case codec.StateScheduled, codec.StateEnroute:
	case codec.StateAccepted:
		report.Final = cfg.AcceptedIsFinal
	case codec.StateDelivered:
		report.Final = true
	default:
		code := r.Err
		if strings.Trim(code, "0") == "" && strings.Trim(r.NetworkError, "0") != "" {
			code = r.NetworkError
		}
		class, description := cfg.ReceiptError(code)
		report.Final, report.Code, report.Reason = true, string(class), "the receipt says "+r.State.String()
		if strings.Trim(code, "0") != "" {
			report.Reason += fmt.Sprintf(", with error %.32q", code)
		}
		if description != "" {
			report.Reason += ": " + description
		}
	}
	return report
}

// applyReceipts records the receipts that fit a part, and starts to publish the statuses that they
// bring. It returns every receipt's verdict. ok is false only if the worker stops first.
func (w *Worker) applyReceipts(b *correlation.Batch, rs *receipts) (matches []correlation.Match, ok bool) {
	if len(rs.keys) == 0 {
		return nil, true
	}
	settled := w.member.Settled()
	for i := range rs.keys {
		rs.keys[i].Settled = rs.keys[i].Arrived.Before(settled)
	}
	counted := rs.counted()
	matches, ok = fetch(w, "matching receipts", func() ([]correlation.Match, error) { return b.Match(w.life, rs.account, rs.keys) })
	rs.taught = rs.counted() > counted
	changed := make([]*correlation.Message, 0, len(matches))
	for i, m := range matches {
		if m.Verdict == correlation.Found {
			b.Receive(m.Message, m.Part, &rs.notes[i].report)
			changed = append(changed, m.Message)
		}
	}
	return matches, ok && w.journal.commit(b, changed, rs.notes[0].at)
}

// unmatched adds a receipt that changes no message.
func (o *outbox) unmatched(route, reason string, key *correlation.Receipt, n *note, id string) {
	event := Unmatched{
		V: sms.EventVersion, Route: route, Time: n.at.UTC().Truncate(time.Millisecond), Reason: reason, ID: id,
		SMSCID: cmp.Or(key.TLVID, key.TextID), State: State(n.report.State.String()), Raw: string(n.text), PDU: n.pdu,
	}
	o.event(o.w.topics.Unmatched, event.SMSCID, event)
	o.w.metrics.Route(route).Unmatched[reason].Inc()
	o.w.unmatchedLog.Do(func() {
		o.w.log.Warn("a receipt went to the unmatched topic (logged at most once a second)", "route", route, "reason", reason)
	})
}

// sortByArrival puts the receipts in the order in which they came.
func (rs *receipts) sortByArrival() {
	order := make([]int, len(rs.keys))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return rs.keys[a].Arrived.Compare(rs.keys[b].Arrived) })
	keys, notes := rs.keys, rs.notes
	rs.keys, rs.notes = make([]correlation.Receipt, 0, len(keys)), make([]note, 0, len(notes))
	for _, i := range order {
		rs.add(&keys[i], &notes[i])
	}
}

// reportOfQuery says what the answer to a query_sm means on a route.
func reportOfQuery(cfg *config.Route, a codec.QueryAnswer) correlation.Report {
	r := codec.Receipt{State: a.State, Submitted: -1, Delivered: -1}
	if a.ErrorCode != 0 {
		r.Err, r.HasErr = fmt.Sprintf("%03d", a.ErrorCode), true
	}
	r.DoneDate, _ = codec.ParseTime(a.FinalDate, time.Now())
	report := reportOf(cfg, &r)
	// An SMSC that has forgotten the part says unknown, which is no more than its silence did.
	report.Final = report.Final && a.State != codec.StateUnknown && a.State <= codec.StateRejected
	return report
}
