package capture

import (
	"fmt"
	"testing"

	"github.com/smsdispatch/smsdispatch/codec"
)

const alice = "+447700900123"

// verdict says what a filter makes of a PDU.
func verdict(f *filter, c *connection, sent bool, pdu []byte) string {
	switch e := (entry{conn: c, sent: sent, data: pdu}); {
	case !f.admit(&e):
		return "no"
	case e.doubt != nil:
		return "look up"
	}
	return "yes"
}

func TestARecipientIsKnownInEverySpellingAndByNoOthers(t *testing.T) {
	const submit, inbound = true, false
	for _, c := range []struct {
		to, keys string
		sent     bool
		ton      byte
		value    string
		want     string
	}{
		{alice, "", submit, 1, "447700900123", "yes"},
		{alice, "", submit, 1, "+447700900123", "yes"},
		{alice, "", submit, 1, "337700900123", "no"},
		{alice, "recipient: {national: true}", submit, 2, "7700900123", "yes"},
		{"+337700900123", "recipient: {national: true}", submit, 2, "7700900123", "no"},
		{"+16591230123", "", submit, 1, "6591230123", "no"},
		{"+5215555550123", "", submit, 1, "525555550123", "yes"},
		{alice, "", inbound, 0, "07700900123", "yes"},
		{alice, "", inbound, 1, "7700900123", "yes"},
		{alice, "", inbound, 0, "00447700900123", "yes"},
		{alice, "", inbound, 5, "+44 7700 900 123", "yes"},
		{alice, "", inbound, 1, "447700900124", "no"},
		{alice, "", inbound, 1, "447800900123", "no"},
		{alice, "", inbound, 0, "123", "no"},
		{"+79161230123", "", inbound, 2, "89161230123", "yes"},
		{"+14155550123", "", inbound, 2, "4155550123", "yes"},
		{"+5511985550123", "", inbound, 1, "551185550123", "yes"},
	} {
		a := codec.Address{TON: c.ton, Value: c.value}
		pdu := encode(codec.DeliverSM, 1, &codec.ShortMessage{Source: a})
		if c.sent {
			pdu = encode(codec.SubmitSM, 1, &codec.ShortMessage{Destination: a})
		}
		if got := verdict(newFilter(c.to), connect(new(Taps), configWith(t, c.keys)), c.sent, pdu); got != c.want {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestAnAnswerGoesWithItsRequest(t *testing.T) {
	f, taps, cfg := newFilter(alice), new(Taps), configWith(t, "")
	one, other := connect(taps, cfg), connect(taps, cfg)
	message := func(command codec.Command, sequence int, esm byte, from, to string) []byte {
		return encode(command, sequence, &codec.ShortMessage{ESMClass: esm, Source: codec.Address{Value: from}, Destination: codec.Address{Value: to}})
	}
	const sent, received, bob = true, false, "447700900124"
	for i, step := range []struct {
		conn *connection
		sent bool
		pdu  []byte
		want string
	}{
		{one, sent, encode(codec.BindTransceiver, 1, codec.Bind{}), "no"},
		{one, received, []byte("junk!"), "no"},
		{one, sent, message(codec.SubmitSM, 2, 0, "ACME", alice), "yes"},
		{one, sent, message(codec.SubmitSM, 3, 0, alice, bob), "no"},
		{other, received, encode(codec.SubmitSM.Response(), 2, nil), "no"},
		{one, sent, encode(codec.DeliverSM.Response(), 2, nil), "no"},
		{one, received, encode(codec.SubmitSM.Response(), 3, nil), "no"},
		{one, received, encode(codec.GenericNack, 0, nil), "yes"},
		{one, received, []byte("junk!"), "yes"},
		{one, received, encode(codec.GenericNack, 2, nil), "yes"},
		{one, received, encode(codec.GenericNack, 0, nil), "no"},
		{other, received, message(codec.DeliverSM, 2, codec.ESMReceipt, "ACME", alice), "yes"},
		{other, sent, encode(codec.DeliverSM.Response(), 2, nil), "yes"},
		{other, received, message(codec.DeliverSM, 2, 0, bob, alice), "no"},
		{other, sent, encode(codec.DeliverSM.Response(), 2, nil), "no"},
		{other, received, message(codec.DeliverSM, 3, codec.ESMReceipt, "", ""), "look up"},
		{other, sent, encode(codec.DeliverSM.Response(), 3, nil), "look up"},
		{one, sent, encode(codec.QuerySM, 4, codec.Query{ID: "7f"}), "look up"},
		{one, received, encode(codec.QuerySM.Response(), 4, nil), "look up"},
	} {
		if got := verdict(f, step.conn, step.sent, step.pdu); got != step.want {
			t.Errorf("step %d, %q: %s", i, step.pdu, got)
		}
	}
}

func TestInAFloodOnlyReceiptsThatNameNoRecipientAreLookedUp(t *testing.T) {
	f, c := newFilter(alice), connect(new(Taps), configWith(t, ""))
	f.spare.SetBurst(0)
	from := func(source string) string {
		return verdict(f, c, false, encode(codec.DeliverSM, 1, &codec.ShortMessage{ESMClass: codec.ESMReceipt, Source: codec.Address{Value: source}}))
	}
	got := fmt.Sprint([]string{from("447700900124"), from("447700900125"), from("447700900125"), from("ACME"), from("60123")})
	if want := "[no no look up look up look up]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestReceiptsBeyondTheLookupsAreDroppedAndTheRecipientsOwnAreNot(t *testing.T) {
	q, c := queue{filter: newFilter(alice)}, connect(new(Taps), configWith(t, ""))
	q.filter.lookups.SetBurst(0)
	q.add(c, encode(codec.DeliverSM, 1, &codec.ShortMessage{ESMClass: codec.ESMReceipt}), false)
	q.add(c, append(encode(codec.DeliverSM.Response(), 1, nil), hello...), true)
	if entries, dropped := q.peek(); len(entries) != 1 || dropped != 2 {
		t.Errorf("%d are kept, and %d dropped", len(entries), dropped)
	}
}
