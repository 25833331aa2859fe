package codec_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/smsdispatch/smsdispatch/codec"
)

const standardFields = "id:7f3a9c sub:002 dlvrd:001 submit date:2612030914 done date:2612030915 stat:UNDELIV err:027 text:"

var standardReceipt = codec.Receipt{
	TextID: "7f3a9c", State: codec.StateUndelivered, Err: "027", HasErr: true, Submitted: 2, Delivered: 1,
	SubmitDate: time.Date(2026, 12, 3, 9, 14, 0, 0, time.UTC), DoneDate: time.Date(2026, 12, 3, 9, 15, 0, 0, time.UTC),
}

func parseReceipt(body, tlvHex string) (codec.Receipt, error) {
	return new(codec.ReceiptFormat).Parse(&codec.ShortMessage{Message: []byte(body), TLVs: tlvs(tlvHex)})
}

type carrierCase struct {
	Name       string            `json:"name"`
	SubmitID   string            `json:"submit_id"`
	ESMClass   byte              `json:"esm_class"`
	DataCoding byte              `json:"data_coding"`
	Body       string            `json:"body"`
	BodyHex    string            `json:"body_hex"`
	TLVs       map[string]string `json:"tlvs"`
	WantState  string            `json:"want_state"`
	WantErr    *string           `json:"want_err"`
	WantDone   *string           `json:"want_done"`
}

func carrierCases(t testing.TB) []carrierCase {
	t.Helper()
	data, err := os.ReadFile("testdata/receipts.jsonl")
	wantNoError(t, err)
	var cases []carrierCase
	for line := range bytes.Lines(data) {
		var c carrierCase
		wantNoError(t, json.Unmarshal(line, &c))
		cases = append(cases, c)
	}
	return cases
}

func (c *carrierCase) message() *codec.ShortMessage {
	m := &codec.ShortMessage{ESMClass: c.ESMClass, DataCoding: c.DataCoding, Message: append([]byte(c.Body), octets(c.BodyHex)...)}
	for tag, value := range c.TLVs {
		m.TLVs = append(m.TLVs, tlvs(fmt.Sprintf("%s %04X %s", tag, len(value)/2, value))...)
	}
	return m
}

// sameID reports whether two ids are equal as they stand, or in different bases.
func sameID(a, b string) bool {
	converts := func(hex, decimal string) bool {
		x, isHex := new(big.Int).SetString(hex, 16)
		y, isDecimal := new(big.Int).SetString(decimal, 10)
		return isHex && isDecimal && x.Cmp(y) == 0
	}
	return a == b || converts(a, b) || converts(b, a)
}

func TestWhatCarriersSendIsRead(t *testing.T) {
	for _, c := range carrierCases(t) {
		t.Run(c.Name, func(t *testing.T) {
			m := c.message()
			for _, pdu := range []struct {
				command codec.Command
				body    codec.Body
			}{{codec.DeliverSM, m}, {codec.DataSM, m.AsDataSM()}} {
				arrived, err := codec.ParseShortMessage(pdu.command, pdu.body.Append(nil))
				wantNoError(t, err)
				r, err := new(codec.ReceiptFormat).Parse(&arrived)
				wantNoError(t, err)
				wantEqual(t, r.State.String(), c.WantState)
				if !sameID(r.TLVID, c.SubmitID) && !sameID(r.TextID, c.SubmitID) {
					t.Errorf("neither %q nor %q is %q", r.TLVID, r.TextID, c.SubmitID)
				}
				if c.WantErr != nil {
					wantEqual(t, r.Err, *c.WantErr)
					wantEqual(t, r.HasErr, true)
				}
				if c.WantDone != nil {
					wantEqual(t, stamp(r.DoneDate), *c.WantDone)
				}
			}
		})
	}
}

