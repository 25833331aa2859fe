package smppconn

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
)

// ErrNotBound is Query's error when it had no bind to ask on.
var ErrNotBound = errors.New("no bind to the SMSC is up")

var errQueryUnanswered = errors.New("the SMSC did not answer query_sm")

// QueryError is the SMSC's refusal of a query_sm.
type QueryError struct {
	Status codec.Status
}

// Error names the status.
func (e *QueryError) Error() string { return "the SMSC refused query_sm with " + e.Status.String() }

// Query asks the SMSC for the state of a part. It takes a window slot on the
// bind with the most room; if that has none, it gets the next one that is freed.
// If the SMSC refuses, the error is a *QueryError.
//
// Queries get at most a fifth of a bind's window, and none of it while the SMSC
// leaves them all unanswered. One that times out says nothing about the bind.
func (p *Pool) Query(ctx context.Context, question codec.Query) (codec.QueryAnswer, error) {
	var roomiest *conn
	for _, b := range p.Binds() {
		if c := b.sender(); c != nil && c.taking.Load() && (roomiest == nil || c.room() > roomiest.room()) {
			roomiest = c
		}
	}
	q := &query{question: question, done: make(chan struct{})}
	if roomiest == nil || !roomiest.ask(q) {
		return codec.QueryAnswer{}, ErrNotBound
	}
	select {
	case <-q.done:
		return q.result, q.err
	case <-ctx.Done():
		roomiest.withdraw(q)
		return codec.QueryAnswer{}, fmt.Errorf("waiting for the answer to query_sm: %w", context.Cause(ctx))
	}
}

type query struct {
	question codec.Query
	done     chan struct{} // closed once result and err are set
	result   codec.QueryAnswer
	err      error
}

func (q *query) answer(status codec.Status, body []byte) {
	if status != codec.StatusOK {
		q.finish(codec.QueryAnswer{}, &QueryError{Status: status})
		return
	}
	q.finish(codec.ParseQueryAnswer(body))
}

func (q *query) finish(result codec.QueryAnswer, err error) {
	q.result, q.err = result, err
	close(q.done)
}

func (c *conn) ask(q *query) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.taking.Load() {
		return false
	}
	c.queries = append(c.queries, q)
	c.admitQueries()
	return true
}

// receiveQueryAnswer binds again after ESME_RINVBNDSTS. But that is also how
// some SMSCs say that the account may not query. So the end is an orderly one,
// and a new bind that gets the same answer stays. c.mu must be held.
func (c *conn) receiveQueryAnswer(q *query, status codec.Status, body []byte) {
	barred := status == codec.StatusNotBound
	if barred && !c.queriesBarred {
		c.end(errDisowned, ackWaitToRebind)
	}
	c.queriesBarred = barred
	q.answer(status, body)
	c.changed()
}

// withdraw forgets q if it has not been sent.
func (c *conn) withdraw(q *query) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.queries = slices.DeleteFunc(c.queries, func(waiting *query) bool { return waiting == q })
}

// failWaitingQueries must be called with c.mu held.
func (c *conn) failWaitingQueries(err error) {
	for _, q := range c.queries {
		q.finish(codec.QueryAnswer{}, err)
	}
	c.queries = nil
}

// admitQueries gives free slots to waiting queries. It runs before the Handler
// hears of those slots, as a backlog of submits would leave none. c.mu must be
// held.
func (c *conn) admitQueries() {
	for len(c.queries) > 0 && c.window.room() > 0 && c.window.queries < c.window.spare() {
		q := c.queries[0]
		c.queries = slices.Delete(c.queries, 0, 1)
		c.open(request{query: q}, codec.QuerySM, q.question)
	}
}
