package config

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
)

// Coding is how a provider takes text in one alphabet.
type Coding struct {
	DataCoding byte
	// Single is the room in a one-part message, and Multi that in a part behind the 6-octet
	// concatenation header: in septets for GSM-7, 16-bit units for UCS-2, and otherwise octets.
	Single, Multi int
}

// Coding returns how text in an alphabet is sent, or false if the provider does not take it. The
// DefaultAlphabet goes as data_coding 0, of which the SMSC makes GSM-7, so its room is in septets.
func (d *Dialect) Coding(a codec.Alphabet) (Coding, bool) {
	if a == d.DefaultAlphabet {
		return d.alphabets.defaultCoding, true
	}
	return d.OwnCoding(a)
}

// MakesGSM7 reports whether the SMSC makes GSM-7 of an alphabet under its own data_coding too.
func (d *Dialect) MakesGSM7(a codec.Alphabet) bool {
	i := slices.Index(textAlphabets[:], a)
	return i >= 0 && d.alphabets.each[i].toGSM7
}

// OwnCoding is Coding for a data_coding other than 0.
func (d *Dialect) OwnCoding(a codec.Alphabet) (Coding, bool) {
	i := slices.Index(textAlphabets[:], a)
	if i < 0 || !d.alphabets.each[i].enabled {
		return Coding{}, false
	}
	return d.alphabets.each[i].Coding, true
}

// Alphabet returns the alphabet that this provider gives to a data_coding. With false, the
// standard's meaning holds.
func (d *Dialect) Alphabet(dataCoding byte) (codec.Alphabet, bool) {
	if dataCoding == 0 {
		return d.DefaultAlphabet, true
	}
	for i, rule := range d.alphabets.each {
		if rule.enabled && rule.DataCoding == dataCoding {
			return textAlphabets[i], true
		}
	}
	return 0, false
}

// AllowsDataCoding reports whether the provider takes a data_coding: that of a flash message, say,
// or of binary content.
func (d *Dialect) AllowsDataCoding(dataCoding byte) bool {
	return len(d.alphabets.dataCodings) == 0 || slices.Contains(d.alphabets.dataCodings, dataCoding)
}

var textAlphabets = [...]codec.Alphabet{codec.GSM7, codec.ASCII, codec.Latin1, codec.Latin9, codec.UCS2}

type alphabetRules struct {
	each          [len(textAlphabets)]alphabetRule
	defaultCoding Coding
	dataCodings   []byte // none is all
}

type alphabetRule struct {
	Coding
	enabled, toGSM7 bool
}

func (d *Dialect) alphabetKeys() []key {
	var each block
	defaults := map[string]codec.Alphabet{}
	for i, a := range textAlphabets {
		// A part and the longest header that the worker writes must fit short_message.
		least, most := 16, 240
		if a == codec.UCS2 {
			least, most = least/2, most/2
		} else {
			defaults[a.String()] = a
		}
		rule := &d.alphabets.each[i]
		b := switchable(&rule.enabled,
			key{"data_coding", octet(&rule.DataCoding)},
			key{"single", integer(&rule.Single, least, most)},
			key{"multi", integer(&rule.Multi, least, most)},
		)
		if a != codec.GSM7 && a != codec.UCS2 {
			b.keys = append(b.keys, key{"to_gsm7", boolean(&rule.toGSM7)})
		}
		b.field = rule
		each.keys = append(each.keys, key{a.String(), b})
	}
	return []key{
		{"default_alphabet", choice(&d.DefaultAlphabet, defaults)},
		{"alphabets", each},
		{"packed_gsm7", boolean(&d.PackedGSM7)},
		{"data_codings", listOf(&d.alphabets.dataCodings, octet)},
	}
}

func (d *Dialect) finishAlphabets(l *loader) {
	owners := map[byte]*alphabetRule{}
	for i, a := range textAlphabets {
		rule := &d.alphabets.each[i]
		switch {
		case a == d.DefaultAlphabet:
			continue
		case rule.DataCoding == 0 && a == codec.GSM7:
			rule.enabled = false // its data_coding has gone to the default alphabet
		case rule.DataCoding == 0 && rule.enabled:
			l.failOnce(l.blame(rule), "needs a data_coding other than 0; for 0, set default_alphabet")
			continue
		}
		if !rule.enabled {
			continue
		}
		d.checkCoding(l, a, rule, rule.Coding)
		if other := owners[rule.DataCoding]; other != nil {
			l.failOnce(l.blame(rule, other), "data_coding %d is given to two alphabets; set the other one to false", rule.DataCoding)
		}
		owners[rule.DataCoding] = rule
	}
	// The default alphabet needs no data_coding of its own, and so gives way.
	rule := &d.alphabets.each[slices.Index(textAlphabets[:], d.DefaultAlphabet)]
	rule.enabled = rule.enabled && rule.DataCoding != 0 && owners[rule.DataCoding] == nil && d.AllowsDataCoding(rule.DataCoding)
	d.finishDefaultCoding(l, rule)
}

// finishDefaultCoding gives data_coding 0 the room of GSM-7, unless the user has given the alphabet its own.
func (d *Dialect) finishDefaultCoding(l *loader, rule *alphabetRule) {
	room := func(own *int, gsm7 int) int {
		if p, set := l.where(own); set && !isBuiltIn(p.file) {
			return *own
		}
		return gsm7
	}
	gsm7 := &d.alphabets.each[0]
	c := Coding{Single: room(&rule.Single, gsm7.Single), Multi: room(&rule.Multi, gsm7.Multi)}
	if rule != gsm7 && rule.Multi <= rule.Single {
		c.Multi = min(c.Multi, c.Single)
	}
	d.alphabets.defaultCoding = c
	d.checkCoding(l, d.DefaultAlphabet, rule, c)
}

func (d *Dialect) checkCoding(l *loader, a codec.Alphabet, rule *alphabetRule, c Coding) {
	if c.Multi > c.Single {
		l.failOnce(l.blame(rule), "multi (%d) is more than single (%d)", c.Multi, c.Single)
	}
	if !d.AllowsDataCoding(c.DataCoding) {
		l.failOnce(l.blame(rule, &d.alphabets.dataCodings),
			"%s has data_coding %d, which data_codings does not list; add it there, or set alphabets.%[1]s: false", a, c.DataCoding)
	}
}
