package smsc_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestProvidersRefuseWhatTheirDocumentationSays(t *testing.T) {
	type change = func(*codec.ShortMessage)
	const udh = "\x05\x00\x03\x01\x02\x01"
	body := func(esmClass, dataCoding byte, header string, octets int) change {
		return func(m *codec.ShortMessage) {
			m.ESMClass, m.DataCoding, m.Message = esmClass, dataCoding, []byte(header+strings.Repeat("a", octets))
		}
	}
	var clients []*client
	for _, provider := range []string{"generic", "twilio", "instasent"} {
		clients = append(clients, bind(t, start(t, smsc.Config{Provider: provider})))
	}

	for name, tc := range map[string]struct {
		change            change
		twilio, instasent codec.Status
	}{
		"source TON 3":           {func(m *codec.ShortMessage) { m.Source.TON = 3 }, 0x48, 0},
		"source NPI 8":           {func(m *codec.ShortMessage) { m.Source.NPI = 8 }, 0x49, 0},
		"destination TON 6":      {func(m *codec.ShortMessage) { m.Destination.TON = 6 }, 0x50, 0},
		"destination NPI 8":      {func(m *codec.ShortMessage) { m.Destination.NPI = 8 }, 0x51, 0},
		"no sender":              {func(m *codec.ShortMessage) { m.Source.Value = "" }, 0x0A, 0x0A},
		"sender of 2":            {func(m *codec.ShortMessage) { m.Source.Value = "AB" }, 0, 0x0A},
		"sender of 12":           {func(m *codec.ShortMessage) { m.Source.Value = "447700900123" }, 0, 0x0A},
		"recipient with no plus": {func(m *codec.ShortMessage) { m.Destination.Value = "447700900123" }, 0, 0x0B},
		"recipient with letters": {func(m *codec.ShortMessage) { m.Destination.Value = "+4477x0900123" }, 0x0B, 0x0B},
		"160 septets":            {body(0, 0, "", 160), 0, 0},
		"161 septets":            {body(0, 0, "", 161), 0x403, 0x01},
		"153 septets and a UDH":  {body(0x40, 0, udh, 153), 0, 0},
		"154 septets and a UDH":  {body(0x40, 0, udh, 154), 0x403, 0x01},
		"data_coding 1":          {body(0, 1, "", 160), 0, 0x104},
		"140 of data_coding 3":   {body(0, 3, "", 140), 0, 0},
		"141 of data_coding 3":   {body(0, 3, "", 141), 0x403, 0x01},
		"67 UCS-2 and a UDH":     {body(0x40, 8, udh, 134), 0, 0},
		"71 UCS-2":               {body(0, 8, "", 142), 0x403, 0x01},
		"half a UCS-2 character": {body(0, 8, "", 3), 0x402, 0x45},
		"an octet above GSM-7":   {body(0, 0, "\xe9", 1), 0x402, 0x45},
		"binary":                 {body(0, 4, "", 1), 0x400, 0x104},
		"flash":                  {body(0, 0x10, "", 1), 0x400, 0x104},
		"a UDH not flagged":      {body(0, 0, udh, 1), 0x404, 0x43},
		"a flag with no UDH":     {body(0x40, 0, "", 5), 0x404, 0x43},
		"part 3 of 2":            {body(0x40, 0, "\x05\x00\x03\x01\x02\x03", 1), 0x401, 0x43},
		"an element cut short":   {body(0x40, 0, "\x03\x00\x03\x01", 5), 0x401, 0x43},
		"a long message_payload": {body(0, 0, "", 400), 0x403, 0},
		"SAR": {func(m *codec.ShortMessage) {
			m.TLVs = codec.Concat{Reference: 1, Total: 2, Number: 1}.AppendSAR(nil)
		}, 0xC1, 0xC1},
	} {
		m := silentPart()
		tc.change(m)
		var got []codec.Status
		for _, c := range clients {
			got = append(got, c.ask(codec.SubmitSM, m).Status)
		}
		equal(t, name, got, []codec.Status{0, tc.twilio, tc.instasent})
	}
}

func TestProvidersTakeOnlyTheCodingsThatTheyList(t *testing.T) {
	for provider, want := range map[string][]byte{"vonage": {0, 3, 4, 6, 8}, "sinch": {0, 1, 3, 4, 8, 0xF0}, "infobip": {0, 1, 3, 8}, "8x8": {0, 1, 3, 8}} {
		c := bind(t, start(t, smsc.Config{Provider: provider, Rate: 100}))
		var got []byte
		for _, dataCoding := range []byte{0, 1, 3, 4, 6, 8, 0x10, 0xF0} {
			m := silentPart()
			m.DataCoding = dataCoding
			if c.ask(codec.SubmitSM, m).Status == codec.StatusOK {
				got = append(got, dataCoding)
			}
		}
		equal(t, provider, got, want)
	}
}

func TestSinchLimitsTheLengthOfASender(t *testing.T) {
	c := bind(t, start(t, smsc.Config{Provider: "sinch"}))
	for sender, want := range map[codec.Address]codec.Status{
		{TON: 5, Value: "ElevenChars"}: 0, {TON: 5, Value: "Twelve-Chars"}: 0x0A,
		{TON: 1, Value: strings.Repeat("1", 18)}: 0, {TON: 1, Value: strings.Repeat("1", 19)}: 0x0A,
	} {
		m := silentPart()
		m.Source = sender
		equal(t, sender.Value, c.ask(codec.SubmitSM, m).Status, want)
	}
}

