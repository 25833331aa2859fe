package codec

import "strings"

// receiptKey is what a field of a receipt's text holds, however it is spelt.
type receiptKey byte

const (
	keyNone receiptKey = iota // before the first field
	keyOther
	keyText
	keyID
	keySubmitted
	keyDelivered
	keySubmitDate
	keyDoneDate
	keyState
	keyErr
	keyNetworkError
	keyMCC
	keyMNC
	keyMCCMNC
	receiptKeys
)

// rank decides between fields that have the same key.
type rank byte

const (
	absent    rank = iota
	afterText      // may be the user's words, and not a field at all
	variant        // spelt or placed in some provider's own way
	standard       // spelt as in SMPP's appendix B
)

type receiptField struct {
	value string
	rank  rank
}

type receiptFields [receiptKeys]receiptField

// keyNamed looks up a key as appendFolded gives it.
func keyNamed(name []byte) (receiptKey, rank) {
	switch string(name) {
	case "id":
		return keyID, standard
	case "sub":
		return keySubmitted, standard
	case "dlvrd":
		return keyDelivered, standard
	case "submitdate":
		return keySubmitDate, standard
	case "donedate":
		return keyDoneDate, standard
	case "stat":
		return keyState, standard
	case "err":
		return keyErr, standard
	case "text":
		return keyText, standard
	}
	if key, ok := variantKeys[string(name)]; ok {
		return key, variant
	}
	return keyOther, absent
}

var variantKeys = map[string]receiptKey{
	"msgid": keyID, "messageid": keyID, "smsid": keyID, "mid": keyID, "receiptedmessageid": keyID,

	"submitted": keySubmitted, "submit": keySubmitted, "subm": keySubmitted,

	"delivered": keyDelivered, "delivrd": keyDelivered, "dlvr": keyDelivered, "dlvd": keyDelivered,

	"subdate": keySubmitDate, "submitteddate": keySubmitDate, "submittime": keySubmitDate, "sentdate": keySubmitDate,

	"donetime": keyDoneDate, "finaldate": keyDoneDate, "deliverydate": keyDoneDate, "deliverytime": keyDoneDate,

	"status": keyState, "state": keyState, "messagestate": keyState, "messagestatus": keyState,
	"msgstate": keyState, "msgstatus": keyState, "dlrstatus": keyState, "deliverystatus": keyState,

	"error": keyErr, "errcode": keyErr, "errorcode": keyErr,

	"txt": keyText, "msg": keyText, "message": keyText, "body": keyText, "content": keyText,

	"neterr": keyNetworkError, "networkerr": keyNetworkError, "networkerror": keyNetworkError,
	"networkerrorcode": keyNetworkError,

	"mcc": keyMCC, "mnc": keyMNC, "mccmnc": keyMCCMNC, "plmn": keyMCCMNC,
}

// isSeparator is true of what SMSCs put between fields, or around a value.
func isSeparator(c byte) bool {
	return isBlank(c) || c == ',' || c == ';' || c == '|' || c == '&' || c == '"' || c == '{' || c == '}'
}

func isKeyOctet(c byte) bool { return isLetter(c) || c == '_' || c == '-' }

// scan finds the fields of a receipt's text. Values can hold spaces and colons,
// so it looks back from each colon or equals sign for a key, and takes all that
// lies between two keys as the first one's value.
func (fs *receiptFields) scan(text string) {
	var open keyMatch
	valueStart, pastText := 0, false
	for i := range len(text) {
		if text[i] != ':' && text[i] != '=' {
			continue
		}
		span := text[valueStart:i]
		// "=" also ends ids in base64, and the user's words can hold anything.
		next, ok := keyEnding(span, open.key, text[i] == ':' && !pastText)
		if !ok {
			continue
		}
		fs.set(open, span[:next.start])
		if pastText {
			next.rank = afterText
		}
		open, valueStart, pastText = next, i+1, pastText || next.key == keyText
		if pastText || open.key != keyErr && open.key != keyState {
			continue
		}
		if n, ok := bareText(text[valueStart:]); ok {
			fs.set(open, text[valueStart:][:n])
			open, valueStart, pastText = keyMatch{key: keyText, rank: variant}, valueStart+n, true
		}
	}
	fs.set(open, text[valueStart:])
}

