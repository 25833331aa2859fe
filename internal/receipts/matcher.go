// Package receipts applies receipts to their messages, keeps those that fit none yet, and ends the
// messages whose receipts do not come.
package receipts

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/publish"
	"github.com/smsdispatch/smsdispatch/internal/store"
	"github.com/smsdispatch/smsdispatch/internal/telemetry"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Config is what a Matcher needs.
type Config struct {
	Store     *store.Store
	Member    *fleet.Member
	Publisher *publish.Publisher
	Journal   *publish.Journal
	// Unmatched is the topic for receipts that change no message.
	Unmatched string
	// Unanswered returns the recipients of this worker's submits whose answers are not yet recorded,
	// and may return others too. It is called only during a flood of stray receipts. If it is nil,
	// nothing tells a receipt that has overtaken its answer from the strays.
	Unanswered func() []string
	Metrics    *telemetry.Metrics
	Log        *slog.Logger
}

// Matcher is what the inboxes of all routes share.
type Matcher struct {
	cfg          Config
	parked       *parked
	logins       logins
	unmatchedLog rate.Sometimes
}

// NewMatcher returns a matcher. Run it, for the receipts that have to wait.
func NewMatcher(cfg Config) *Matcher {
	mt := &Matcher{cfg: cfg, logins: logins{store: cfg.Store, member: cfg.Member, read: map[string]loginAccounts{}}}
	mt.unmatchedLog.Interval, mt.parked = time.Second, newParked(mt)
	return mt
}

// Run tries parked receipts again until ctx ends.
func (mt *Matcher) Run(ctx context.Context) { mt.parked.run(ctx) }

// origin is where receipts came from. It has all that is needed to match them later, on a worker
// whose config lacks the route.
type origin struct {
	route   string
	account correlation.Account
	login   string
	// patience is the route's unmatched_after.
	patience time.Duration
}

// receipts is a batch of one route's receipts.
type receipts struct {
	origin
	keys  []correlation.Receipt
	notes []note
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

// apply records the receipts that fit a part, and starts to publish the statuses that they
// bring. It returns every receipt's verdict. ok is false only if the worker stops first.
func (mt *Matcher) apply(b *correlation.Batch, rs *receipts) (matches []correlation.Match, ok bool) {
	if len(rs.keys) == 0 {
		return nil, true
	}
	settled := mt.cfg.Member.Settled()
	for i := range rs.keys {
		rs.keys[i].Settled = rs.keys[i].Arrived.Before(settled)
	}
	counted := rs.counted()
	matches, ok = store.Fetch(mt.cfg.Store, "matching receipts", func(ctx context.Context) ([]correlation.Match, error) {
		aliases, err := mt.logins.aliases(ctx, rs.login, rs.account.Name)
		if err != nil {
			return nil, err
		}
		return b.MatchWithAliases(ctx, rs.account, aliases, rs.keys)
	})
	rs.taught = rs.counted() > counted
	changed := make([]*correlation.Message, 0, len(matches))
	for i, m := range matches {
		if m.Verdict == correlation.Found {
			b.Receive(m.Message, m.Part, &rs.notes[i].report)
			changed = append(changed, m.Message)
		}
	}
	return matches, ok && mt.cfg.Journal.Commit(b, changed, rs.notes[0].at)
}

// unmatched adds a receipt that changes no message.
func (mt *Matcher) unmatched(out *publish.Batch, route, reason string, key *correlation.Receipt, n *note, id string) {
	event := sms.Unmatched{
		V: sms.EventVersion, Route: route, Time: n.at.UTC().Truncate(time.Millisecond), Reason: reason, ID: id,
		SMSCID: cmp.Or(key.TLVID, key.TextID), State: sms.State(n.report.State.String()), Raw: string(n.text), PDU: n.pdu,
	}
	out.Event(mt.cfg.Unmatched, event.SMSCID, event)
	mt.cfg.Metrics.Route(route).Unmatched[reason].Inc()
	mt.unmatchedLog.Do(func() {
		mt.cfg.Log.Warn("a receipt went to the unmatched topic (logged at most once a second)", "route", route, "reason", reason)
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
