package config_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

type codings = map[codec.Alphabet]config.Coding

func coding(dataCoding byte, single, multi int) config.Coding {
	return config.Coding{DataCoding: dataCoding, Single: single, Multi: multi}
}

func codingsOf(r *config.Route) codings {
	all := codings{}
	for _, a := range []codec.Alphabet{codec.GSM7, codec.ASCII, codec.Latin1, codec.Latin9, codec.UCS2, codec.Binary} {
		if c, ok := r.Coding(a); ok {
			all[a] = c
		}
	}
	return all
}

// requests is registered_delivery for none, all, failure and success.
func requests(r *config.Route) []byte {
	return []byte{r.RegisteredDelivery(0), r.RegisteredDelivery(1), r.RegisteredDelivery(2), r.RegisteredDelivery(3)}
}

// receiptBits is those values of esm_class that make a receipt of a text that reads like one.
func receiptBits(r *config.Route) (bits []byte) {
	for _, esm := range []byte{0x00, 0x04, 0x08, 0x10, 0x20, 0x40} {
		if r.IsReceipt(&codec.ShortMessage{ESMClass: esm, Message: []byte("id:1 stat:DELIVRD")}) {
			bits = append(bits, esm)
		}
	}
	return bits
}

func refusals(r *config.Route, statuses ...codec.Status) (kinds []config.RefusalKind) {
	for _, s := range statuses {
		kind, _ := r.Refusal(s)
		kinds = append(kinds, kind)
	}
	return kinds
}

func TestGenericFollowsTheSpecification(t *testing.T) {
	r := route(t)
	equal(t, "codings", codingsOf(r), codings{
		codec.GSM7: coding(0, 160, 153), codec.ASCII: coding(1, 160, 153), codec.Latin1: coding(3, 140, 134), codec.UCS2: coding(8, 70, 67),
	})
	equal(t, "flash", r.AllowsDataCoding(0x10), true)
	equal(t, "recipient", r.Recipient, config.RecipientRules{Numbering: config.Numbering{TON: 1, NPI: 1}})
	equal(t, "receipt bits", receiptBits(r), []byte{0x04, 0x08, 0x20})
	equal(t, "requests in 3.4", requests(r), []byte{0, 1, 2, 1})
	equal(t, "requests in 5.0", requests(route(t, "smpp_version: 5", "intermediate: true")), []byte{0, 0x11, 0x12, 0x13})
	equal(t, "requests of a transmitter", requests(route(t, "bind_mode: transmitter")), []byte{0, 0, 0, 0})
	equal(t, "refusals", refusals(r, 0x04, 0x08, 0x0B, 0x14, 0x58, 0x64, 0x405, 0x55F), []config.RefusalKind{
		config.NotBound, config.RouteFault, config.Permanent, config.QueueFull, config.Throttled, config.Temporary, config.Permanent, config.Permanent,
	})
}

func TestReceiptErrorsMatchWhateverTheirPadding(t *testing.T) {
	r := route(t, "receipt_errors: {00B: barred}")
	for code, want := range map[string]fault.Code{
		"1": fault.UnknownSubscriber, "001": fault.UnknownSubscriber, "013": fault.Barred, "034": fault.Network, "0040": fault.Handset,
		"060": fault.AbsentSubscriber, "71": fault.AbsentSubscriber, "b": fault.Barred,
		"600": fault.Unclassified, "000": fault.Unclassified, "": fault.Unclassified,
	} {
		equal(t, code, r.ReceiptError(code).Class, want)
	}
}

func TestProvidersOwnErrorTableCanReplaceTheGenericOne(t *testing.T) {
	r := route(t, "receipt_errors: {1: barred}", "generic_receipt_errors: false")
	for code, want := range map[string]fault.Code{"1": fault.Barred, "2": fault.Unclassified} {
		got := r.ReceiptError(code)
		equal(t, code, []any{got.Class, got.Description}, []any{want, ""})
	}
}

func classes(r *config.Route, codes ...string) (all []fault.Code) {
	for _, code := range codes {
		all = append(all, r.ReceiptError(code).Class)
	}
	return all
}

func TestARangeYieldsToWhatIsNarrowerInItsFileAndOverridesEarlierFiles(t *testing.T) {
	for _, key := range []string{"1-99", "001 - 099", "1..99", "1–99"} {
		r := route(t, "receipt_errors: {7: handset_error, "+key+": barred, 5-9: network_error}")
		equal(t, key, classes(r, "0", "1", "005", "7", "9", "99", "100", "x"), []fault.Code{
			fault.Unclassified, fault.Barred, fault.Network, fault.Handset, fault.Network, fault.Barred, fault.Unclassified, fault.Unclassified,
		})
	}
	equal(t, "codes with a hyphen", classes(route(t, "receipt_errors: {3-27: barred, E-1: barred, -1: barred}"), "3-27", "e-1", "-1", "-2", "0"),
		[]fault.Code{fault.Barred, fault.Barred, fault.Barred, fault.Unclassified, fault.Unclassified})
	r := route(t, "submit_errors: {0x405: throttled, 0x400-0x4FF: temporary}")
	equal(t, "refusals", refusals(r, 0x3FF, 0x400, 0x405, 0x4FF, 0x500),
		[]config.RefusalKind{config.Permanent, config.Temporary, config.Throttled, config.Temporary, config.Permanent})
}

