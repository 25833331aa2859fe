package codec

// Class is a message class, which tells the handset where a message goes.
type Class byte

// The classes. 3GPP numbers those from ClassFlash on as 0 to 3.
const (
	ClassNone     Class = iota
	ClassFlash          // shown at once, and not stored
	ClassPhone          // stored on the handset
	ClassSIM            // stored on the SIM
	ClassTerminal       // passed to attached equipment
)

// Coding is what a data_coding value says.
type Coding struct {
	Alphabet Alphabet
	Class    Class
}

// smppAlphabets are the values below 0x10, to which SMPP gives its own meanings.
var smppAlphabets = [16]Alphabet{
	GSM7, ASCII, Binary, Latin1, Binary, JIS, Cyrillic, Hebrew,
	UCS2, Binary, ISO2022JP, Binary, Binary, ExtendedJIS, Korean, Binary,
}

// ParseDataCoding reads a data_coding value: by SMPP below 0x10, and from there
// by the coding groups of 3GPP TS 23.038, clause 4. Content that is compressed,
// or whose coding is reserved, is Binary.
//
// Providers give their own meanings to 0, 1 and 3, which are read here as GSM7,
// ASCII and Latin1.
func ParseDataCoding(dataCoding byte) Coding {
	const compressed, hasClass = 0x20, 0x10
	class := ClassFlash + Class(dataCoding&3)
	alphabet := [4]Alphabet{GSM7, Binary, UCS2, Binary}[dataCoding>>2&3]
	switch group := dataCoding >> 4; {
	case group == 0x0:
		return Coding{Alphabet: smppAlphabets[dataCoding]}
	case group <= 0x7: // general, and from 0x4 marked for deletion
		if dataCoding&compressed != 0 {
			alphabet = Binary
		}
		if dataCoding&hasClass == 0 {
			class = ClassNone
		}
		return Coding{alphabet, class}
	case group <= 0xB: // reserved
		return Coding{Alphabet: Binary}
	case group <= 0xD: // message waiting
		return Coding{Alphabet: GSM7}
	case group == 0xE: // message waiting
		return Coding{Alphabet: UCS2}
	case alphabet != GSM7: // group 0xF has no UCS-2
		return Coding{Binary, class}
	default:
		return Coding{GSM7, class}
	}
}

// ReservedDataCoding reports whether a data_coding value has no meaning yet.
// 3GPP TS 23.038 has whoever receives one read the content as GSM7.
func ReservedDataCoding(dataCoding byte) bool {
	const noAlphabet = 0x0C
	switch group := dataCoding >> 4; {
	case group == 0x0:
		return dataCoding == 0x0B || dataCoding == 0x0C || dataCoding == 0x0F
	case group <= 0x7:
		return dataCoding&noAlphabet == noAlphabet
	default:
		return group <= 0xB || dataCoding >= 0xF8
	}
}

// DataCoding returns the usual data_coding value for c, so 0x10 for a flash
// message in GSM7 and 0x18 for one in UCS2. It reports false if there is none:
// only GSM7, UCS2 and Binary can have a class, and Latin9 has no value of its
// own, but takes the one that a provider gives it.
func (c Coding) DataCoding() (byte, bool) {
	first, last := byte(0x00), byte(0x0F)
	switch {
	case c.Class != ClassNone:
		first, last = 0x10, 0x1B
	case c.Alphabet == Binary:
		first = 0x04 // which, unlike 0x02, means the same to 3GPP
	}
	for value := first; value <= last; value++ {
		if ParseDataCoding(value) == c {
			return value, true
		}
	}
	return 0, false
}
