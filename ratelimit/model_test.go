package ratelimit

import (
	"math"
	"time"
)

// rateModel is rate.lua in Go, which simulations call some million times.
// TestModelAgreesWithTheScript keeps the two alike.
type rateModel struct {
	booked  moment
	brake   string
	large   []largePart // newest first
	reports map[string]report
}

type largePart struct {
	before, from, to moment
	n                int
}

// leftAt is left_at in rate.lua, in microseconds.
func leftAt(large []largePart, last moment, later int, interval float64) float64 {
	for _, part := range large {
		between := max(0, int(float64(last.micros()-part.to.micros()+1)/interval))
		if later < between {
			break
		}
		if later < between+part.n {
			return float64(part.from.micros())
		}
		last, later = part.before, later-between-part.n
	}
	return float64(last.micros()) - float64(later)*interval
}

type report struct {
	at, latest moment
	accepted   int
}

func (m *rateModel) exchange(now moment, worker string, r rateRequest) rateReply {
	const horizon = 3 * time.Second
	now = fromMicros(now.micros())
	after := func(t moment, intervals int) moment {
		return fromMicros(int64(math.Ceil(float64(t.micros()) + float64(intervals)*(float64(r.pace.interval)/1000))))
	}
	if seen := fromMicros(r.booked.micros()); m.booked == 0 && now.sub(seen) < 10*time.Second {
		m.booked = max(seen, now).add(time.Second / 2)
	}
	m.booked = min(m.booked, now.add(horizon+time.Second))
	var large []largePart
	for _, part := range m.large {
		if span := r.pace.span(); part.to.add(span) > now && part.from <= now.add(horizon+time.Second+span) {
			large, m.booked = append(large, part), max(m.booked, part.to)
		}
	}

	rep := rateReply{now: now, accepted: r.accepted, latest: fromMicros(r.latest.micros())}
	if r.tokens > 0 {
		start, before := max(now, after(m.booked, 1)), m.booked
		if r.unused.micros() == m.booked.micros() {
			start, before = max(now, m.booked), max(0, after(m.booked, -1))
		}
		if start.sub(now) <= horizon {
			if r.whole {
				interval := float64(r.pace.interval) / 1000
				room := leftAt(large, before, max(0, r.pace.most-r.tokens), interval) + float64(r.pace.most)*interval
				start = max(start, fromMicros(int64(math.Ceil(room))))
				m.large = append([]largePart{{before, start, after(start, r.tokens-1), r.tokens}}, large...)
			}
			rep.first, m.booked = start, after(start, r.tokens-1)
		}
	}
	if r.newBrake != "" && m.brake == r.oldBrake {
		m.brake = r.newBrake
	}
	if m.reports == nil {
		m.reports = map[string]report{}
	}
	if r.accepted > 0 {
		m.reports[worker] = report{now, rep.latest, r.accepted}
	}
	for other, report := range m.reports {
		if r.census && other != worker && now.sub(report.at) <= time.Second/2 {
			rep.accepted += report.accepted
			rep.latest = max(rep.latest, report.latest)
		}
	}
	rep.booked, rep.brake = m.booked, m.brake
	return rep
}
