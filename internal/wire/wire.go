// Package wire writes and reads the fields of the values kept in Redis.
//
// A Reader yields zero for every field past the end of its input. A later version can therefore
// add fields at the end of a value, and still read the values stored without them.
package wire

import (
	"encoding/binary"
	"encoding/hex"
	"time"
)

// Writer is a value being built.
type Writer []byte

// Uint adds a number in as few bytes as it needs.
func (w Writer) Uint(n uint64) Writer { return binary.AppendUvarint(w, n) }

// Int adds a number that may be negative.
func (w Writer) Int(n int64) Writer { return binary.AppendVarint(w, n) }

// Hash adds a number whose 64 bits are all in use.
func (w Writer) Hash(n uint64) Writer { return binary.BigEndian.AppendUint64(w, n) }

// Bool adds a flag.
func (w Writer) Bool(b bool) Writer {
	if b {
		return append(w, 1)
	}
	return append(w, 0)
}

// String adds any bytes.
func (w Writer) String(s string) Writer { return append(w.Uint(uint64(len(s))), s...) }

// Time adds a time to the millisecond. The zero time takes one byte.
func (w Writer) Time(t time.Time) Writer {
	if t.IsZero() {
		return w.Int(0)
	}
	return w.Int(t.UnixMilli())
}

// ID adds a string. A lower-case UUID, the commonest long id, takes 17 bytes in place of 37.
func (w Writer) ID(id string) Writer {
	if !isUUID(id) {
		return append(w.Uint(uint64(len(id))+1), id...)
	}
	w = append(w, 0)
	for i := 0; i < len(id); i += 2 {
		if id[i] == '-' {
			i++
		}
		w = append(w, nibble(id[i])<<4|nibble(id[i+1]))
	}
	return w
}

const notHex = 0xff

func nibble(c byte) byte {
	switch {
	case '0' <= c && c <= '9':
		return c - '0'
	case 'a' <= c && c <= 'f':
		return c - 'a' + 10
	}
	return notHex
}

func isUUID(id string) bool {
	if len(id) != 36 {
		return false
	}
	for i := range len(id) {
		hyphen := i == 8 || i == 13 || i == 18 || i == 23
		if hyphen && id[i] != '-' || !hyphen && nibble(id[i]) == notHex {
			return false
		}
	}
	return true
}

// Reader is what is left of a value being read. Strings share its memory.
type Reader string

// Uint reads what Writer.Uint wrote.
func (r *Reader) Uint() uint64 {
	var n uint64
	for shift := 0; len(*r) > 0; shift += 7 {
		c := (*r)[0]
		*r = (*r)[1:]
		n |= uint64(c&0x7f) << shift
		if c < 0x80 {
			break
		}
	}
	return n
}

// Count reads what Writer.Uint wrote, as an int.
func (r *Reader) Count() int { return int(r.Uint() & 0x7fffffff) }

// Int reads what Writer.Int wrote.
func (r *Reader) Int() int64 {
	n := r.Uint()
	return int64(n>>1) ^ -int64(n&1)
}

// Hash reads what Writer.Hash wrote.
func (r *Reader) Hash() uint64 {
	var n uint64
	for _, c := range []byte(r.take(8)) {
		n = n<<8 | uint64(c)
	}
	return n
}

// Bool reads what Writer.Bool wrote.
func (r *Reader) Bool() bool { return r.Uint() != 0 }

// Text reads what Writer.String wrote.
func (r *Reader) Text() string { return r.take(r.Count()) }

// Time reads what Writer.Time wrote.
func (r *Reader) Time() time.Time {
	ms := r.Int()
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms)
}

// ID reads what Writer.ID wrote.
func (r *Reader) ID() string {
	if len(*r) == 0 {
		return ""
	}
	if n := r.Count(); n > 0 {
		return r.take(n - 1)
	}
	var raw [16]byte
	copy(raw[:], r.take(len(raw)))
	id := make([]byte, 0, 36)
	for _, group := range [...][]byte{raw[:4], raw[4:6], raw[6:8], raw[8:10]} {
		id = append(hex.AppendEncode(id, group), '-')
	}
	return string(hex.AppendEncode(id, raw[10:]))
}

// IDs reads a count, and as many ids.
func (r *Reader) IDs() (ids []string) {
	for n := r.Count(); n > 0 && len(*r) > 0; n-- {
		ids = append(ids, r.ID())
	}
	return ids
}

func (r *Reader) take(n int) string {
	n = min(n, len(*r))
	s := (*r)[:n]
	*r = (*r)[n:]
	return string(s)
}