func TestAProvidersProfileBorrowsNoReceiptError(t *testing.T) {
	// Only these are a provider's word that a number does not exist.
	for profile, want := range map[string][]int{"twilio": nil, "instasent": nil, "vonage": {3}, "sinch": {150}, "infobip": {1}, "8x8": {15, 55, 59}} {
		r := route(t, "profile: "+profile)
		var unknown []int
		for code := range 1000 {
			switch e := r.ReceiptError(strconv.Itoa(code)); {
			case e.Table == config.CommonTable, e.Table == config.ProviderTable && e.Description == "":
				t.Errorf("%s has %d as %+v", profile, code, e)
			case e.Class == fault.UnknownSubscriber:
				unknown = append(unknown, code)
			}
		}
		equal(t, profile, unknown, want)
	}
}

func TestProvidersReceiptErrorsHaveTheClassesThatTheirPagesGive(t *testing.T) {
	for profile, table := range map[string]map[fault.Code]string{
		"twilio":  {fault.AbsentSubscriber: "1", fault.Handset: "2", fault.Unclassified: "13 61"},
		"vonage":  {fault.AbsentSubscriber: "2", fault.Handset: "7", fault.Barred: "4 6 9 13 14", fault.Network: "5 8 11 12", fault.Unclassified: "1 10 99"},
		"infobip": {fault.Network: "2", fault.Unclassified: "5 13"},
		"sinch": {
			fault.AbsentSubscriber: "153 159 201 202", fault.Handset: "158 203 210 211 212", fault.Barred: "15 16 19 60 64 67 151 152 205 206 250 257",
			fault.Network: "1 14 17 18 40 50 56 70 77 101 114 155 207", fault.Unclassified: "20 100 300 310 399",
		},
		"8x8": {
			fault.AbsentSubscriber: "1 46 47", fault.Handset: "9 21 28 29 45", fault.Barred: "2 13 24 26 34 43 60",
			fault.Network: "12 23 35 48 49 50 51", fault.Unclassified: "4 5 19 22 36 42",
		},
	} {
		r := route(t, "profile: "+profile)
		for want, codes := range table {
			for code := range strings.FieldsSeq(codes) {
				equal(t, profile+" "+code, r.ReceiptError(code).Class, want)
			}
		}
	}
}

func TestAUsersErrorsAddToTheProvidersAndCanBringBackTheCommonOnes(t *testing.T) {
	path := folder(t,
		"worker.yaml", withRoute("profile: ./acme.yaml", "receipt_errors: {500: barred}"),
		"acme.yaml", "extends: twilio\nreceipt_errors: {2: network_error}\n")
	equal(t, "layers", classes(load(t, path).Routes[0], "1", "2", "500", "61"), []fault.Code{fault.AbsentSubscriber, fault.Network, fault.Barred, fault.Unclassified})
	equal(t, "with the common table", classes(route(t, "profile: twilio", "generic_receipt_errors: true"), "1", "13"), []fault.Code{fault.AbsentSubscriber, fault.Barred})
}

func TestAProfileLeavesAnAccountsLimitsAndTLSToTheRoute(t *testing.T) {
	for _, profile := range []string{"vonage", "sinch", "infobip", "8x8"} {
		r := route(t, "profile: "+profile)
		equal(t, profile, []any{r.MaxBinds, r.Rate, r.BindRate, r.TLS.Enabled, r.IDFormat, r.MaxValidity},
			[]any{0, 0.0, 0.0, false, config.IDAuto, time.Duration(0)})
	}
}

func TestTwilioProfileKeepsTwiliosRules(t *testing.T) {
	r := route(t, "profile: twilio")
	equal(t, "codings", codingsOf(r), codings{
		codec.GSM7: coding(0, 160, 153), codec.Latin9: coding(1, 160, 153), codec.Latin1: coding(3, 140, 134), codec.UCS2: coding(8, 70, 67),
	})
	equal(t, "flash and binary", r.AllowsDataCoding(0x10) || r.AllowsDataCoding(4), false)
	equal(t, "settings", []any{r.SMPP().TLS != nil, r.LongMessages, r.MaxValidity, r.AcceptedIsFinal}, []any{true, config.LongUDH, 10 * time.Hour, true})
	equal(t, "short codes", r.Sender.ShortCode, config.Numbering{})
	equal(t, "receipt bits", receiptBits(r), []byte{0x04})
	equal(t, "requests", requests(r), []byte{0, 1, 2, 3})
	equal(t, "refusals", refusals(r, 0x400, 0x401, 0x402, 0x403, 0x404, 0x405, 0x58), []config.RefusalKind{
		config.Permanent, config.Permanent, config.Permanent, config.Permanent, config.Permanent, config.Temporary, config.Throttled,
	})
	own := route(t, "tls: false", "accepted_is_final: false", "profile: twilio")
	equal(t, "keys on the route win", own.SMPP().TLS == nil && !own.AcceptedIsFinal, true)
}

