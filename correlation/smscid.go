package correlation

import (
	"math/big"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// IDFormat is a set of the ways in which a receipt may write the id from a submit's answer.
type IDFormat uint8

// The formats. With more than one allowed, the store learns which the account uses.
const (
	Same         IDFormat = 1 << iota
	HexToDecimal          // hex in the answer, decimal in the receipt
	DecimalToHex
	Auto = Same | HexToDecimal | DecimalToHex
)

var formats = [...]IDFormat{Same, HexToDecimal, DecimalToHex}

const (
	// maxID is the longest id that goes into a key as it is. SMPP allows 64 characters.
	maxID = 128
	// smallID is the most digits at which an id's readings lie so close together that a provider
	// that counts up may have given out several of them at about the same time.
	smallID = 6
	// tinyID is the most at which one handset is likely to get two of them. With four digits they
	// lie at least 3,096 apart.
	tinyID = 3
	// uniqueID is the least length at which an id is taken never to be reused or mistaken.
	uniqueID = 20
)

// canonical drops from an id what providers change between an answer and its receipt: padding,
// letter case, hyphens, a 0x and a trailing NUL.
func canonical(id string) string {
	if id != "" && id[0] != '0' && len(id) <= maxID && only(id, func(c byte) bool { return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' }) {
		return id
	}
	id = strings.ReplaceAll(strings.ToLower(strings.Trim(id, "\x00 \t\r\n")), "-", "")
	if len(id) > maxID {
		return "#" + strconv.FormatUint(xxhash.Sum64String(id), 16)
	}
	if rest, ok := strings.CutPrefix(id, "0x"); ok && rest != "" && isHex(rest) {
		id = rest
	}
	if trimmed := strings.TrimLeft(id, "0"); trimmed != "" || id == "" {
		return trimmed
	}
	return "0"
}

func isDecimal(s string) bool { return only(s, func(c byte) bool { return '0' <= c && c <= '9' }) }

func isHex(s string) bool {
	return only(s, func(c byte) bool { return '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'f' })
}

func only(s string, ok func(byte) bool) bool {
	for i := range len(s) {
		if !ok(s[i]) {
			return false
		}
	}
	return true
}

// reading is an answer's id that a receipt's id may stand for, and the formats in which it does.
type reading struct {
	id      string
	formats IDFormat
}

// appendReadings adds the distinct readings of a canonical id in the allowed formats.
func appendReadings(dst []reading, id string, allowed IDFormat) []reading {
	start := len(dst)
	for _, format := range formats {
		answer, ok := id, allowed&format != 0
		switch {
		case !ok || format == Same:
		case format == HexToDecimal && isDecimal(id):
			answer = rebase(id, 10, 16)
		case format == DecimalToHex && isHex(id):
			answer = rebase(id, 16, 10)
		default:
			ok = false
		}
		if last := len(dst) - 1; ok && last >= start && dst[last].id == answer {
			dst[last].formats |= format // a single digit
		} else if ok {
			dst = append(dst, reading{answer, format})
		}
	}
	return dst
}

func rebase(id string, from, to int) string {
	if n, err := strconv.ParseUint(id, from, 64); err == nil {
		return strconv.FormatUint(n, to)
	}
	n, _ := new(big.Int).SetString(id, from)
	return n.Text(to)
}
