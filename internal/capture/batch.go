package capture

import (
	"time"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/wire"
)

// PDU is one that was captured, with its secrets masked.
type PDU struct {
	// Time is by the worker's clock.
	Time       time.Time
	Connection Connection
	Sent       bool
	// Bytes are one whole PDU, or else something that the SMSC sent in place of one.
	Bytes   []byte
	Content Content
}

// Connection is one of a worker's.
type Connection struct {
	Worker, Host, Route string
	// Number counts the worker's connections from 1.
	Number        int
	Local, Remote string
}

// Content says how to read a message's payload, which depends on its route's settings.
type Content struct {
	Receipt bool
	// Header is the length of the UDH.
	Header   int
	Alphabet codec.Alphabet
	Packed   bool
}

// batch is what a worker tells the command at one time. Its counts are totals, so that a batch can
// be lost or repeated. It is a stored format.
type batch struct {
	worker, host string
	// session tells a worker's sessions apart, should it leave a capture and join it again.
	session uint64
	// before counts the PDUs in the session's earlier batches, and dropped those that found no room.
	before, dropped int
	last            bool
	pdus            []PDU
}

func (b *batch) encode() []byte {
	w := wire.NewValue().String(b.worker).String(b.host).Hash(b.session).Uint(uint64(b.before)).Uint(uint64(b.dropped)).Bool(b.last)
	w = w.Uint(uint64(len(b.pdus)))
	described := map[int]bool{}
	for i := range b.pdus {
		p := &b.pdus[i]
		c := &p.Connection
		if w = w.Uint(uint64(c.Number)); !described[c.Number] {
			w, described[c.Number] = w.String(c.Route).String(c.Local).String(c.Remote), true
		}
		w = w.Int(p.Time.UnixMicro()).Bool(p.Sent).String(string(p.Bytes))
		w = w.Bool(p.Content.Receipt).Uint(uint64(p.Content.Header)).Uint(uint64(p.Content.Alphabet)).Bool(p.Content.Packed)
	}
	return w
}

func decodeBatch(value string) (*batch, error) {
	r, err := wire.OpenValue(value)
	if err != nil {
		return nil, err
	}
	b := &batch{worker: r.Text(), host: r.Text(), session: r.Hash(), before: r.Count(), dropped: r.Count(), last: r.Bool()}
	connections := map[int]Connection{}
	for n := r.Count(); n > 0 && r != ""; n-- {
		number := r.Count()
		c, described := connections[number]
		if !described {
			c = Connection{Worker: b.worker, Host: b.host, Number: number, Route: r.Text(), Local: r.Text(), Remote: r.Text()}
			connections[number] = c
		}
		b.pdus = append(b.pdus, PDU{
			Connection: c, Time: time.UnixMicro(r.Int()).UTC(), Sent: r.Bool(), Bytes: []byte(r.Text()),
			Content: Content{Receipt: r.Bool(), Header: r.Count(), Alphabet: codec.Alphabet(r.Uint()), Packed: r.Bool()},
		})
	}
	return b, nil
}
