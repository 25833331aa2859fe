package codec

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Receipt is what a delivery receipt says. Whatever it leaves out, or says in a
// way that cannot be read, has its zero value unless noted.
type Receipt struct {
	// TLVID is from receipted_message_id, and TextID from the text. They can
	// differ, and either may be the id that the submit's answer had.
	TLVID, TextID string

	State  State
	Err    string // the text's error code, as sent
	HasErr bool   // the text has that field, if only an empty one

	SubmitDate, DoneDate time.Time // in UTC
	Submitted, Delivered int       // the text's counts, or -1

	NetworkError string // the code in network_error_code, in decimal, or the text's
	NetworkType  byte   // the network that network_error_code names; 3 is GSM
	MCCMNC       string // the recipient's network, as five or six digits
}

// ReceiptFormat holds what is peculiar to one provider's receipts. The zero
// value reads those of most.
type ReceiptFormat struct {
	DateFormats []DateFormat     // tried before the usual ones
	Location    *time.Location   // of dates that state no zone; nil is UTC
	States      map[string]State // words, in any case, that add to or replace the usual ones
	MCCMNCTag   Tag              // the vendor TLV that has the MCC and MNC, or 0
	MNCTag      Tag              // if not 0, this TLV has the MNC, and MCCMNCTag the MCC alone
}

// Parse reads m as a receipt. Whether it is one is for the caller to tell from
// esm_class, since anyone can send a text that reads like a receipt.
//
// The text may be in short_message or message_payload, behind a UDH, and in
// ASCII, UCS-2 or packed GSM-7, whatever data_coding claims. Its keys may come in
// any order, case and spacing. The "text" field quotes the user's message, so
// what looks like a field after it counts only if the receipt has no other.
//
// A message_state TLV from 1 to 9 wins over the text, and the text over any other
// value. States applies to the TLV too, by the name that SMPP gives its value.
// Parse fails only if neither gives a state. The Receipt then has StateUnknown,
// and all else that could be read.
func (f *ReceiptFormat) Parse(m *ShortMessage) (Receipt, error) {
	var fields receiptFields
	fields.read(m)
	r := Receipt{
		TLVID:      tlvText(m.TLVs, TagReceiptedMessageID),
		Err:        shortWord(fields[keyErr].value),
		HasErr:     fields[keyErr].rank != absent,
		SubmitDate: f.date(fields[keySubmitDate].value),
		DoneDate:   f.date(fields[keyDoneDate].value),
		Submitted:  count(fields[keySubmitted].value),
		Delivered:  count(fields[keyDelivered].value),
		MCCMNC:     f.network(m.TLVs, &fields),
	}
	if id := fields[keyID]; id.rank > afterText || r.TLVID == "" {
		r.TextID = textID(id.value)
	}
	if r.NetworkType, r.NetworkError = networkError(m.TLVs); r.NetworkError == "" {
		r.NetworkError = shortWord(fields[keyNetworkError].value)
	}
	var err error
	r.State, err = f.state(m.TLVs, fields[keyState])
	return r, err
}

var errNoState = errors.New("reading a receipt: it has no state, either in a message_state TLV or in its text")

func (f *ReceiptFormat) state(ts TLVs, stat receiptField) (State, error) {
	value, present := ts.Uint(TagMessageState)
	state, defined := stateOf(value)
	// SMSCs send 0 for "not set" too, so it yields to a field that is surely theirs.
	stated := stat.rank > afterText && stat.value != ""
	if present && defined && (state != StateScheduled || !stated) {
		return f.renamed(value, state), nil
	}
	if state, ok := f.stateNamed(stat.value); ok {
		return state, nil
	}
	if stated {
		return StateUnknown, fmt.Errorf("reading a receipt: the state %.24q is not a known word", firstWord(stat.value))
	}
	return StateUnknown, errNoState
}

func (f *ReceiptFormat) date(s string) time.Time {
	if s == "" {
		return time.Time{}
	}
	for _, formats := range [...][]DateFormat{f.DateFormats, usualDateFormats} {
		for _, format := range formats {
			if t, ok := format.Parse(s, f.Location); ok {
				return t
			}
		}
	}
	if t, ok := parseAbsoluteTime(s); ok {
		return t
	}
	// A date with no spaces in it is whole, whatever follows.
	if word := firstWord(s); word != s {
		return f.date(word)
	}
	return time.Time{}
}

func (f *ReceiptFormat) network(ts TLVs, fields *receiptFields) string {
	var inTLVs string
	switch {
	case f.MNCTag != 0:
		inTLVs = joinMCCMNC(tlvText(ts, f.MCCMNCTag), tlvText(ts, f.MNCTag))
	case f.MCCMNCTag != 0:
		inTLVs = mccmnc(tlvText(ts, f.MCCMNCTag))
	}
	return cmp.Or(inTLVs, joinMCCMNC(fields[keyMCC].value, fields[keyMNC].value), mccmnc(fields[keyMCCMNC].value))
}

// joinMCCMNC makes one code of two, of which the MNC may have lost its leading zero.
func joinMCCMNC(mcc, mnc string) string {
	mcc, mnc = firstWord(mcc), firstWord(mnc)
	switch {
	case len(mcc) != 3:
		return ""
	case len(mnc) == 1:
		mnc = "0" + mnc
	}
	return mccmnc(mcc + mnc)
}

// mccmnc returns the digits of "23415" or "234-15", and "" for anything else.
func mccmnc(s string) string {
	if len(s) > 3 && !isDigit(s[3]) {
		s = s[:3] + s[4:]
	}
	s = firstWord(s)
	if _, ok := number(s); !ok || len(s) < 5 || len(s) > 6 {
		return ""
	}
	return s
}

// networkError reads network_error_code: a network type and a 16-bit code or,
// from some SMSCs, the code alone in ASCII digits or in two octets.
func networkError(ts TLVs) (network byte, code string) {
	value, _ := ts.Get(TagNetworkErrorCode)
	if len(value) > 0 && isDigit(value[0]) {
		if digits := tlvText(ts, TagNetworkErrorCode); count(digits) >= 0 {
			return 0, firstWord(digits)
		}
	}
	if len(value) == 3 {
		network, value = value[0], value[1:]
	}
	if len(value) != 2 {
		return 0, ""
	}
	return network, strconv.Itoa(int(binary.BigEndian.Uint16(value)))
}

// tlvText returns a TLV's value as a string, which may lack its NUL or be padded.
func tlvText(ts TLVs, tag Tag) string {
	value, _ := ts.Get(tag)
	value, _, _ = cutCString(value)
	return strings.TrimSpace(string(value))
}

// textID returns the id that a field starts with. A NUL inside it is GSM-7's "@".
func textID(value string) string {
	id := value[:leading(value, func(c byte) bool { return c == 0 || !isBlank(c) })]
	return strings.ReplaceAll(trimEnd(id, isSeparator), "\x00", "@")
}

// shortWord returns the code that a field starts with, fit to store and to show.
func shortWord(value string) string {
	const longest = 64
	word := trimEnd(firstWord(value), isSeparator)
	return strings.ToValidUTF8(word[:min(len(word), longest)], "\uFFFD")
}

func count(value string) int {
	if n, ok := number(firstWord(value)); ok {
		return n
	}
	return -1
}
