package capture

import (
	"bytes"
	"sync"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
)

const (
	// queueBytes bounds a session's memory, counting entryBytes for each PDU beside its own.
	queueBytes = 8 << 20
	entryBytes = 96
)

// entry is a PDU as it passed, secrets and all.
type entry struct {
	at    time.Duration // since the queue began
	conn  *connection
	sent  bool
	data  []byte
	doubt *doubt // nil if it is surely wanted
}

func (e *entry) size() int { return entryBytes + len(e.data) }

// queue lies between the binds and a session's goroutine. Its lock is never held across I/O.
type queue struct {
	began time.Time

	mu      sync.Mutex
	filter  *filter // nil takes all
	entries []entry
	size    int
	dropped int
	closed  bool
}

// add copies the wanted PDUs in data, as far as there is room.
func (q *queue) add(c *connection, data []byte, sent bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	at := time.Since(q.began)
	for len(data) > 0 && !q.closed {
		_, _, n, _ := codec.Frame(data)
		if n == 0 {
			n = len(data)
		}
		e := entry{at: at, conn: c, sent: sent, data: data[:n]}
		data = data[n:]
		switch {
		case q.filter != nil && !q.filter.admit(&e):
		case q.size+e.size() > queueBytes, e.doubt == unaffordable:
			q.dropped++
		default:
			e.data = bytes.Clone(e.data)
			q.entries, q.size = append(q.entries, e), q.size+e.size()
		}
	}
}

// peek returns the entries so far, which are the caller's to read until it calls remove.
func (q *queue) peek() (entries []entry, dropped int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.entries, q.dropped
}

// remove lets go of the first n entries.
func (q *queue) remove(n int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range n {
		q.size -= q.entries[i].size()
	}
	clear(q.entries[:n])
	q.entries = q.entries[n:]
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
}
