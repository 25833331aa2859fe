package simulation

import (
	"strconv"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// message is an id, however many records have it.
type message struct {
	id, cost           int
	to                 *recipient
	route              *route // the one that it names, or nil
	prefix             int
	parts              []part
	produced, deadline time.Duration
	stored             stored

	// The rest is the checks'.
	first     *record
	ended     bool
	forgotten bool // by Redis, which voids promise 2
	refused   bool // for good
	cancelled bool
	// killedAt is when it last cut a connection that others were using.
	killedAt time.Duration
}

type part struct {
	stored storedPart

	// sent counts the submits that were not refused, and lost those of them whose answer was lost.
	sent, lost int
	// failures counts the refusals, the lost answers and the claims that were taken over.
	failures  int
	last      *submit
	delivered bool
}

type recipient struct {
	number int
	name   string
	lines  []line // by route and lane
	// troubled means that a submit to it has not been accepted in good time.
	troubled bool
}

// line is a recipient's records on one route and lane.
type line struct {
	// unsent has, in their order, those that must not be overtaken.
	unsent []*record
	queue  *retryQueue
}

// traffic describes messages. The shares are in percent.
type traffic struct {
	// rate is in messages a second. A partition with backlog records unread gets no more.
	rate, backlog, owed int
	// The recipient is to, or one of numbers from there on, at random or in turn.
	to, numbers int
	inTurn      bool
	// lane and route are -1 for any. A route is named by the message.
	lane, route, parts               int
	hot, long, repeats, named, brief int
}

// hotNumbers is how many recipients, from 1 on, get the hot share.
const hotNumbers = 3

func (w *world) produceTraffic() {
	t := &w.traffic
	const ticks = int(time.Second / scheduler.TickEvery)
	for t.owed += t.rate; t.owed >= ticks; t.owed -= ticks {
		w.produce(t, 0)
	}
}

func (w *world) produce(t *traffic, turn int) {
	lane := t.lane
	if lane < 0 {
		lane = w.random.IntN(w.lanes)
	}
	if n := len(w.messages); n > 0 && w.chance(t.repeats) {
		w.repeat(w.messages[n-1-w.random.IntN(min(n, 20))], lane, t)
		return
	}
	if !t.inTurn {
		turn = w.random.IntN(t.numbers)
	}
	number := t.to + turn%t.numbers
	if w.chance(t.hot) {
		number = 1 + w.random.IntN(hotNumbers)
	}
	r := w.routes[w.random.IntN(len(w.routes))]
	var named *route
	if t.route >= 0 {
		r, named = w.routes[t.route], w.routes[t.route]
	} else if w.chance(t.named) {
		named = r
	}
	r = w.intake(named, r.prefix)
	if w.full(r, lane, number, t) {
		return
	}
	m := &message{id: len(w.messages), cost: 1, to: w.recipient(number), route: named, prefix: r.prefix, produced: w.now, deadline: w.now + 24*time.Hour}
	parts := t.parts
	if w.chance(t.long) {
		parts = 2 + w.random.IntN(4)
	}
	if r.payload {
		parts, m.cost = 1, parts
	}
	if w.chance(t.brief) {
		m.deadline = w.now + time.Duration(w.random.Int64N(int64(5*time.Second)))
	}
	m.parts = make([]part, parts)
	w.messages = append(w.messages, m)
	w.unended++
	m.first = &record{message: m, route: r, lane: lane}
	m.first.origin = m.first
	w.append(m.first, true)
}

// repeat produces an id again. Either record may be the one that is sent, so neither has a place in the order.
func (w *world) repeat(m *message, lane int, t *traffic) {
	r := w.intake(m.route, m.prefix)
	if w.full(r, lane, m.to.number, t) {
		return
	}
	rec := &record{message: m, route: r, lane: lane}
	rec.origin = rec
	if r != m.first.route || lane != m.first.lane {
		m.first.ordered = false
	}
	w.append(rec, false)
}

func (w *world) full(r *route, lane, number int, t *traffic) bool {
	return t.backlog > 0 && w.partitionOf(r, lane, number).unread() >= t.backlog
}

// intake returns the route whose topic a new record goes to.
func (w *world) intake(named *route, prefix int) *route {
	if named != nil {
		return named
	}
	if k := w.workers[w.random.IntN(len(w.workers))]; k.running() {
		if r := k.tier(prefix, nil); r != nil {
			return r
		}
	}
	return w.routes[prefix]
}

func (w *world) recipient(number int) *recipient {
	r := w.recipients[number]
	if r == nil {
		r = &recipient{number: number, name: strconv.Itoa(number), lines: make([]line, len(w.routes)*w.lanes)}
		w.recipients[number] = r
	}
	return r
}
