package sms_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/smsdispatch/smsdispatch/sms"
)

func TestPartsWithTheSameTLVsAreEqualHoweverTheirJSONIsWritten(t *testing.T) {
	const canonical = `{"n":1,"smsc_id":"a","state":"delivered","tlvs":{"0x1403":"3233343135","0x150A":""}}`
	want := sms.Part{N: 1, SMSCID: "a", State: sms.Delivered, TLVs: sms.NewTLVs(map[uint16][]byte{0x150A: nil, 0x1403: []byte("23415")})}
	for _, written := range []string{canonical, `{"tlvs": {"0x150a": "", "0X1403": "3233343135"}, "n": 1, "smsc_id": "a", "state": "delivered"}`} {
		var got sms.Part
		if err := json.Unmarshal([]byte(written), &got); err != nil || got != want {
			t.Errorf("%s: got %+v, %v", written, got, err)
		}
	}
	if written, err := json.Marshal(want); string(written) != canonical {
		t.Errorf("wrote %s, %v", written, err)
	}
	if value, ok := want.TLVs.Get(0x1403); string(value) != "23415" || !ok {
		t.Errorf("0x1403 is %q, %t", value, ok)
	}
	if _, ok := want.TLVs.Get(0x1404); ok {
		t.Error("0x1404 is there")
	}
}

func TestNoTLVsAreTheZeroValueAndAreNotWritten(t *testing.T) {
	for _, written := range []string{`{}`, `{"tlvs": null}`, `{"tlvs": {}}`} {
		var got sms.Part
		if err := json.Unmarshal([]byte(written), &got); err != nil || got != (sms.Part{}) {
			t.Errorf("%s: got %+v, %v", written, got, err)
		}
	}
	if written, _ := json.Marshal([]any{sms.Part{}, sms.Inbound{}}); strings.Contains(string(written), "tlvs") {
		t.Errorf("wrote %s", written)
	}
}

func TestTLVsThatCannotBeReadAreNamed(t *testing.T) {
	for written, want := range map[string]string{`{"1403": ""}`: `"1403"`, `{"0x10000": ""}`: `"0x10000"`, `{"0x1403": "abc"}`: "0x1403"} {
		if err := json.Unmarshal([]byte(written), new(sms.TLVs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", written, err)
		}
	}
}
