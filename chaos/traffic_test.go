//go:build real

package chaos

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
)

const (
	// recipients is few enough that each has several messages under way at once.
	recipients = 400
	// partLength is the GSM-7 characters in a part of a long message.
	partLength = 153
	endless    = math.MaxInt
)

// shape changes a message of the usual mix, which is mostly short, some long and a few invalid.
type shape func(*audit.Message)

func plain(m *audit.Message) { m.Parts, m.Invalid = 1, false }

// abroad moves a recipient from +44 to +33.
func abroad(m *audit.Message) { m.To = "336" + m.To[len(m.To)-8:] }

// span is the messages with numbers from first up to end.
type span struct{ first, end int }

func (s span) has(id string) bool { return s.first <= numberOf(id) && numberOf(id) < s.end }

func numberOf(id string) int {
	n, err := strconv.Atoi(id)
	if err != nil {
		return -1
	}
	return n
}

// produce puts n messages on their lanes, one in fifty of them twice.
func (r *rig) produce(n int, change shape) span {
	s := span{first: r.produced()}
	for range n {
		m, twice := r.invent(change)
		record := kgo.Record{Topic: r.topic(m.Lane), Key: []byte(m.To), Value: encode(&m)}
		if twice {
			r.client.Produce(r.Context(), new(record), r.acknowledged)
		}
		r.client.Produce(r.Context(), &record, r.acknowledged)
	}
	r.acknowledged(nil, r.client.Flush(r.Context()))
	s.end = r.produced()
	return s
}

func (r *rig) acknowledged(_ *kgo.Record, err error) {
	if err != nil && r.Context().Err() == nil {
		r.Errorf("producing: %v", err)
	}
}

func (r *rig) invent(change shape) (m audit.Message, twice bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m = audit.Message{
		ID: strconv.Itoa(len(r.ledgers.Produced)), To: strconv.Itoa(447700900000 + r.random.IntN(recipients)),
		Lane: r.lanes[len(r.lanes)-1], Parts: 1, At: time.Now(), Invalid: r.random.IntN(200) == 0,
	}
	if r.random.IntN(8) == 0 {
		m.Parts = 2 + r.random.IntN(3)
	}
	if change != nil {
		change(&m)
	}
	r.ledgers.Produced = append(r.ledgers.Produced, m)
	r.tally.ended = append(r.tally.ended, false)
	// A copy of a record that failed reopens its id, and rightly gets a second final status.
	return m, r.random.IntN(50) == 0 && !m.Invalid && !r.noRepeats
}

// encode writes a record whose text labels each of its parts.
func encode(m *audit.Message) []byte {
	to := "+" + m.To
	if m.Invalid {
		to = "nobody"
	}
	record := fmt.Appendf(nil, `{"id":"%s","to":"%s","text":"`, m.ID, to)
	for part := 1; part < m.Parts; part++ {
		record = fmt.Appendf(record, "%-*s", partLength, fmt.Sprintf("%s %d", m.ID, part))
	}
	record = fmt.Appendf(record, `%s %d is the last part"`, m.ID, m.Parts)
	if !m.SendAt.IsZero() {
		record = fmt.Appendf(record, `,"send_at":"%s"`, m.SendAt.Format(time.RFC3339Nano))
	}
	return append(record, '}')
}

func readLabel(text []byte) (id string, part int) {
	first, rest, _ := bytes.Cut(text, []byte(" "))
	second, _, _ := bytes.Cut(rest, []byte(" "))
	return string(first), numberOf(string(second))
}

// flow produces up to total messages in the background, keeping a backlog of unfinished ones. So
// windows are full when a fault strikes, however fast the machine is.
func (r *rig) flow(total, backlog int, change shape) {
	ctx, cancel := context.WithCancel(r.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		for total > 0 && ctx.Err() == nil {
			unfinished := r.locked(func() int { return len(r.ledgers.Produced) - r.tally.finals })
			if n := min(total, backlog-unfinished); n > 0 {
				r.produce(n, change)
				total -= n
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	r.stopFlow = func() { cancel(); wg.Wait() }
	r.Cleanup(r.stopFlow)
}

func (r *rig) produced() int { return r.locked(func() int { return len(r.ledgers.Produced) }) }

func (r *rig) finals() int { return r.locked(func() int { return r.tally.finals }) }

// unfinished returns a function that counts the messages of a span that have no final status.
func (r *rig) unfinished(s span) func() int {
	return func() int {
		return r.locked(func() (n int) {
			for s.first < s.end && r.tally.ended[s.first] {
				s.first++
			}
			for _, ended := range r.tally.ended[s.first:s.end] {
				if !ended {
					n++
				}
			}
			return n
		})
	}
}

func (r *rig) awaitEnd(s span) time.Duration {
	r.Helper()
	return r.await("final statuses", r.unfinished(s))
}

// catchUp waits until every message produced so far has ended, and returns how long that took.
func (r *rig) catchUp() time.Duration {
	r.Helper()
	return r.awaitEnd(span{r.forfeit, r.produced()})
}

// submits returns the SMSCs' ledger so far.
func (r *rig) submits() []audit.Submit {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ledgers.Submits
}

// longestWait returns the longest that a message of the span took to reach an SMSC, from when it
// was produced or due.
func (r *rig) longestWait(s span) (longest time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range r.ledgers.Submits {
		if submit := &r.ledgers.Submits[i]; s.has(submit.ID) {
			m := &r.ledgers.Produced[numberOf(submit.ID)]
			longest = max(longest, min(submit.At.Sub(m.At), submit.At.Sub(m.SendAt)))
		}
	}
	return longest
}
