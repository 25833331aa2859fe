package capture

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/smsdispatch/smsdispatch/codec"
)

const keyTLV = `tlvs: {0x1400: "6170692d6b6579"}` // api-key

func maskerWith(tb testing.TB, keys string, redact bool) masker {
	route := configWith(tb, keys).Routes[0]
	return masker{route: route, earlier: route, redact: redact}
}

func wantMasked(t *testing.T, m masker, name string, pdu, want []byte) {
	t.Helper()
	if got, _ := m.mask(slices.Clone(pdu)); !bytes.Equal(got, want) {
		t.Errorf("%s:\n got %q\nwant %q", name, got, want)
	}
}

func TestSecretsAreMaskedWhereverTheyAre(t *testing.T) {
	const stars = "*************"
	bind := func(command codec.Command, password string) []byte {
		return encode(command, 1, codec.Bind{SystemID: "acme", Password: password, SystemType: "sms", Version: codec.Version34})
	}
	outbind := func(body string) []byte { return encode(codec.Outbind, 1, raw(body)) }
	tagged := func(command codec.Command, key, other string) []byte {
		m := &codec.ShortMessage{Message: []byte("Hi"), TLVs: codec.TLVs{{Tag: 0x1400, Value: []byte(key)}, {Tag: 0x1401, Value: []byte(other)}}}
		if command == codec.DataSM {
			return encode(command, 1, m.AsDataSM())
		}
		return encode(command, 1, m)
	}
	refusal := func(why string) []byte {
		return encode(codec.BindTransceiver.Response(), 1, codec.Answer{ID: why, TLVs: codec.TLVs{{Tag: 0x001D, Value: []byte("not " + why)}}})
	}
	badLength := func(pdu []byte) []byte { return slices.Concat([]byte{0xFF, 0, 0, 0}, pdu[4:]) }
	text := encode(codec.SubmitSM, 1, &codec.ShortMessage{Message: []byte("a " + password)})

	m := maskerWith(t, keyTLV, false)
	for name, c := range map[string][2][]byte{
		"a transceiver's":          {bind(codec.BindTransceiver, password), bind(codec.BindTransceiver, noPassword)},
		"a short one":              {bind(codec.BindTransmitter, "x"), bind(codec.BindTransmitter, noPassword)},
		"another than the route's": {bind(codec.BindReceiver, "from before a reload"), bind(codec.BindReceiver, noPassword)},
		"an outbind's":             {outbind("smsc\x00theirs\x00"), outbind("smsc\x00********\x00")},
		"one with no end":          {outbind("smsc\x00theirs"), outbind("smsc\x00********")},
		"one with no start":        {outbind("smsctheirs"), outbind("********")},
		"an impossible length":     {badLength(outbind("smsc\x00theirs\x00")), badLength(outbind("************"))},
		"a PDU that broke off":     {outbind("smsc\x00theirs\x00")[:24], outbind("************")[:24]},
		"behind other bytes":       {append([]byte("junk!"), outbind("s\x00theirs\x00")...), append([]byte("junk!"), outbind("*********")...)},
		"echoed by a web server":   {[]byte("HTTP/1.1 400 " + password + " api-key"), []byte("HTTP/1.1 400 " + stars + " *******")},
		"echoed in a refusal":      {refusal(password), refusal(stars)},
		"in an unknown command":    {encode(0x10200, 1, raw(password)), encode(0x10200, 1, raw(stars))},
		"the route's TLV":          {tagged(codec.SubmitSM, "api-key", "kept"), tagged(codec.SubmitSM, "*******", "kept")},
		"its tag in a data_sm":     {tagged(codec.DataSM, "own", "api-key"), tagged(codec.DataSM, "***", "*******")},
		"but not in a user's text": {text, text},
	} {
		wantMasked(t, m, name, c[0], c[1])
	}
	m.route = configWith(t, "").Routes[0]
	wantMasked(t, m, "a TLV that a reload has removed", tagged(codec.SubmitSM, "other", ""), tagged(codec.SubmitSM, "*****", ""))
}

func ucs2(text string) string {
	data, _ := codec.UCS2.Append(nil, text)
	return string(data)
}

func packed(text string) string { return string(codec.AppendPacked(nil, []byte(text), 0)) }

