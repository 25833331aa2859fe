package smppconn

import (
	"cmp"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

// request is a submit or a query that awaits its answer.
type request struct {
	tag     any
	query   *query // nil for a submit
	ordinal uint64 // its place among the connection's requests; unlike a sequence number, it never wraps
	started time.Time

	// On the watchdog's clock. It times out when patience has passed from
	// since, and timeout.go may raise both.
	at, since, patience time.Duration
}

// answeredBy reports whether a response with the request's sequence number is
// of a kind that can answer it.
func (r *request) answeredBy(c codec.Command) bool {
	if r.query != nil {
		return c == codec.QuerySM.Response() || c == codec.GenericNack
	}
	return c == codec.SubmitSM.Response() || c == codec.GenericNack
}

// window holds the requests that are open at the SMSC, and issues a
// connection's sequence numbers.
type window struct {
	size int
	open map[uint32]request
	// dead holds the submits that have timed out. The SMSC still counts them.
	dead     map[uint32]request
	sequence uint32 // the last one issued
	added    uint64 // the ordinal of the latest request

	queries       int    // how many of open are queries
	answeredQuery uint64 // the ordinal of the query that was answered last
	// queriesIgnored means that the SMSC seems to discard query_sm, and so holds
	// no slot for one.
	queriesIgnored bool
}

func newWindow(size int) window {
	return window{size: size, open: make(map[uint32]request), dead: make(map[uint32]request), sequence: bindSequence}
}

func (w *window) room() int {
	taken := len(w.open) + len(w.dead)
	if w.queriesIgnored {
		taken -= w.queries
	}
	return max(w.size-taken, 0)
}

// spare is how many slots sending can do without: a fifth, and at least one.
func (w *window) spare() int { return max(w.size/5, 1) }

func (w *window) nextSequence() uint32 {
	w.sequence = w.sequence%codec.MaxSequence + 1
	return w.sequence
}

func (w *window) add(r request) (sequence uint32) {
	w.added++
	r.ordinal = w.added
	sequence = w.nextSequence()
	w.open[sequence] = r
	if r.query != nil {
		w.queries++
	}
	return sequence
}

// settle removes and returns the request that h answers, if there is one. It is
// late if it had timed out.
func (w *window) settle(h codec.Header) (r request, late, ok bool) {
	from := w.open
	if r, ok = from[h.Sequence]; !ok {
		from, late = w.dead, true
		r, ok = from[h.Sequence]
	}
	if !ok || !r.answeredBy(h.Command) {
		return request{}, false, false
	}
	delete(from, h.Sequence)
	if r.query != nil {
		w.queries--
		w.answeredQuery, w.queriesIgnored = r.ordinal, false
	}
	return r, late, true
}

// evict gives up on the requests that match, and returns them oldest first.
func (w *window) evict(match func(request) bool) []request {
	var evicted []request
	for sequence, r := range w.open {
		if !match(r) {
			continue
		}
		evicted = append(evicted, r)
		delete(w.open, sequence)
		if r.query == nil {
			w.dead[sequence] = request{ordinal: r.ordinal, at: r.at}
		} else {
			w.queries--
			w.queriesIgnored = w.queriesIgnored || r.ordinal > w.answeredQuery
		}
	}
	slices.SortFunc(evicted, func(a, b request) int { return cmp.Compare(a.ordinal, b.ordinal) })
	return evicted
}