// bareText reports whether the word "text", with no colon, follows the value that s
// starts with, and where. The value is one word, or empty.
func bareText(s string) (at int, ok bool) {
	for range 2 {
		at += leading(s[at:], isBlank)
		word := s[at:][:leading(s[at:], func(c byte) bool { return !isBlank(c) && c != ':' && c != '=' })]
		if rest := s[at+len(word):]; rest != "" && !isBlank(rest[0]) {
			break
		}
		if strings.EqualFold(word, "text") {
			return at, true
		}
		at += len(word)
	}
	return 0, false
}

// set keeps the first field of the best rank. After the text it keeps the last,
// since real fields come after the user's words end.
func (fs *receiptFields) set(m keyMatch, value string) {
	if f := &fs[m.key]; m.rank > f.rank || m.rank == afterText && f.rank == afterText {
		*f = receiptField{trimEnd(value[leading(value, isSeparator):], isSeparator), m.rank}
	}
}

func (fs *receiptFields) count() int {
	n := 0
	for key := keyText; key < receiptKeys; key++ {
		if fs[key].rank != absent {
			n++
		}
	}
	return n
}

type keyMatch struct {
	key   receiptKey
	rank  rank
	start int
}

// keyEnding returns the key at the end of span, which is all that has followed the
// key open. With glued, there need be no separator before it.
func keyEnding(span string, open receiptKey, glued bool) (keyMatch, bool) {
	span = trimEnd(span, func(c byte) bool { return isBlank(c) || c == '"' })
	start := len(trimEnd(span, isKeyOctet))
	if start == len(span) {
		return keyMatch{}, false
	}
	apart := func(i int) bool { return i == 0 && open == keyNone || i > 0 && isSeparator(span[i-1]) }

	// Two words, as in "done date". The first must not be all of the open field's
	// value, as it is in "stat:ERROR code:5".
	gap := len(trimEnd(span[:start], isBlank))
	first := len(trimEnd(span[:gap], isKeyOctet))
	twoWords := first < gap && isLetter(span[first])
	if twoWords {
		if m := keyAt(span, first); m.rank != absent && (apart(first) || glued && first > 0) {
			return m, true
		}
	}
	if glued && strings.EqualFold(span[start:], "date") {
		if m, ok := gluedKey(span, first, open); ok {
			return m, true
		}
	}

	m := keyAt(span, start)
	if m.key == keyID && twoWords && apart(first) {
		m.rank = variant // "account id" yields to a plain "id"
	}
	switch {
	case apart(start) && m.rank == absent && open == keyID:
		// In "id: ab:12" the id has a colon in it.
		return m, leading(span, isBlank) < start
	case apart(start):
		return m, true
	case !glued:
		return keyMatch{}, false
	case open == keyNone && m.rank != absent:
		return m, true
	}
	return gluedKey(span, start, open)
}

func keyAt(span string, start int) keyMatch {
	var buf [24]byte
	key, rank := keyNamed(appendFolded(buf[:0], span[start:]))
	return keyMatch{key, rank, start}
}

// gluedKey finds a standard key that runs on from what precedes it, as in
// "stat:DELIVRDerr:000". It starts at from or later.
func gluedKey(span string, from int, open receiptKey) (keyMatch, bool) {
	for start := max(from, len(span)-len("submit_date")); start < len(span); start++ {
		if !isLetter(span[start]) {
			continue
		}
		// Inside an id, "id:" is more of that id.
		if m := keyAt(span, start); m.rank == standard && m.key != open {
			m.rank = variant
			return m, true
		}
	}
	return keyMatch{}, false
}