func TestReceiptKeysMayBeSpeltAndSpacedAnyWay(t *testing.T) {
	for _, body := range []string{
		standardFields,
		"id:7f3a9c sub:002 dlvrd:001 submit date:2612030914 done date:2612030915 stat:UNDELIV err:027 text",
		"  id : 7f3a9c  sub : 2  dlvrd : 1  submit  date : 2612030914  done  date : 2612030915  stat : UNDELIV  err : 027\x00",
		"id:7f3a9csub:002dlvrd:001submit date:2612030914done date:2612030915stat:UNDELIVerr:027text:Hi",
		"id:7f3a9csubmit date:2612030914stat:UNDELIVdone_date:2612030915sub:2dlvrd:1err:027",
		"id:7f3a9c,sub:2,dlvrd:1,submitdate:2612030914,donedate:2612030915,stat:UNDELIV,err:027,",
		"id=7f3a9c&sub=2&dlvrd=1&submit-date=2612030914&done-date=2612030915&stat=UNDELIV&err=027",
		"id:7f3a9c\x00sub:2\x00dlvrd:1\x00submit\x11date:2612030914\x00done\x11date:2612030915\x00stat:UNDELIV\x00err:027",
		"Message ID:7f3a9c; Submitted:2; Delivered:1; Submit Time:2612030914; Done Time:2612030915; Status:Undeliverable; Error Code:027",
		`{"message_id": "7f3a9c", "sub": 2, "dlvrd": 1, "submitDate": "2612030914", "doneDate": "2612030915", "state": 5, "error": "027"}`,
		"id:7f3a9c imsi:234150000 sub:2 dlvrd:1 submit date:2612030914 price:0.03 done date:2612030915 substat:2 stat:UNDELIV context:x err:027",
		"account id:9 userid:8 msgid:7 status:0 error:none " + standardFields,
		"Delivery report for 447700900123: " + standardFields,
		"447700900123Shop" + standardFields,
		"text:Hi there err:027 stat:UNDELIV done date:2612030915 submit date:2612030914 dlvrd:1 sub:2 id:7f3a9c",
	} {
		got, err := parseReceipt(body, "")
		if err != nil || got != standardReceipt {
			t.Errorf("%q:\ngot %+v, %v", body, got, err)
		}
	}
}

func TestReceiptFieldsMayComeInAnyOrderCaseAndSpacing(t *testing.T) {
	fields := []string{"id:7f3a9c", "sub:002", "dlvrd:001", "submit date:2612030914", "done date:03-Dec-26 09:15", "stat:UNDELIV", "err:027", "text:Due at 14:45", "smsc:north"}
	rapid.Check(t, func(t *rapid.T) {
		var body strings.Builder
		for _, field := range rapid.Permutation(fields).Draw(t, "order") {
			key, value, _ := strings.Cut(field, ":")
			if rapid.Bool().Draw(t, "capitals") {
				key = strings.ToUpper(key)
			}
			body.WriteString(strings.ReplaceAll(key, " ", rapid.SampledFrom([]string{" ", "_", "-", "", "  "}).Draw(t, "joint")))
			body.WriteString(rapid.SampledFrom([]string{":", ": ", " : ", "="}).Draw(t, "colon") + value)
			body.WriteString(rapid.SampledFrom([]string{" ", "   ", "\r\n", "\t", ", ", ";"}).Draw(t, "separator"))
		}
		got, err := parseReceipt(body.String(), "")
		if err != nil || got != standardReceipt {
			t.Fatalf("%q:\ngot %+v, %v", body.String(), got, err)
		}
	})
}

func TestIDsAreReadWhole(t *testing.T) {
	for _, id := range []string{"0047", "a:b:c", "urn:id:5", "smsc-id:5", "YWJjerr=", "QUJD3id==", "a|b", "1.2@3", "SAR_1-2/3+4", "deadbeefdate", "sub"} {
		for _, body := range []string{"id:" + id + " stat:DELIVRD", "stat:DELIVRD id: " + id + "\x00", "id:" + id + " date:2612030915 stat:2"} {
			r, err := parseReceipt(body, "")
			if err != nil || r.TextID != id {
				t.Errorf("%q: got id %q, %v", body, r.TextID, err)
			}
		}
	}
	r, _ := parseReceipt("id:1\x112\x003 stat:DELIVRD", "") // as GSM-7 writes it
	wantEqual(t, r.TextID, "1_2@3")
}

func TestEmptyFieldDoesNotSwallowTheNext(t *testing.T) {
	r, err := parseReceipt("id: sub: dlvrd:x submit date: done date: stat:DELIVRD err: imsi:23415 text:", "")
	wantNoError(t, err)
	wantEqual(t, r, codec.Receipt{State: codec.StateDelivered, HasErr: true, Submitted: -1, Delivered: -1})
}

