package scheduler

import "time"

// downBackoff is how soon a message that cannot leave a route that is down looks at it again.
const downBackoff = 2 * time.Second

// down reports whether the route's messages should go by another. If only this worker cannot bind,
// they are for the workers that can.
func (s *Scheduler) down() bool {
	c := s.health.condition
	return c == Refusing || c == Mute || c == Unbound && !s.routes.UpElsewhere()
}

// backup returns the route that a message would go by if this one were down, or "".
func (s *Scheduler) backup(m *Message) string {
	if m.Pinned || s.paused(m.Lane) {
		return ""
	}
	return s.routes.Backup(m)
}

// failOver moves a message off a route that is down, and reports whether it could.
func (s *Scheduler) failOver(now time.Time, m *Message) bool {
	if m.open > 0 || !s.down() {
		return false
	}
	route := s.backup(m)
	if route != "" {
		s.dismiss(now, m, Command{Kind: Forward, Route: route})
	}
	return route != ""
}

// holdsUpFailover reports whether a message that cannot move may be in the way of others that can.
// It then counts as blocked, and so is set aside. With no backup, Kafka is the place to wait.
func (s *Scheduler) holdsUpFailover(m *Message) bool {
	if !s.down() || s.paused(m.Lane) {
		return false
	}
	// A route that refuses gets through a few of them soon enough.
	return (s.health.stalled || !m.FromQueue && s.messages.len > s.cfg.Prefetch/2) && s.routes.HasBackup()
}
