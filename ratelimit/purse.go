package ratelimit

import (
	"cmp"
	"slices"
	"time"
)

const (
	// baseLead is how much of the timetable a worker books at once, and how long
	// before running out it books again. A round trip to Redis is added to it.
	baseLead = 50 * time.Millisecond
	// thrift is how many tokens a worker must spend for each that it may let lapse
	// while parts wait.
	thrift = 64
	// foresight is how many it must spend on a backlog for each that it may book
	// for a part that is not yet waiting.
	foresight = 16
	// calm is how long after wasting a token a worker stays thrifty.
	calm = 2 * time.Second
)

// A purse holds a worker's tokens, and judges how many more to book.
//
// A token that lapses is lost to the whole fleet. So the purse books for the
// parts that are waiting, books beyond them only as steady spending earns it,
// and books fewer when parts wait and tokens still lapse, as they do behind a
// full window.
type purse struct {
	runs     []run
	queue    queue
	held     int
	waiting  int     // segments that still need a token, as last told
	size     int     // segments in the part last tried
	unserved int     // segments in the largest part that no run suits
	eager    bool    // the last try for a token failed
	spare    float64 // tokens to hold beyond those
	extra    float64 // tokens that may be held at once, beyond the first
	wasted   moment  // when a token last lapsed
	unused   moment  // the last token booked, if it lapsed
}

// spend takes n tokens that are good at t. Failing that it returns the wait for
// them, or 0 if they have yet to be booked.
func (p *purse) spend(t moment, n, waiting int) (ok bool, wait time.Duration) {
	p.expire(t)
	p.waiting, p.eager, p.size = max(waiting, n), true, n
	i := slices.IndexFunc(p.runs, func(r run) bool { return r.serves(n) })
	if !slices.ContainsFunc(p.runs, func(r run) bool { return r.suits(n) }) {
		p.unserved = max(p.unserved, n)
	}
	if i < 0 {
		return false, 0
	}
	r := &p.runs[i]
	if due := r.due(n, p.queue.ahead(t, n)); t < due {
		if !r.whole {
			p.queue.join(t, n)
		}
		return false, due.sub(t)
	}
	p.queue.leave(n)
	if r.whole {
		p.remove(i, r.left)
	} else {
		p.remove(i, n)
	}
	p.waiting -= n
	p.eager = false
	if p.waiting > 0 {
		p.spare += float64(n) / foresight
	}
	if t.sub(p.wasted) < calm {
		p.extra += float64(n) / thrift
	} else {
		p.extra += 3 * float64(n)
	}
	return true, 0
}

// expire drops the tokens that have lapsed by t.
func (p *purse) expire(t moment) {
	held, lapsed := float64(p.held), 0.0
	for p.held > 0 {
		r := &p.runs[0]
		late := t.sub(r.next) - r.lifetime
		if late <= 0 {
			break
		}
		n := int(min(late/r.interval+1, time.Duration(r.left)))
		if r.whole {
			n = r.left
		} else if n == p.held {
			p.unused = r.last()
		}
		p.remove(0, n)
		lapsed += float64(n)
	}
	if lapsed == 0 || p.eager {
		return // an eager sender was held up, and did not book too many
	}
	p.spare = max(0, min(p.spare, held)-lapsed)
	if p.waiting > 0 {
		p.wasted = t
		p.extra = max(p.extra-lapsed, p.extra/2)
	}
}

// remove drops the first n tokens of a run.
func (p *purse) remove(i, n int) {
	r := &p.runs[i]
	r.next = r.next.add(time.Duration(n) * r.interval)
	r.left -= n
	p.held -= n
	if r.left == 0 {
		p.runs = slices.Delete(p.runs, i, i+1)
	}
}

func (p *purse) add(r run) {
	if last := len(p.runs) - 1; last >= 0 && r.continues(&p.runs[last]) {
		p.runs[last].next = r.next.add(-time.Duration(p.runs[last].left) * r.interval)
		p.runs[last].left += r.left
	} else {
		p.runs = append(p.runs, r)
	}
	p.held += r.left
	p.unused = 0
	if r.serves(p.unserved) {
		p.unserved = 0
	}
}

// empty drops every token, and does not count that as waste.
func (p *purse) empty() { p.runs, p.held, p.unserved = p.runs[:0], 0, 0 }

// An order is a run to book.
type order struct {
	tokens int
	whole  bool
}

// shortfall returns what to book at t.
func (p *purse) shortfall(t moment, at pace, roundTrip time.Duration) order {
	n := cmp.Or(p.unserved, p.size, 1)
	if !at.gathers(n) {
		// Tokens that are booked ahead lapse while such a part waits for its own, so
		// the purse goes on with only as many as hide the trip to Redis.
		p.wasted, p.extra = t, min(p.extra, float64(3*roundTrip/at.interval))
		return order{tokens: p.unserved, whole: true}
	}
	tokens := max(p.ahead(t, at.interval, baseLead+roundTrip), p.unserved)
	return order{tokens: (tokens + n - 1) / n * n}
}

// ahead returns how many tokens to book at t so as not to run out.
func (p *purse) ahead(t moment, interval, lead time.Duration) int {
	if p.waiting == 0 || p.held > 0 && p.runs[len(p.runs)-1].last().sub(t) > lead {
		return 0
	}
	most := max(1, float64(2*lead/interval))
	wanted := float64(p.waiting) + p.spare
	p.extra = min(p.extra, most, 2*wanted) // an allowance that was never used proves nothing
	target := int(min(most, wanted, 1+p.extra))
	if p.held > target/2 {
		return 0
	}
	return min(target-p.held, int(most+1)/2)
}