func TestInstasentProfileKeepsInstasentsRules(t *testing.T) {
	r := route(t, "profile: instasent")
	equal(t, "codings", codingsOf(r), codings{codec.GSM7: coding(0, 160, 153), codec.Latin9: coding(3, 140, 134), codec.UCS2: coding(8, 70, 67)})
	inbound, _ := r.Alphabet(3)
	equal(t, "data_coding 3", inbound, codec.Latin9)
	equal(t, "settings", []any{r.Recipient.Plus, r.Sender.MinLength, r.Sender.MaxLength, r.LongMessages, r.Validity},
		[]any{true, 3, 11, config.LongPayload, config.ValidityNone})
	equal(t, "requests", requests(r), []byte{0, 1, 1, 1})
	equal(t, "no unbind in 3.4", r.SMPP().SkipUnbind, true)
	equal(t, "unbind in 5.0", route(t, "profile: instasent", "smpp_version: 5.0").SMPP().SkipUnbind, false)
}

func TestDefaultAlphabetTakesDataCodingZero(t *testing.T) {
	r := route(t, "default_alphabet: latin1")
	equal(t, "codings", codingsOf(r), codings{codec.ASCII: coding(1, 160, 153), codec.Latin1: coding(0, 160, 153), codec.UCS2: coding(8, 70, 67)})
	for _, dataCoding := range []byte{0, 3} {
		got, _ := r.Alphabet(dataCoding)
		equal(t, "inbound", got, codec.Latin1)
	}
}

func TestSenderOverrideAppliesToEveryForm(t *testing.T) {
	s := route(t, "sender: {ton: 0, short_code: {npi: 9}}").Sender
	equal(t, "forms", []config.Numbering{s.International, s.National, s.ShortCode, s.Alphanumeric}, []config.Numbering{{NPI: 1}, {NPI: 1}, {NPI: 9}, {}})
}

func TestReceiptWithoutABitIsRecognisedOnlyOnRequest(t *testing.T) {
	r := route(t, "receipts_without_esm_bit: true")
	for text, want := range map[string]bool{"id:1 stat:DELIVRD": true, "stat:DELIVRD": false, "my id: 12345": false, "hello": false} {
		equal(t, text, r.IsReceipt(&codec.ShortMessage{Message: []byte(text)}), want)
	}
}

func TestReceiptsAreReadWithTheRoutesWordsDatesAndZone(t *testing.T) {
	r := route(t, "receipt_states: {Arrived: delivered}", "date_formats: dd/MM/yyyy HH:mm", "timezone: +02:00", "mcc_mnc_tag: 0x1403")
	got, err := r.ReceiptFormat().Parse(&codec.ShortMessage{
		Message: []byte("id:1 done date:21/12/2026 11:30 stat:ARRIVED"),
		TLVs:    codec.TLVs{{Tag: 0x1403, Value: []byte("23415")}},
	})
	equal(t, "receipt", []any{err, got.State, got.DoneDate.UTC(), got.MCCMNC},
		[]any{nil, codec.StateDelivered, time.Date(2026, 12, 21, 9, 30, 0, 0, time.UTC), "23415"})
}

func TestUsersProfilesExtendEachOtherFromTheirOwnFolder(t *testing.T) {
	c := load(t, folder(t,
		"worker.yaml", withRoute("profile: providers/acme.yaml", "window: 3")+"  - {name: b, address: b:1, system_id: b, password: b}\n",
		"providers/acme.yaml", "extends: base.yaml\nwindow: 2\nbinds: 2\nsubmit_errors: {0x405: permanent}\n",
		"providers/base.yaml", "extends: twilio\nbinds: 9\nrate: 30\nsubmit_errors: {1105: route_fault}\n",
	))
	r := c.Route("main")
	equal(t, "layers", []any{r.Window, r.Binds, r.Rate, r.MaxValidity}, []any{3, 2, 30.0, 10 * time.Hour})
	equal(t, "refusals", refusals(r, 0x405, 0x451, 0x58), []config.RefusalKind{config.Permanent, config.RouteFault, config.Throttled})
	equal(t, "another route's refusals", refusals(c.Route("b"), 0x451), []config.RefusalKind{config.Permanent})
	equal(t, "files to watch", len(c.Files), 3)
}
