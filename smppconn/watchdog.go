package smppconn

import (
	"errors"
	"time"
)

const (
	// tick is how often a connection looks at its deadlines.
	tick = 100 * time.Millisecond
	// A reader comes round at least once a tick. One that stayed away this
	// long was not listening: most likely the process was frozen.
	absence = 5 * tick

	// With submits open, an SMSC that has said nothing for probeAfter is sent
	// an enquire_link, and is silent if it has said nothing silentAfter later.
	probeAfter  = time.Second
	silentAfter = 2 * time.Second
)

var (
	errSilent = errors.New("the SMSC sent nothing within the response time-out")
	errDeaf   = errors.New("the SMSC has stopped reading")
	errMute   = errors.New("the SMSC has stopped answering")
)

// stopwatch measures a wait on the watchdog's clock. The zero value is stopped.
type stopwatch struct {
	running bool
	since   time.Duration
}

// start does nothing if the stopwatch is already running.
func (s *stopwatch) start(now time.Duration) {
	if !s.running {
		*s = stopwatch{running: true, since: now}
	}
}

// restart does nothing if the stopwatch is stopped.
func (s *stopwatch) restart(now time.Duration) { s.since = now }

func (s *stopwatch) stop() { s.running = false }

func (s *stopwatch) reached(now, limit time.Duration) bool {
	return s.running && now-s.since >= limit
}

// watchdog decides when an SMSC has been quiet for too long. It does no I/O.
type watchdog struct {
	patience, grace, keepAlive time.Duration
	probes                     bool

	// now is the time spent listening so far. Everything but the keep-alive,
	// which is for the SMSC's benefit, is measured by it.
	now          time.Duration
	advanced     time.Time
	lastEnquired time.Time

	lastRead, lastAnswer time.Duration

	enquiry stopwatch // an enquire_link was sent, and nothing read since
	probe   stopwatch // likewise, and it was sent because submits were open
	doubt   stopwatch // a submit expired, and nothing was answered since it was made
	write   stopwatch // a write is under way
}

// advance moves the clock on, unless the connection was not listening since
// the last call, and reports whether the reader had been absent.
func (w *watchdog) advance(wall time.Time, listening bool) (absent bool) {
	gap := wall.Sub(w.advanced)
	w.advanced = wall
	absent = gap > absence
	if absent || !listening {
		gap = 0
	}
	w.now += max(gap, 1) // never equal, so that events compare in their order
	return absent
}

func (w *watchdog) read() {
	w.lastRead = w.now
	w.enquiry.stop()
	w.probe.stop()
}

func (w *watchdog) answered() {
	w.lastAnswer = w.now
	w.doubt.stop()
}

// expired reports whether r is to be given up on. The clock may have been a
// tick behind when r was stamped.
func (w *watchdog) expired(r request) bool { return w.now-r.since >= r.patience+tick }

func (w *watchdog) silent() bool { return w.probe.reached(w.now, silentAfter) }

// check is given the oldest open submit, if any. It says whether to send an
// enquire_link, or else why the connection is dead.
func (w *watchdog) check(oldest *request) (enquire bool, err error) {
	expired := oldest != nil && w.expired(*oldest)
	switch {
	case expired && w.lastRead <= oldest.since, w.enquiry.reached(w.now, w.patience):
		return false, errSilent
	case w.write.reached(w.now, w.patience):
		return false, errDeaf
	case w.doubt.reached(w.now, w.grace):
		return false, errMute
	}

	// An SMSC that delivers may yet have stopped reading. Only an answer tells.
	if expired && w.lastAnswer <= oldest.since && !w.doubt.running {
		w.doubt.start(w.now)
		enquire = true
	}
	if w.probes && oldest != nil && !w.probe.running && w.now-max(w.lastRead, oldest.at) >= probeAfter {
		w.probe.start(w.now)
		enquire = true
	}
	if enquire || w.advanced.Sub(w.lastEnquired) >= w.keepAlive {
		w.lastEnquired = w.advanced
		w.enquiry.start(w.now)
		return true, nil
	}
	return false, nil
}
