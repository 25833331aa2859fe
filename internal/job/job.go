// Package job has what the worker's stages hand to each other: a record, the message in it, and
// the means to say that it has been dealt with.
package job

import (
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
	"github.com/smsdispatch/smsdispatch/internal/outbound"
	"github.com/smsdispatch/smsdispatch/internal/schema/frame"
	"github.com/smsdispatch/smsdispatch/internal/tracing"
	"github.com/smsdispatch/smsdispatch/sms"
)

// Job is one record on its way through the worker. One stage has it at a time.
type Job struct {
	fields
	// State is what Redis holds of its id. It stands apart because it keeps its memory between uses.
	State correlation.Message
}

type fields struct {
	Record *kgo.Record
	Acker  Acker
	Size   int
	// Lane is the index of its outbound topic.
	Lane    int
	Message outbound.Message
	// NeedsSchema means that the record is framed and is not JSON, and is yet to be Decoded.
	NeedsSchema bool
	// Invalid is why the message cannot be sent, or nil.
	Invalid *fault.Error
	// Due is since when it has been free to go, and Deadline the end of its validity.
	Due, Deadline time.Time
	// Validity is the deadline if the record states it, and otherwise zero.
	Validity time.Time
	// FirstPart is when the first of the parts that the SMSC has, or may have, was submitted.
	FirstPart time.Time
	// Pinned means that a route has accepted some of its parts, so that it cannot change route.
	Pinned bool

	// Plan is the message as its route will send it.
	Plan outbound.Plan
	// Claim is its request for the id.
	Claim correlation.Claim
	// Timeout is set before it is published, if receipts are still to come.
	Timeout Timeout

	prefetch *Prefetch
	exempt   bool // it does not count as one of the prefetch's jobs
	derived  bool // the record has no id of its own
	traced   bool
	parent   tracing.Context
	span     *tracing.Span
}

// Stage says how far a record had come when it was stored.
type Stage int

// The stages.
const (
	// Produced: it is from an outbound topic.
	Produced Stage = iota
	// Unrouted: it was held for its send_at, or its route has left the config.
	Unrouted
	// Routed: it is from the backlog or a retry queue of the route that it is handed to.
	Routed
)

// spare saves a tenth of the worker's time: a job is large, and there is one for each message.
var spare = sync.Pool{New: func() any { return new(Job) }}

// errNotConverted stands until a record that needs its schema has been Decoded.
var errNotConverted = fault.New(fault.InvalidJSON, "the record is not JSON, and did not come from an outbound topic")

// New decodes a record, unless that needs its schema, and counts it against its reader's prefetch.
func New(cfg *config.Config, r *kgo.Record, a Acker, p *Prefetch) *Job {
	j, json := spare.Get().(*Job), converted(r)
	j.fields = fields{}
	j.Record, j.Acker, j.Size, j.Lane, j.prefetch = r, a, len(r.Value)+len(json)+extraSize(r), laneOf(cfg, r), p
	p.take(1, j.Size)
	switch f := frame.Of(r); {
	case json != "":
		j.read(cfg, []byte(json), nil)
	case f.NeedsSchema():
		j.NeedsSchema = true
		j.read(cfg, nil, errNotConverted)
	default:
		j.read(cfg, f.Payload, nil)
	}
	return j
}

// Decoded gives a job that needed its schema the record's JSON, or the reason why there is none.
func (j *Job) Decoded(cfg *config.Config, json []byte, refusal *fault.Error) {
	j.NeedsSchema, j.Message, j.derived, j.Validity = false, outbound.Message{}, false, time.Time{}
	j.read(cfg, json, refusal)
	if j.Invalid == nil {
		// In JSON this is only a warning, as the date is there for the producer to see.
		j.Invalid = j.Message.CheckUnit()
	}
	if j.Invalid == nil {
		setConverted(j.Record, string(json))
		j.Size += len(json)
		j.prefetch.take(0, len(json))
	}
}

func (j *Job) read(cfg *config.Config, json []byte, refusal *fault.Error) {
	r := j.Record
	if j.Invalid = refusal; refusal == nil {
		j.Invalid = outbound.Decode(&j.Message, json, cfg.Numbers())
	}
	if extra := extraSize(r); extra > outbound.MaxRecord && j.Invalid == nil {
		j.Invalid = fault.New(fault.TooLarge, "the record's key and headers have %d bytes, and the limit is %d", extra, outbound.MaxRecord)
	}
	if j.Message.ID == "" {
		j.Message.ID, j.derived = derivedID(r), true
	}
	j.State.Reset(j.Message.ID)
	produced := r.Timestamp
	if produced.UnixMilli() <= 0 {
		produced = time.Now() // a producer may send no timestamp
	}
	j.Due = produced
	if j.Message.SendAt.After(produced) {
		j.Due = j.Message.SendAt
	}
	var stated bool
	if j.Deadline, stated = j.Message.Deadline(produced, cfg.MaxAge); stated {
		j.Validity = j.Deadline
	}
}

