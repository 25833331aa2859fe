package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // the binary runs in images that have no zone files

	"github.com/smsdispatch/smsdispatch/codec"
)

// What registered_delivery can ask for, besides all final receipts.
const (
	requestFailure      = "failure"
	requestSuccess      = "success"
	requestIntermediate = "intermediate"
)

type receiptRules struct {
	requests   []string
	esmBits    []byte
	esmMask    byte
	withoutBit bool
	format     codec.ReceiptFormat
	errors     receiptErrors
}

// RegisteredDelivery returns the octet to send for a wish of 0 (no receipt), 1 (all), 2 (failure)
// or 3 (success). A wish that the provider does not know becomes 1.
func (r *Route) RegisteredDelivery(wish byte) byte {
	switch {
	case wish == codec.RegisterNone || !r.Receives():
		return codec.RegisterNone
	case wish == codec.RegisterFailure && !r.receipts.canAsk(requestFailure),
		wish == codec.RegisterSuccess && !r.receipts.canAsk(requestSuccess):
		wish = codec.RegisterAll
	}
	if r.Intermediate {
		wish |= codec.RegisterIntermediate
	}
	return wish
}

// ReceiptFormat returns how the provider writes its receipts.
func (d *Dialect) ReceiptFormat() *codec.ReceiptFormat { return &d.receipts.format }

// IsReceipt tells a receipt from an inbound message. Only esm_class decides, since anyone can text
// "stat:DELIVRD", unless the provider is known to set no bit.
func (d *Dialect) IsReceipt(m *codec.ShortMessage) bool {
	if m.ESMClass&d.receipts.esmMask != 0 {
		return true
	}
	if !d.receipts.withoutBit {
		return false
	}
	// Some providers put an id, or a message_state of 0, on everything that they deliver.
	r, err := d.receipts.format.Parse(m)
	if err == nil {
		return r.TextID != "" || r.TLVID != "" && r.State != codec.StateScheduled
	}
	return r.TLVID != "" && (r.TextID == r.TLVID || r.TextID != "" && r.HasErr || !r.DoneDate.IsZero())
}

// IsIntermediate reports whether a receipt says that another is to follow. Beside the bit of a final
// receipt, that bit counts only for a provider that is known to use it.
func (d *Dialect) IsIntermediate(m *codec.ShortMessage) bool {
	return m.ESMClass&codec.ESMIntermediate != 0 && (d.receipts.esmMask&codec.ESMIntermediate != 0 || m.ESMClass&codec.ESMReceipt == 0)
}

func (r *receiptRules) canAsk(request string) bool { return slices.Contains(r.requests, request) }

func (r *receiptRules) keys() []key {
	return append([]key{
		{"receipt_requests", listOf(&r.requests, func(request *string) value {
			return oneOf(request, requestFailure, requestSuccess, requestIntermediate)
		})},
		{"receipt_esm_bits", listOf(&r.esmBits, esmBit)},
		{"receipts_without_esm_bit", boolean(&r.withoutBit)},
		{"date_formats", listOf(&r.format.DateFormats, func(f *codec.DateFormat) value {
			return parsed(f, kindText, parseDateFormat)
		})},
		{"timezone", parsed(&r.format.Location, kindText, parseZone)},
		{"receipt_states", table{example: "SENT", entry: r.state}},
		{"mcc_mnc_tag", r.networkTags()},
	}, r.errors.keys()...)
}

// networkTags reads one tag for both codes, or the MCC's and the MNC's.
func (r *receiptRules) networkTags() list {
	f := &r.format
	return list{
		field: &f.MCCMNCTag,
		clear: func() { f.MCCMNCTag, f.MNCTag = 0, 0 },
		next: func() value {
			var tag codec.Tag
			s := integer(&tag, 1, math.MaxUint16)
			set := s.set
			s.set = func(text string) error {
				switch err := set(text); {
				case err != nil:
					return err
				case f.MNCTag != 0:
					return errors.New("is a third tag; give one for both codes, or the MCC's and then the MNC's")
				case f.MCCMNCTag == tag:
					return errors.New("is given twice; write it once if it has both codes")
				case f.MCCMNCTag != 0:
					f.MNCTag = tag
				default:
					f.MCCMNCTag = tag
				}
				return nil
			}
			return s
		},
	}
}

func esmBit(field *byte) value {
	const messageType = 0x3C // the other bits of esm_class are also set on inbound messages
	s := integer(field, 1, math.MaxUint8)
	set := s.set
	s.set = func(text string) error {
		if set(text) != nil || *field&^messageType != 0 {
			return errors.New("is not one of the message type's bits: 0x04, 0x08, 0x10 or 0x20")
		}
		return nil
	}
	return s
}

func (r *receiptRules) state(word string) (value, error) {
	if word = strings.ToUpper(strings.TrimSpace(word)); word == "" {
		return nil, errors.New("must be a word")
	}
	states := map[string]codec.State{}
	for s := codec.StateScheduled; s <= codec.StateRejected; s++ {
		states[s.String()] = s
	}
	var state codec.State
	s := choice(&state, states)
	set := s.set
	s.set = func(text string) error {
		err := set(text)
		if r.format.States == nil {
			r.format.States = map[string]codec.State{}
		}
		r.format.States[word] = state
		return err
	}
	return s, nil
}

func (r *receiptRules) finish(l *loader, version byte) {
	if !l.isSet(&r.requests) {
		r.requests = []string{requestFailure, requestIntermediate}
		if version >= codec.Version50 {
			r.requests = append(r.requests, requestSuccess)
		}
	}
	for _, bit := range r.esmBits {
		r.esmMask |= bit
	}
	if len(r.esmBits) == 0 && !r.withoutBit {
		l.fail(l.blame(&r.esmBits), "is empty, so nothing would be a receipt; list a bit, or set receipts_without_esm_bit")
	}
	r.errors.finish(l)
}

func parseDateFormat(pattern string) (codec.DateFormat, error) {
	f, err := codec.ParseDateFormat(pattern)
	if err != nil {
		return f, fmt.Errorf("cannot be used: %w", err)
	}
	return f, nil
}

var utcOffset = regexp.MustCompile(`^(?:UTC|GMT)?([+-]\d\d):?(\d\d)$`)

func parseZone(name string) (*time.Location, error) {
	if strings.EqualFold(name, "UTC") {
		return time.UTC, nil
	}
	if match := utcOffset.FindStringSubmatch(name); match != nil {
		if t, err := time.Parse("-0700", match[1]+match[2]); err == nil {
			_, offset := t.Zone()
			return time.FixedZone(name, offset), nil
		}
	}
	// Local would let each worker read the same receipt differently.
	if zone, err := time.LoadLocation(name); err == nil && name != "" && name != "Local" {
		return zone, nil
	}
	return nil, errors.New("is not a time zone such as Europe/Madrid, or an offset such as +02:00")
}