func TestAProviderHasTheLimitsOfANewAccount(t *testing.T) {
	for provider, want := range map[string]struct{ binds, rate int }{"vonage": {2, 30}, "sinch": {2, 2 * 10}, "infobip": {4, 0}, "8x8": {4, 4 * 50}} {
		s := start(t, smsc.Config{Provider: provider})
		var binds []*client
		for range want.binds {
			binds = append(binds, bind(t, s))
		}
		equal(t, provider+"'s further bind", dial(t, s).ask(codec.BindReceiver, codec.Bind{SystemID: "acme", Version: codec.Version34}).Status, 0x05)

		const each = 300
		began := time.Now().Unix()
		for _, c := range binds {
			c.send(codec.SubmitSM, slices.Repeat([]codec.Body{silentPart()}, each)...)
		}
		await(t, s, func(s smsc.Stats) bool { return s.Submits == each*want.binds })
		seconds, least := int(time.Now().Unix()-began)+1, cmp.Or(want.rate, each*want.binds)
		if got := s.Stats(); got.Accepted < least || got.Accepted > least*seconds || got.Refused > 0 {
			t.Errorf("%s, in %d seconds: %+v", provider, seconds, got)
		}
	}
}

func TestProvidersWriteReceiptsTheirOwnWay(t *testing.T) {
	const middle = ` submit date:\d{10} done date:\d{10} stat:DELIVRD err:000 `
	for provider, want := range map[string]struct {
		text string
		tlvs codec.TLVs
	}{
		"twilio":    {text: `id:\w+ sub:001 dlvrd:001` + middle + "text"},
		"instasent": {text: `id:\d+ sub:001 dlvrd:001` + middle + "text:none"},
		"vonage":    {text: `id:\d{19} sub:001 dlvrd:000` + middle + "text:none"},
		"sinch":     {`id:.*` + middle + "Text:", codec.TLVs{{Tag: 0x0427, Value: []byte{2}}, {Tag: 0x1403, Value: []byte("23415\x00")}}},
		"8x8":       {`id:.*` + middle + "Text:", codec.TLVs{{Tag: 0x1503, Value: []byte("234")}, {Tag: 0x1504, Value: []byte("15")}}},
	} {
		c := bind(t, start(t, smsc.Config{Provider: provider}))
		c.submit(part())
		m := c.delivery()
		matches(t, string(m.Message), want.text)
		equal(t, "TLVs", m.TLVs, want.tlvs)
	}
}

func TestProvidersPassRepliesOnTheirOwnWay(t *testing.T) {
	reply := func(provider string) codec.ShortMessage {
		c, m := bind(t, start(t, smsc.Config{Provider: provider, TextBack: "STOP"})), silentPart()
		m.Source = codec.Address{NPI: 1, Value: "60123"}
		c.submit(m)
		return c.delivery()
	}
	equal(t, "a short code's TON at Sinch", reply("sinch").Destination.TON, 2)
	id, _ := reply("8x8").TLVs.Get(0x1502)
	matches(t, string(id), `[0-9a-f-]{36}`)
}

func TestVonageDeliversAgainOnlyAfterTheStatusesThatItLists(t *testing.T) {
	t.Parallel()
	s := start(t, smsc.Config{Provider: "vonage"})
	c := bind(t, s)
	c.submit(part())
	c.respond(c.next(), codec.StatusTemporaryAppError)
	await(t, s, func(s smsc.Stats) bool { return s.Outstanding == 0 })
	c.submit(part())
	first := c.next()
	c.respond(first, codec.StatusSystemError)
	equal(t, "the next delivery", c.next().body, first.body)
}

func TestInfobipTakesOnlySMPP34(t *testing.T) {
	s := start(t, smsc.Config{Provider: "infobip"})
	for version, want := range map[byte]codec.Status{codec.Version33: 0x0D, codec.Version34: 0, codec.Version50: 0x0D} {
		equal(t, "bind", dial(t, s).ask(codec.BindTransmitter, codec.Bind{Version: version}).Status, want)
	}
}

func TestABindInSMPP33IsSentNoTLVAndNoDataSM(t *testing.T) {
	s := start(t, smsc.Config{
		Provider: "8x8", ReceiptForm: smsc.ReceiptTLV, DataSM: true, TextBack: "Thanks", CountIDs: true,
		OnSubmit: func(_ *smsc.Submit, r *smsc.Reply) { r.Congestion = 50 },
	})
	transmitter, receiver := dial(t, s), dial(t, s)
	for c, command := range map[*client]codec.Command{transmitter: codec.BindTransmitter, receiver: codec.BindReceiver} {
		equal(t, "the bind's answer", string(c.ask(command, codec.Bind{Version: codec.Version33}).body), "smsc\x00")
	}
	equal(t, "the submit's answer", string(transmitter.ask(codec.SubmitSM, part()).body), "1\x00")
	for _, want := range []string{"id:1 .* stat:DELIVRD .*", "Thanks"} {
		p := receiver.next()
		m, err := codec.ParseShortMessage(codec.DeliverSM, p.body)
		must(t, err)
		equal(t, "command and TLVs", []any{p.Command, len(m.TLVs)}, []any{codec.DeliverSM, 0})
		matches(t, string(m.Message), want)
		receiver.respond(p, codec.StatusOK)
	}
	await(t, s, func(s smsc.Stats) bool { return s.Acknowledged == 2 })
}

func TestInstasentKnowsNoQueryAndUnbindOnlyIn50(t *testing.T) {
	s := start(t, smsc.Config{Provider: "instasent"})
	for version, want := range map[byte]codec.Command{codec.Version34: codec.GenericNack, codec.Version50: codec.Unbind.Response()} {
		c := dial(t, s)
		c.ask(codec.BindTransceiver, codec.Bind{Version: version})
		equal(t, "query_sm", c.ask(codec.QuerySM, codec.Query{ID: "1"}).Command, codec.GenericNack)
		equal(t, "unbind", c.ask(codec.Unbind, nil).Command, want)
	}
}
