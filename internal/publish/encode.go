package publish

import (
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/sms"
)

// object is JSON being written. Statuses are written by hand because each message has two, and
// reflection would cost a tenth of the worker's time. The tests hold this to the Status type.
type object []byte

func (o object) key(name string) object {
	if o[len(o)-1] != '{' {
		o = append(o, ',')
	}
	return append(append(append(o, '"'), name...), '"', ':')
}

func (o object) quoted(s string) object {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			o, _ = jsontext.AppendQuote(o, s) // the error is for invalid UTF-8, which it has replaced
			return o
		}
	}
	return append(append(append(o, '"'), s...), '"')
}

func (o object) text(name, value string) object { return o.key(name).quoted(value) }

func (o object) optional(name, value string) object {
	if value == "" {
		return o
	}
	return o.text(name, value)
}

func (o object) number(name string, n int) object {
	return strconv.AppendInt(o.key(name), int64(n), 10)
}

// date writes t in UTC, to the second, unless it is zero.
func (o object) date(name string, t time.Time) object {
	if t.IsZero() {
		return o
	}
	return append(t.UTC().AppendFormat(append(o.key(name), '"'), time.RFC3339), '"')
}

// instant writes t in UTC, with three decimals.
func (o object) instant(name string, t time.Time) object {
	o = o.date(name, t)
	ms := t.Nanosecond() / 1e6
	return append(o[:len(o)-len(`Z"`)], '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10), 'Z', '"')
}

// AppendStatus adds one of m's events as a Status in JSON.
func AppendStatus(dst []byte, m *correlation.Message, e *correlation.Event) []byte {
	o := object(append(dst, '{')).number("v", sms.EventVersion).text("id", m.ID).number("seq", e.Seq).text("status", e.Status)
	o = object(strconv.AppendBool(o.key("final"), e.Final)).instant("time", e.Time)
	o = o.optional("to", m.To).optional("from", m.From).optional("route", m.Route).optional("encoding", m.Encoding)
	if len(m.Parts) > 0 {
		o = o.number("segments", len(m.Parts))
	}
	if m.Begun() {
		o = append(o.key("parts"), '[')
		for i := range m.Parts {
			if p := &m.Parts[i]; p.Accepted {
				o = append(o.part(i+1, p), ',')
			}
		}
		o[len(o)-1] = ']'
	}
	if e.Code != "" {
		o = append(o.key("error"), '{').text("code", e.Code).text("message", e.Reason)
		if e.SMPPStatus != 0 {
			o = o.number("smpp_status", int(e.SMPPStatus))
		}
		o = append(o, '}')
	}
	if len(m.Warnings) > 0 && e.Seq == m.Events[0].Seq {
		o = append(o.key("warnings"), '[')
		for _, warning := range m.Warnings {
			o = append(o.quoted(warning), ',')
		}
		o[len(o)-1] = ']'
	}
	if m.Metadata != "" {
		o = append(o.key("metadata"), m.Metadata...)
	}
	return append(o, '}')
}

func (o object) part(n int, p *correlation.Part) object {
	o = append(o, '{').number("n", n).text("smsc_id", p.SMSCID)
	r := p.Report
	if r == nil {
		return append(o.text("state", string(sms.Submitted)), '}')
	}
	o = o.text("state", r.State.String())
	if r.HasErr {
		o = o.text("err", r.Err)
	}
	o = o.date("done_at", r.DoneDate).date("submitted_at", r.SubmitDate)
	if r.Submitted >= 0 {
		o = o.number("sub", r.Submitted)
	}
	if r.Delivered >= 0 {
		o = o.number("dlvrd", r.Delivered)
	}
	o = o.optional("network_error", r.NetworkError).optional("mcc_mnc", r.MCCMNC)
	if r.TLVs != "" {
		o = append(o.key("tlvs"), r.TLVs.String()...)
	}
	return append(o, '}')
}
