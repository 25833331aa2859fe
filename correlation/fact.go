package correlation

import (
	"strconv"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/wire"
	"github.com/smsdispatch/smsdispatch/sms"
)

// A fact is stored as its kind, the length of its fields, and the fields. A reader skips kinds
// that it does not know, and takes missing trailing fields as zero, so both can be added to.
type kind byte

const (
	kindOpened kind = iota + 1
	kindScheduled
	kindTaken
	kindReleased
	kindAccepted
	kindReceipt
	kindEnded
	kindCancel
	kindSeen
)

// formatVersion is stored in every opened fact and every link.
const formatVersion = 1

// appendFact frames the fields that write adds.
func appendFact(log []byte, k kind, write func(wire.Writer) wire.Writer) []byte {
	start := len(log) + 2
	log = write(append(log, byte(k), 0))
	n := len(log) - start
	if n < 0x80 {
		log[start-1] = byte(n)
		return log
	}
	fields := string(log[start:])
	return wire.Writer(log[:start-1]).String(fields)
}

// opened starts an attempt: the first, or a new one after a failure with no part accepted.
type opened struct {
	version, attempt    int
	origin, fingerprint uint64
	Envelope
}

func (f *opened) write(w wire.Writer) wire.Writer {
	// A recipient is a plus and at most 15 digits, of which the first is not zero.
	to, _ := strconv.ParseUint(strings.TrimPrefix(f.To, "+"), 10, 64)
	w = w.Uint(formatVersion).Uint(uint64(f.attempt)).Hash(f.origin).Hash(f.fingerprint).Uint(to).String(f.From)
	if f.Metadata == "" && f.Trace == "" && len(f.Warnings) == 0 {
		return w
	}
	w = w.String(f.Metadata).String(f.Trace).Uint(uint64(len(f.Warnings)))
	for _, warning := range f.Warnings {
		w = w.String(warning)
	}
	return w
}

func readOpened(r wire.Reader) (f opened) {
	f.version, f.attempt, f.origin, f.fingerprint = r.Count(), r.Count(), r.Hash(), r.Hash()
	if to := r.Uint(); to != 0 {
		f.To = string(strconv.AppendUint(append(make([]byte, 0, 21), '+'), to, 10))
	}
	f.From, f.Metadata, f.Trace = r.Text(), r.Text(), r.Text()
	for n := r.Count(); n > 0 && len(r) > 0; n-- {
		f.Warnings = append(f.Warnings, r.Text())
	}
	return f
}

// taken gives the message to one holder. Like released and ended, it counts only if its turn is
// the message's current one, which makes appending it a compare-and-swap.
type taken struct {
	turn   int
	holder uint64
	origin uint64 // zero when it is the opener's
	Plan
}

func (f *taken) write(w wire.Writer) wire.Writer {
	w = w.Uint(uint64(f.turn)).Hash(f.holder).String(f.Route).String(f.Encoding).Uint(uint64(f.Parts)).
		Uint(uint64(f.Await))
	if f.Reference == 0 && f.From == "" && f.origin == 0 {
		return w
	}
	return w.Uint(uint64(f.Reference)).String(f.From).Uint(f.origin)
}

func readTaken(r wire.Reader) (f taken) {
	f.turn, f.holder, f.Route, f.Encoding = r.Count(), r.Hash(), r.Text(), r.Text()
	f.Parts, f.Await, f.Reference = min(r.Count(), 255), Await(r.Count()), uint16(r.Uint())
	f.From, f.origin = r.Text(), r.Uint()
	return f
}

// released says that the holder has nothing in flight, and has let go.
type released struct {
	turn, refusals int
	doubt          bool
	at             time.Time

	byPart   bool // the fields below are present
	setbacks int
	changed  []partTries // only those that differ from the turn before
}

type partTries struct {
	part int // from 1
	Tries
}

func (f *released) write(w wire.Writer) wire.Writer {
	w = w.Uint(uint64(f.turn)).Uint(uint64(f.refusals)).Bool(f.doubt).Time(f.at)
	if !f.byPart {
		return w
	}
	w = w.Uint(uint64(f.setbacks)).Uint(uint64(len(f.changed)))
	for _, t := range f.changed {
		w = w.Uint(uint64(t.part)).Uint(uint64(t.Refused)).Uint(uint64(t.Lost))
	}
	return w
}

