package outbound

import (
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
)

// Plan is a message as one route will send it. It does not change after Compose, and may be copied.
type Plan struct {
	From     string        // the message's sender, or else the route's
	Source   codec.Address // From as it is submitted, which query_sm must repeat
	Encoding string        // an alphabet's name, or "binary"
	Receipt  ReceiptMode   // ReceiptNone on a route that cannot receive

	// Segments is how many SMS reach the handset. It exceeds Parts where the SMSC does the splitting.
	Segments int

	route       *config.Route
	destination codec.Address
	registered  byte
	protocolID  byte
	dataCoding  byte
	packed      bool
	tlvs        codec.TLVs
	elements    []byte   // of the user's UDH, repeated in each part
	content     []byte   // encoded, and not yet packed
	pieces      [][]byte // of content; nil when there is one part
}

// Parts returns the number of submits that the message takes.
func (p *Plan) Parts() int { return max(len(p.pieces), 1) }

// Part sets dst to part n, counted from 1, and reuses its buffers. All parts of a message take the
// same concatenation reference. A zero deadline sends no validity_period.
func (p *Plan) Part(dst *codec.ShortMessage, n int, ref uint16, now, deadline time.Time) {
	header, piece := codec.UDH{Other: p.elements}, p.content
	dst.TLVs = append(dst.TLVs[:0], p.tlvs...)
	if form := p.route.LongMessages; p.pieces != nil {
		piece = p.pieces[n-1]
		concat := codec.Concat{Reference: ref, Total: byte(len(p.pieces)), Number: byte(n), Wide: form == config.LongUDH16}
		if form == config.LongSAR {
			dst.TLVs = concat.AppendSAR(dst.TLVs)
		} else {
			header.Concat = concat
		}
	}

	body := header.Append(dst.Message[:0])
	var esmClass byte
	if len(body) > 0 {
		esmClass = codec.ESMUDH
	}
	if p.packed {
		body = codec.AppendPacked(body, piece, len(body))
	} else {
		body = append(body, piece...)
	}
	if p.Segments > p.Parts() {
		dst.TLVs = append(dst.TLVs, codec.TLV{Tag: codec.TagMessagePayload, Value: body})
		body = body[:0]
	}

	*dst = codec.ShortMessage{
		ServiceType:        p.route.ServiceType,
		Source:             p.Source,
		Destination:        p.destination,
		ESMClass:           esmClass,
		ProtocolID:         p.protocolID,
		Validity:           p.validityPeriod(now, deadline),
		RegisteredDelivery: p.registered,
		DataCoding:         p.dataCoding,
		Message:            body,
		TLVs:               dst.TLVs,
	}
}

// Validity returns how long the SMSC is told to keep trying a part submitted now: what remains until
// the deadline, rounded up to whole seconds and cut to the route's maximum. It is 0 if none is sent.
func (p *Plan) Validity(now, deadline time.Time) time.Duration {
	if deadline.IsZero() || p.route == nil || p.route.Validity == config.ValidityNone {
		return 0
	}
	remaining := min(max(deadline.Sub(now), 1), MaxValidity)
	remaining = (remaining + time.Second - 1).Truncate(time.Second)
	if limit := p.route.MaxValidity; limit > 0 {
		return min(remaining, limit.Truncate(time.Second))
	}
	return remaining
}

// ValidUntil returns the deadline to give Part now, so that it writes the validity_period of the part
// that was submitted at first. Some SMSCs join only parts that agree in it.
func (p *Plan) ValidUntil(first, now, deadline time.Time) time.Time {
	validity := p.Validity(first, deadline)
	if p.route.Validity != config.ValidityAbsolute {
		return now.Add(validity)
	}
	if end := first.Add(validity).Truncate(time.Second); end.After(now) {
		return end
	}
	return deadline // max_validity has passed since the first part
}

func (p *Plan) validityPeriod(now, deadline time.Time) string {
	validity := p.Validity(now, deadline)
	switch {
	case validity == 0:
		return ""
	case p.route.Validity == config.ValidityAbsolute:
		// Rounding the validity up and the sum down leaves a deadline in whole seconds as it is.
		return codec.AbsoluteTime(now.Add(validity).Truncate(time.Second))
	}
	return codec.RelativeTime(validity)
}
