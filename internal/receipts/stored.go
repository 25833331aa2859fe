package receipts

import (
	"math/rand/v2"
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/wire"
	"github.com/smsdispatch/smsdispatch/sms"
)

// encode returns the receipts as an entry of the parked agenda.
func (rs *receipts) encode() string {
	w := wire.NewValue().Hash(rand.Uint64()).String(rs.route).String(rs.account.Name).Uint(uint64(rs.account.Format)).
		Bool(rs.account.IgnoreRecipient).Int(rs.patience.Milliseconds()).Uint(uint64(len(rs.keys)))
	var one wire.Writer
	for i := range rs.keys {
		k, n := &rs.keys[i], &rs.notes[i]
		r := &n.report
		// Arrived is an upper bound, and is rounded up to stay one.
		one = one[:0].String(k.TLVID).String(k.TextID).String(k.Source).String(k.Destination).
			Time(k.Arrived.Add(time.Millisecond - 1)).Bool(k.Counted).Time(n.at).String(string(n.text)).String(string(n.pdu)).
			Uint(uint64(r.State)).Bool(r.Final).Bool(r.HasErr).String(r.Err).Time(r.SubmitDate).Time(r.DoneDate).
			Int(int64(r.Submitted)).Int(int64(r.Delivered)).String(r.NetworkError).String(r.MCCMNC).String(r.Code).String(r.Reason)
		if r.TLVs != "" {
			one = one.String(string(r.TLVs))
		}
		w = w.String(string(one))
	}
	return string(w.String(rs.login))
}

func decodeReceipts(value string) (*receipts, error) {
	v, err := wire.OpenValue(value)
	if err != nil {
		return nil, err
	}
	v.Hash()
	rs := &receipts{origin: origin{
		route:    v.Text(),
		account:  correlation.Account{Name: v.Text(), Format: correlation.IDFormat(v.Uint()), IgnoreRecipient: v.Bool()},
		patience: time.Duration(v.Int()) * time.Millisecond,
	}}
	for count := v.Count(); count > 0 && len(v) > 0; count-- {
		r := wire.Reader(v.Text())
		key := correlation.Receipt{
			TLVID: r.Text(), TextID: r.Text(), Source: r.Text(), Destination: r.Text(), Arrived: r.Time(), Counted: r.Bool(), Retried: true,
		}
		n := note{at: r.Time(), text: []byte(r.Text()), pdu: []byte(r.Text()), report: correlation.Report{
			State: codec.State(r.Uint()), Final: r.Bool(), HasErr: r.Bool(), Err: r.Text(), SubmitDate: r.Time(), DoneDate: r.Time(),
			Submitted: int(r.Int()), Delivered: int(r.Int()), NetworkError: r.Text(), MCCMNC: r.Text(), Code: r.Text(), Reason: r.Text(),
			TLVs: sms.TLVs(r.Text()),
		}}
		key.Final, key.DoneDate = n.report.Final, n.report.DoneDate
		rs.add(&key, &n)
	}
	rs.login = v.Text()
	return rs, nil
}