func readReleased(r wire.Reader) released {
	f := released{turn: r.Count(), refusals: r.Count(), doubt: r.Bool(), at: r.Time()}
	f.byPart = len(r) > 0
	f.setbacks = r.Count()
	for n := r.Count(); n > 0 && len(r) > 0; n-- {
		f.changed = append(f.changed, partTries{r.Count(), Tries{Refused: r.Count(), Lost: r.Count()}})
	}
	return f
}

// accepted is the SMSC's answer to one part, sent by the holder of a turn.
type accepted struct {
	turn, part int
	id         string
	at, sent   time.Time
}

func (f *accepted) write(w wire.Writer) wire.Writer {
	return w.Uint(uint64(f.turn)).Uint(uint64(f.part)).ID(f.id).Time(f.at).Int(f.at.UnixMilli() - f.sent.UnixMilli())
}

func readAccepted(r wire.Reader) accepted {
	f := accepted{turn: r.Count(), part: r.Count(), id: r.ID(), at: r.Time()}
	f.sent = f.at.Add(-time.Duration(r.Int()) * time.Millisecond)
	return f
}

// receipt is what a receipt said of one part.
type receipt struct {
	part int
	at   time.Time
	Report
}

func (f *receipt) write(w wire.Writer) wire.Writer {
	w = w.Uint(uint64(f.part)).Uint(uint64(f.State)).Bool(f.Final).Time(f.at).Bool(f.HasErr).String(f.Err)
	w = writeDate(writeDate(w, f.DoneDate), f.SubmitDate).Int(int64(f.Submitted)).Int(int64(f.Delivered))
	if f.NetworkError == "" && f.MCCMNC == "" && f.Code == "" && f.TLVs == "" {
		return w
	}
	w = w.String(f.NetworkError).String(f.MCCMNC).String(f.Code).String(f.Reason)
	if f.TLVs == "" {
		return w
	}
	return w.String(string(f.TLVs))
}

func readReceipt(r wire.Reader) (f receipt) {
	f.part, f.State, f.Final, f.at, f.HasErr, f.Err = r.Count(), codec.State(r.Uint()), r.Bool(), r.Time(), r.Bool(), r.Text()
	f.DoneDate, f.SubmitDate, f.Submitted, f.Delivered = readDate(&r), readDate(&r), int(r.Int()), int(r.Int())
	f.NetworkError, f.MCCMNC, f.Code, f.Reason, f.TLVs = r.Text(), r.Text(), r.Text(), r.Text(), sms.TLVs(r.Text())
	return f
}

// A receipt's dates are kept to the second.
func writeDate(w wire.Writer, t time.Time) wire.Writer {
	if t.IsZero() {
		return w.Int(0)
	}
	return w.Int(t.Unix())
}

func readDate(r *wire.Reader) time.Time {
	if seconds := r.Int(); seconds != 0 {
		return time.Unix(seconds, 0).UTC()
	}
	return time.Time{}
}

// ended is a final status that no receipt brought.
type ended struct {
	turn   int
	at     time.Time
	origin uint64 // of the record that ended it, unless that is the opener or the holder
	Ending
}

func (f *ended) write(w wire.Writer) wire.Writer {
	w = w.Uint(uint64(f.turn)).Time(f.at).String(f.Status).String(f.Code).String(f.Reason).Uint(uint64(f.SMPPStatus)).String(f.Route)
	if f.origin == 0 {
		return w
	}
	return w.Hash(f.origin)
}

func readEnded(r wire.Reader) ended {
	return ended{turn: r.Count(), at: r.Time(), Ending: Ending{
		Status: r.Text(), Code: r.Text(), Reason: r.Text(), SMPPStatus: codec.Status(r.Uint()), Route: r.Text(),
	}, origin: r.Hash()}
}

// mark is a fact that only has a time, about one attempt: scheduled, or cancel.
type mark struct {
	attempt int
	at      time.Time
}

func (f *mark) write(w wire.Writer) wire.Writer { return w.Uint(uint64(f.attempt)).Time(f.at) }

func readMark(r wire.Reader) mark { return mark{attempt: r.Count(), at: r.Time()} }