// Part sets dst to part n, as it is submitted now.
func (j *Job) Part(dst *codec.ShortMessage, n int, reference uint16, now time.Time) {
	if j.FirstPart.IsZero() || j.Plan.Parts() == 1 {
		j.FirstPart = now
	}
	deadline := j.Validity
	if !deadline.IsZero() {
		deadline = j.Plan.ValidUntil(j.FirstPart, now, deadline)
	}
	j.Plan.Part(dst, n, reference, now, deadline)
}

// DescribeDeadline says when the message's validity ends, and why then.
func (j *Job) DescribeDeadline() string {
	return j.Message.DescribeDeadline(j.Deadline, j.Record.Timestamp)
}

// extraSize is that of a record's key and headers.
func extraSize(r *kgo.Record) int {
	n := len(r.Key)
	for _, h := range r.Headers {
		n += len(h.Key) + len(h.Value)
	}
	return n
}

// laneOf returns the index of a record's lane. One from a topic that is no longer one gets the last.
func laneOf(cfg *config.Config, r *kgo.Record) int {
	lanes := cfg.Kafka.Topics.Outbound
	for i := range len(lanes) - 1 {
		if lanes[i].Topic == r.Topic {
			return i
		}
	}
	return len(lanes) - 1
}

// Exempt says whether the job leaves its place in the prefetch to another, while it waits.
func (j *Job) Exempt(exempt bool) {
	switch {
	case exempt && !j.exempt:
		j.prefetch.give(0)
	case !exempt && j.exempt:
		j.prefetch.take(1, 0)
	}
	j.exempt = exempt
}

// Finish ends the job, and returns the Acker, which is still to be called. Nothing may refer to the
// job afterwards.
func (j *Job) Finish() Acker {
	a := j.Acker
	j.EndSpan()
	j.Exempt(false)
	j.prefetch.give(j.Size)
	j.Record = nil // which holds on to a whole fetch
	spare.Put(j)
	return a
}

// NeedsIDHeader reports whether the record would get another id if it were produced again as it is.
func (j *Job) NeedsIDHeader() bool {
	return j.derived && j.Message.Readable && header(j.Record, sms.HeaderID) != j.Message.ID
}

// KeepUnsent is how long Redis is to remember a message that may be sent as late as its deadline.
func (j *Job) KeepUnsent(cfg *config.Config) time.Duration {
	return max(0, time.Until(j.Deadline)) + cfg.RememberFor
}

// Describe fills in what all of a job's claims have in common. That is cheapest just after New, while
// the job is in the processor's cache.
func (j *Job) Describe() {
	m := &j.Message
	j.Claim = correlation.Claim{Message: &j.State, Origin: Origin(j.Record), Envelope: correlation.Envelope{
		To: m.To, From: m.From, Metadata: string(m.Metadata), Warnings: m.Warnings,
	}}
	if m.To != "" {
		j.Claim.Fingerprint = m.Fingerprint()
	}
	j.parent = traceOf(j.Record)
}

// PrepareClaim returns the claim that Describe filled in, and begins the job's span at the first call.
func (j *Job) PrepareClaim(tracer *tracing.Tracer, now time.Time) *correlation.Claim {
	if !j.traced {
		var trace tracing.Context
		j.span, trace = tracer.Submit(j.parent, j.Message.ID, now)
		j.Claim.Envelope.Trace, j.traced = string(trace), true
	}
	return &j.Claim
}

// EndSpan ends the span that PrepareClaim began, if any.
func (j *Job) EndSpan() {
	if j.span != nil {
		j.span.End(SpanResult(&j.State))
		j.span = nil
	}
}

// SpanResult is what a span says of a message.
func SpanResult(m *correlation.Message) tracing.Result {
	r := tracing.Result{Route: m.Route, Segments: len(m.Parts)}
	if n := len(m.Events); n > 0 {
		r.Status, r.Code = m.Events[n-1].Status, m.Events[n-1].Code
	}
	return r
}

// Ending returns a final status with an error.
func Ending(status sms.State, err *fault.Error) *correlation.Ending {
	return &correlation.Ending{Status: string(status), Code: string(err.Code), Reason: err.Message}
}
