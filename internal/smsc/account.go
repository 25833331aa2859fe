package smsc

import "time"

// account is what the binds of one system_id share.
type account struct {
	binds     int
	receivers []*session
	turn      int        // the index of the receiver that was delivered to last
	waiting   []delivery // due, and in want of a receiver with room
	submitted tally
}

func (s *Server) account(systemID string) *account {
	a := s.accounts[systemID]
	if a == nil {
		a = new(account)
		s.accounts[systemID] = a
	}
	return a
}

// tally counts the submits in one second of the clock.
type tally struct {
	second  int64
	submits int
}

// add notes a submit, and returns how many this second has seen.
func (t *tally) add(now time.Time) int {
	if second := now.Unix(); second != t.second {
		*t = tally{second: second}
	}
	t.submits++
	return t.submits
}

// deliver sends d on the next receiver with room, or keeps it until there is one.
func (a *account) deliver(d delivery) {
	if len(a.waiting) > 0 || !a.offer(d) {
		a.waiting = append(a.waiting, d)
	}
}

func (a *account) deliverWaiting() {
	for len(a.waiting) > 0 && a.offer(a.waiting[0]) {
		a.waiting[0] = delivery{}
		a.waiting = a.waiting[1:]
	}
}

func (a *account) offer(d delivery) bool {
	for range a.receivers {
		a.turn = (a.turn + 1) % len(a.receivers)
		if a.receivers[a.turn].deliver(d) {
			return true
		}
	}
	return false
}