func TestUsersTextNeverOutvotesTheReceipt(t *testing.T) {
	for _, tc := range []struct{ name, body, tlvs, wantID, wantState string }{
		{"fields before the text", "id:1 stat:UNDELIV text:x id:2 stat:DELIVRD", "", "1", "undelivered"},
		{"variant keys before the text", "msgid:1 status:UNDELIV msg:x id:2 stat:DELIVRD", "", "1", "undelivered"},
		{"fields after the text", "text:x id:2 stat:DELIVRD id:1 stat:UNDELIV", "", "1", "undelivered"},
		{"id only in the TLV", "stat:UNDELIV text:your id:2", "001E 0002 '1' 00", "", "undelivered"},
		{"state only in the TLV", "id:1 text:x stat:DELIVRD", "0427 0001 00", "1", "scheduled"},
		{"text that starts like a field", "id:1 text:stat:DELIVRD", "", "1", ""},
		{"unknown word before the text", "id:1 stat:WIBBLE text:x stat:DELIVRD", "", "1", ""},
		{"empty fields before the text", "id: stat: text:x id:2 stat:DELIVRD", "", "", ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			r, err := parseReceipt(tc.body, tc.tlvs)
			wantEqual(t, r.TextID, tc.wantID)
			if tc.wantState == "" {
				wantError(t, err, "state")
				return
			}
			wantNoError(t, err)
			wantEqual(t, r.State.String(), tc.wantState)
		})
	}
}

func TestStatesMayBeAbbreviatedSpeltOutOrNumeric(t *testing.T) {
	for want, words := range map[codec.State][]string{
		codec.StateScheduled:   {"SCHEDULED", "SCHED", "0"},
		codec.StateEnroute:     {"ENROUTE", "EN_ROUTE", "en route", "BUFFERED", "1"},
		codec.StateDelivered:   {"DELIVRD", "Delivered", "DELIV", "DELIVER", "DELIVRD.", "DELIVRD text", "002"},
		codec.StateExpired:     {"EXPIRED", "EXPIRD", "3"},
		codec.StateDeleted:     {"DELETED", "DELETE", "4"},
		codec.StateUndelivered: {"UNDELIV", "UNDELIVERABLE", "undelivered", "NOT DELIVERED", "DELIVERY_FAILED", "SKIPPED", "5", "9"},
		codec.StateAccepted:    {"ACCEPTD", "ACCEPTED", "ACCEPT", "6"},
		codec.StateUnknown:     {"UNKNOWN", "7"},
		codec.StateRejected:    {"REJECTD", "REJECTED", "REJECT", "8"},
	} {
		for _, word := range words {
			if r, err := parseReceipt("id:1 stat:"+word+" err:0", ""); err != nil || r.State != want {
				t.Errorf("%q: got %v, %v; want %v", word, r.State, err, want)
			}
		}
	}
}

func TestUnknownStateIsAnErrorThatKeepsTheIDs(t *testing.T) {
	for _, word := range []string{"WIBBLE", "DEL", "DELIVERING", "DELIVERY", "10", "-2"} {
		r, err := parseReceipt("id:1 stat:"+word, "001E 0003 ' 2' 00")
		wantError(t, err, strconv.Quote(word))
		wantEqual(t, [2]string{r.TextID, r.TLVID}, [2]string{"1", "2"})
		wantEqual(t, r.State, codec.StateUnknown)
	}
	_, err := parseReceipt("See you at 10:30", "")
	wantError(t, err, "no state")
}

func TestProvidersStateWordsComeFirst(t *testing.T) {
	f := codec.ReceiptFormat{States: map[string]codec.State{"Entregado": codec.StateDelivered, "0": codec.StateDelivered, "FAILED": codec.StateRejected}}
	for word, want := range map[string]codec.State{
		"ENTREGADO": codec.StateDelivered, "0": codec.StateDelivered, "failed": codec.StateRejected, "EXPIRED": codec.StateExpired,
	} {
		r, err := f.Parse(&codec.ShortMessage{Message: []byte("id:1 stat:" + word)})
		wantNoError(t, err)
		wantEqual(t, r.State, want)
	}
}

