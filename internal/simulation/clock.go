package simulation

import "time"

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// clock is virtual time, and a heap of what is to happen.
type clock struct {
	now    time.Duration
	time   time.Time // now, for the schedulers
	events []event
	seq    uint64
}

type event struct {
	at  time.Duration
	seq uint64
	// worker, if there is one, must be running for it to happen.
	worker *worker
	do     func()
}

func (e *event) before(o *event) bool { return e.at < o.at || e.at == o.at && e.seq < o.seq }

func (c *clock) after(d time.Duration, k *worker, do func()) {
	c.seq++
	e := event{c.now + max(d, 0), c.seq, k, do}
	c.events = append(c.events, e)
	i := len(c.events) - 1
	for ; i > 0 && e.before(&c.events[(i-1)/2]); i = (i - 1) / 2 {
		c.events[i] = c.events[(i-1)/2]
	}
	c.events[i] = e
}

func (c *clock) every(d time.Duration, k *worker, do func()) {
	var again func()
	again = func() {
		do()
		c.after(d, k, again)
	}
	c.after(d, k, again)
}

func (c *clock) pop() event {
	n := len(c.events) - 1
	first, last := c.events[0], c.events[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && c.events[child+1].before(&c.events[child]) {
			child++
		}
		if !c.events[child].before(&last) {
			break
		}
		c.events[i], i = c.events[child], child
	}
	c.events[i] = last
	c.events = c.events[:n]
	return first
}

func (c *clock) run(d time.Duration) {
	end := c.now + d
	for len(c.events) > 0 && c.events[0].at <= end {
		e := c.pop()
		c.set(e.at)
		switch k := e.worker; {
		case k != nil && k.dead:
		case k != nil && k.frozen:
			k.missed = append(k.missed, e.do)
		default:
			e.do()
		}
	}
	c.set(end)
}

func (c *clock) set(now time.Duration) { c.now, c.time = now, epoch.Add(now) }
