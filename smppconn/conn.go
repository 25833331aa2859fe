package smppconn

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// conn is one bound connection. Its reader (read.go) owns its life: it keeps
// the deadlines (timeout.go, watchdog.go), calls the Handler and ends it
// (ending.go). Its flusher (flush.go) only writes.
type conn struct {
	sock    *socket
	cfg     *Config
	handler *Handler
	log     *slog.Logger
	changed func() // never blocks
	bound   time.Time

	taking      atomic.Bool // whether new requests are taken; written under mu
	silent      atomic.Bool
	lastReceipt atomic.Int64 // as a time.Duration from bound, or 0

	dirty    chan struct{} // there is something for the flusher to do
	relieved chan struct{} // a reason not to read may have gone
	flushed  chan struct{} // closed when the flusher has ended

	mu       sync.Mutex
	window   window
	progress progress
	queries  []*query // waiting for a window slot
	unacked  unacked
	watchdog watchdog
	outbox   outbox
	ending   ending
	accepted bool // whether the SMSC has accepted a submit

	// The reader's own.
	results    []Result
	deliveries []Delivery
	strays     strays
	warnedAt   time.Time
	// queriesBarred means that the last answer to a query was ESME_RINVBNDSTS.
	queriesBarred bool
}

func newConn(sock *socket, cfg *Config, handler *Handler, log *slog.Logger, changed func()) *conn {
	now := time.Now()
	c := &conn{
		sock: sock, cfg: cfg, handler: handler, log: log, changed: changed, bound: now,
		dirty:    make(chan struct{}, 1),
		relieved: make(chan struct{}, 1),
		flushed:  make(chan struct{}),
		window:   newWindow(cfg.Window),
		watchdog: watchdog{
			patience: cfg.patience(), grace: cfg.grace(), keepAlive: cfg.EnquireLink, probes: !cfg.SkipProbe,
			advanced: now, lastEnquired: now,
		},
	}
	c.taking.Store(true)
	return c
}

// run serves the connection until it ends, and says why it did.
func (c *conn) run() error {
	go c.flush()
	err := c.serve()
	c.close(err)
	return err
}

func (c *conn) room() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.taking.Load() {
		return 0
	}
	return c.window.room()
}

func (c *conn) submit(m *codec.ShortMessage, tag any) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.taking.Load() || c.window.room() == 0 {
		return false
	}
	c.open(request{tag: tag}, codec.SubmitSM, m)
	return true
}

// open takes a window slot for r, and only then queues its PDU, so that no
// answer can arrive before its request is known. c.mu must be held.
func (c *conn) open(r request, command codec.Command, body codec.Body) {
	r.started, r.at = time.Now(), c.watchdog.now
	r.since, r.patience = r.at, c.watchdog.patience
	c.send(codec.Header{Command: command, Sequence: c.window.add(r)}, body)
}

// stopTaking makes the bind unbound. c.mu must be held.
func (c *conn) stopTaking() {
	if !c.taking.Swap(false) {
		return
	}
	c.failWaitingQueries(ErrNotBound)
	c.changed()
}

// abandon reports requests that will get no answer. c.mu must be held.
func (c *conn) abandon(requests []request, cut bool) {
	for _, r := range requests {
		switch {
		case r.query != nil:
			r.query.finish(codec.QueryAnswer{}, errQueryUnanswered)
			if c.window.queriesIgnored {
				c.failWaitingQueries(errQueryUnanswered)
			}
			c.changed()
		case r.ordinal > c.outbox.taken:
			c.results = append(c.results, Result{Tag: r.tag, Outcome: NotWritten})
		default:
			c.results = append(c.results, Result{Tag: r.tag, Outcome: Uncertain, Cut: cut})
		}
	}
}

// signal wakes the receiver of ch, whose capacity is 1, without blocking.
func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