func TestProvidersStateWordsApplyToTheMessageStatesOfThoseNames(t *testing.T) {
	f := codec.ReceiptFormat{States: map[string]codec.State{
		"UNKNOWN": codec.StateEnroute, "UNDELIVERABLE": codec.StateRejected, "SKIPPED": codec.StateDeleted,
		"1": codec.StateDelivered, "CANCELLED": codec.StateRejected, // no names of SMPP's
	}}
	for _, tc := range []struct {
		text, tlvs string
		want       codec.State
	}{
		{"stat:UNKNOWN", "0427 0001 07", codec.StateEnroute},
		{"stat:DELIVRD", "0427 0001 07", codec.StateEnroute},
		{"stat:7", "", codec.StateEnroute},
		{"", "0427 0001 05", codec.StateRejected},
		{"", "0427 0001 09", codec.StateDeleted},
		{"stat:UNKNOWN", "0427 0001 02", codec.StateDelivered},
		{"", "0427 0001 01", codec.StateEnroute},
		{"", "0427 0001 04", codec.StateDeleted},
	} {
		if r, err := f.Parse(&codec.ShortMessage{Message: []byte("id:1 " + tc.text), TLVs: tlvs(tc.tlvs)}); err != nil || r.State != tc.want {
			t.Errorf("%q with %q: got %v, %v; want %v", tc.text, tc.tlvs, r.State, err, tc.want)
		}
	}
}

func TestStateTLVFromOneToNineWinsAndTheTextWinsOverAnyOther(t *testing.T) {
	for value, want := range map[string]codec.State{
		"0001 01": codec.StateEnroute, "0001 09": codec.StateUndelivered, "0004 00000008": codec.StateRejected,
		"0001 00": codec.StateExpired, "0001 0A": codec.StateExpired, "0001 FF": codec.StateExpired, "0000": codec.StateExpired,
	} {
		r, err := parseReceipt("id:1 stat:EXPIRED", "0427"+value)
		wantNoError(t, err)
		wantEqual(t, r.State, want)
	}
	_, err := parseReceipt("id:1", "0427 0001 0A")
	wantError(t, err, "no state")
}

func TestReceiptIsFoundWhateverDataCodingAndESMClassClaim(t *testing.T) {
	const text = standardFields + "Hi stat:DELIVRD, and enough to outlast any length octet"
	bigEndian := encode(t, codec.UCS2, text+"😀")
	for _, udh := range []string{"", "05 0003 41 02 01", "06 0804 6964 02 01", "03 240101"} {
		header := octets(udh)
		for name, body := range map[string][]byte{
			"ASCII":                 []byte(text),
			"ASCII with UCS-2 text": append([]byte(standardFields), encode(t, codec.UCS2, "Да stat:DELIVRD id:2 err:0")...),
			"UCS-2":                 bigEndian,
			"UCS-2 with a BOM":      append(octets("FEFF"), bigEndian...),
			"UCS-2 after a name":    append(encode(t, codec.UCS2, "Магазин "), bigEndian...),
			"UCS-2 cut short":       bigEndian[:len(bigEndian)-1],
			"little-endian UCS-2":   bigEndian[1:],
			"packed GSM-7":          codec.AppendPacked(nil, []byte(text), len(header)),
		} {
			payload := append(bytes.Clone(header), body...)
			for _, m := range []codec.ShortMessage{
				{Message: payload},
				{Message: payload, ESMClass: codec.ESMUDH, DataCoding: 8},
				{Message: []byte("see payload"), TLVs: codec.TLVs{{Tag: codec.TagMessagePayload, Value: payload}}},
				{Message: payload, TLVs: codec.TLVs{{Tag: codec.TagMessagePayload, Value: []byte("Hi")}}},
			} {
				if got, err := new(codec.ReceiptFormat).Parse(&m); err != nil || got != standardReceipt {
					t.Errorf("%s after %q with esm_class %#x:\ngot %+v, %v", name, udh, m.ESMClass, got, err)
				}
			}
		}
	}
}