func TestRedactingLeavesAllButTheUsersWords(t *testing.T) {
	const udh, fields = "\x05\x00\x03\x2A\x02\x01", "id:7f sub:001 dlvrd:001 submit date:2612240930 done date:2612240931 stat:DELIVRD err:000 "
	const receipt = codec.ESMReceipt
	for name, c := range map[string]struct {
		keys        string
		esm, coding byte
		text, want  string
	}{
		"a text":                     {text: "Code 4821", want: "*********"},
		"a part":                     {esm: codec.ESMUDH, text: udh + "Code", want: udh + "****"},
		"a UDH that is none":         {esm: codec.ESMUDH, text: "\x04Code 4", want: "*******"},
		"UCS-2":                      {coding: 8, text: ucs2("Код") + "x", want: ucs2("***") + "*"},
		"binary":                     {coding: 4, text: "\x00\x01\xFF", want: "***"},
		"packed":                     {keys: "packed_gsm7: true", text: packed("Code 48"), want: packed("*******")},
		"a long payload":             {text: strings.Repeat("a", 300), want: strings.Repeat("*", 300)},
		"a text like a receipt":      {text: "id:1 stat:X", want: "***********"},
		"a receipt":                  {esm: receipt, text: fields + "text:Code 4821", want: fields + "text:*********"},
		"one with no text":           {esm: receipt, text: fields + "imsi:234", want: fields + "imsi:234"},
		"another spelling":           {esm: receipt, text: "ID=7f;STAT=DELIVRD;Txt = Code", want: "ID=7f;STAT=DELIVRD;Txt =*****"},
		"a text with fields in it":   {esm: receipt, text: fields + "Text:id:48 text:21", want: fields + "Text:*************"},
		"fields after the text":      {esm: receipt, text: "id:7f text:a stat:b c stat:DELIVRD err:0", want: "id:7f text:********** stat:DELIVRD err:0"},
		"Text with no colon":         {esm: receipt, text: fields + "Text Code: 4821", want: fields[:len(fields)-1] + "****************"},
		"the same after no value":    {esm: receipt, text: "id:7f stat:DELIVRD err: Text Code: 48", want: "id:7f stat:DELIVRD err: Text*********"},
		"a text with no key":         {esm: receipt, text: "id:7f stat:DELIVRD 4821", want: "id:7f stat:DELIVRD*****"},
		"the same in UCS-2":          {esm: receipt, text: ucs2("id:7f stat:DELIVRD Код"), want: ucs2("id:7f stat:DELIVRD****")},
		"fields of a provider's own": {esm: receipt, text: "id:7f done date:2026-12-24 09:31 price:0.05 stat:DELIVRD", want: "id:7f done date:2026-12-24 09:31 price:0.05 stat:DELIVRD"},
		"one behind a UDH":           {esm: receipt, text: udh + fields + "text:Code", want: udh + fields + "text:****"},
		"one in UCS-2":               {esm: receipt, text: ucs2(fields + "text:Код"), want: ucs2(fields + "text:***")},
		"one that quotes UCS-2":      {esm: receipt, coding: 8, text: fields + "text:" + ucs2("Код"), want: fields + "text:******"},
		"a packed one":               {esm: receipt, text: packed(fields + "text:Code"), want: packed(fields + "text:****")},
		"one that is only the text":  {esm: receipt, text: "Your id: 4821", want: "*************"},
	} {
		deliver := func(text string) *codec.ShortMessage {
			return &codec.ShortMessage{
				Source: codec.Address{Value: "447700900123"}, ESMClass: c.esm, DataCoding: c.coding, Message: []byte(text),
				TLVs: codec.TLVs{{Tag: codec.TagMessageState, Value: []byte{2}}},
			}
		}
		m := maskerWith(t, c.keys, true)
		wantMasked(t, m, name, encode(codec.DeliverSM, 1, deliver(c.text)), encode(codec.DeliverSM, 1, deliver(c.want)))
		wantMasked(t, m, name+" as data_sm", encode(codec.DataSM, 1, deliver(c.text).AsDataSM()), encode(codec.DataSM, 1, deliver(c.want).AsDataSM()))
	}
}

func TestRedactingMasksWhatCannotBeRead(t *testing.T) {
	m := maskerWith(t, "", true)
	whole := encode(codec.DeliverSM, 1, &codec.ShortMessage{Message: []byte("Code 4821 for you")})
	short, long := slices.Clone(whole), slices.Clone(whole)
	short[len(whole)-18], long[len(whole)-18] = 2, 200 // sm_length
	for name, pdu := range map[string][]byte{
		"a length that is too short": short, "one that is too long": long, "a PDU that broke off": whole[:len(whole)-1],
		"replace_sm": encode(codec.ReplaceSM, 1, raw("7f\x00Code 4821")),
	} {
		if got, _ := m.mask(slices.Clone(pdu)); bytes.Contains(got, []byte("4821")) || len(got) != len(pdu) {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestMaskingTakesAnyBytesAndKeepsAPDUWhole(t *testing.T) {
	maskers := []masker{maskerWith(t, keyTLV, false), maskerWith(t, keyTLV+", packed_gsm7: true", true)}
	commands := []codec.Command{codec.DeliverSM, codec.DataSM, codec.Outbind, codec.SubmitSM.Response(), codec.GenericNack, 0x777}
	piece := rapid.OneOf(
		rapid.SampledFrom([]string{"\x00", "id:", " stat:", "text:", "=", "\x04\x24\x00\x09", "\x14\x00\x00\x01", "\x02\x00\x00", ucs2("id:1 text:")}),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, 6), func(b []byte) string { return string(b) }),
	)
	rapid.Check(t, func(t *rapid.T) {
		noise := func(name string) string { return strings.Join(rapid.SliceOfN(piece, 0, 12).Draw(t, name), "") }
		body := []byte(noise("tail"))
		if rapid.Bool().Draw(t, "sound") {
			m := codec.ShortMessage{ESMClass: rapid.Byte().Draw(t, "esm"), DataCoding: rapid.Byte().Draw(t, "coding") & 8, Message: []byte(noise("text"))}
			body = append(m.Append(nil), body...)
		}
		for _, m := range maskers {
			got, _ := m.mask(encode(rapid.SampledFrom(commands).Draw(t, "command"), 1, raw(body)))
			if _, _, n, _ := codec.Frame(got); n != len(got) {
				t.Fatalf("%q is not one PDU", got)
			}
			m.mask(slices.Clone(body))
		}
	})
}