func TestNetworkAndItsErrorAreRead(t *testing.T) {
	f := codec.ReceiptFormat{MCCMNCTag: 0x1403}
	for _, tc := range []struct {
		text, tlvs, mccmnc, networkError string
		networkType                      byte
	}{
		{tlvs: "1403 0006 '23415' 00  0423 0003 03 011B", mccmnc: "23415", networkError: "283", networkType: 3},
		{tlvs: "1403 0007 '310-260'  0423 0003 '013'", mccmnc: "310260", networkError: "013"},
		{tlvs: "1403 0003 'n/a'  0423 0002 001B", networkError: "27"},
		{tlvs: "1404 0005 '23415'  0423 0001 03"},
		{text: "mcc:262 mnc:1 network error:34", mccmnc: "26201", networkError: "34"},
		{text: "MCC:310 MNC:026", mccmnc: "310026"},
		{text: "mccmnc:23415", mccmnc: "23415"},
		{text: "mcc:234"},
	} {
		r, err := f.Parse(&codec.ShortMessage{Message: []byte("id:1 stat:UNDELIV " + tc.text), TLVs: tlvs(tc.tlvs)})
		wantNoError(t, err)
		wantEqual(t, r, codec.Receipt{
			TextID: "1", State: codec.StateUndelivered, Submitted: -1, Delivered: -1,
			MCCMNC: tc.mccmnc, NetworkError: tc.networkError, NetworkType: tc.networkType,
		})
	}
}

func TestNetworkIsReadFromTwoTLVs(t *testing.T) {
	f := codec.ReceiptFormat{MCCMNCTag: 0x1503, MNCTag: 0x1504}
	for tail, want := range map[string]string{
		"1503 0003 '525'  1504 0002 '01'":      "52501",
		"1504 0002 '1' 00  1503 0004 '525' 00": "52501",
		"1503 0003 '310'  1504 0003 '026'":     "310026",
		"1503 0003 '525'":                      "",
		"1503 0001 '0'  1504 0001 '0'":         "",
		"1503 0003 '525'  1504 0007 'unknown'": "",
	} {
		r, err := f.Parse(&codec.ShortMessage{Message: []byte("id:1 stat:DELIVRD"), TLVs: tlvs(tail)})
		wantNoError(t, err)
		wantEqual(t, r.MCCMNC, want)
	}
}

func TestTextFieldNeedsNoColonAndNoWords(t *testing.T) {
	for text, wantErr := range map[string]string{
		"stat:DELIVRD err:000 text:none":                 "000",
		"stat:DELIVRD err:000 Text:":                     "000",
		"stat:DELIVRD err:000 Text":                      "000",
		"stat:DELIVRD err:0 Text Your code: 1234":        "0",
		"stat:DELIVRD err: Text Hello":                   "",
		"stat:DELIVRD Text":                              "",
		"stat:DELIVRD err:000 Text : Hello":              "000",
		"status:DELIVRD error:0 Text stat:EXPIRED err:9": "0",
	} {
		r, err := parseReceipt("id:7 sub:001 dlvrd:000 "+text, "")
		if err != nil || r.TextID != "7" || r.State != codec.StateDelivered || r.Delivered != 0 || r.Err != wantErr {
			t.Errorf("%q: got %+v, %v", text, r, err)
		}
	}
}

func FuzzReceipt(f *testing.F) {
	for _, c := range carrierCases(f) {
		f.Add(c.message().Message, codec.Answer{TLVs: c.message().TLVs}.Append(nil), "dd-MMM-yy h:mm a Z")
	}
	f.Fuzz(func(t *testing.T, body, tail []byte, pattern string) {
		format := codec.ReceiptFormat{MCCMNCTag: 0x1403}
		if dates, err := codec.ParseDateFormat(pattern); err == nil {
			format.DateFormats = []codec.DateFormat{dates}
		}
		r, err := format.Parse(&codec.ShortMessage{ESMClass: byte(len(tail)), Message: body, TLVs: codec.ParseAnswer(tail).TLVs})
		if r.State > codec.StateRejected || err != nil && r.State != codec.StateUnknown || !utf8.ValidString(r.Err) {
			t.Fatalf("got %+v, %v", r, err)
		}
		_, err = json.Marshal(r)
		wantNoError(t, err)

		// As the user's text, the same octets change none of the fields before them.
		r, err = parseReceipt(standardFields+string(body), "")
		wantNoError(t, err)
		r.MCCMNC, r.NetworkError = "", ""
		wantEqual(t, r, standardReceipt)
	})
}
