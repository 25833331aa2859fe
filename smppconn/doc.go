// Package smppconn keeps SMPP binds to an SMSC: it connects, keeps alive and
// reconnects them, and holds each to its window.
//
// A [Pool] is the binds of one route. The caller picks a [Bind] with [Shard],
// hands it parts with [Bind.Submit], and hears back through a [Handler]: one
// [Result] for each submit, and a [Delivery] for each receipt or inbound
// message. The package never resends a submit and never acknowledges a delivery
// of its own accord. Both are the caller's decisions.
//
// # Concurrency
//
// Every method is safe for concurrent use. Only those that take a context
// block, and none calls the Handler, which in turn is never called with a lock
// held. So a caller may use a pool under a lock that its Handler also takes.
//
// A connection has one goroutine that reads and one that writes. Whatever
// gathers while a write is under way leaves in the next one.
//
// # Deadlines
//
// Deadlines count only the time during which a connection was listening. They
// stand still while the process is frozen, and while reading is paused because
// too many deliveries await their [Delivery.Ack]. An answer that is waiting in
// the socket is therefore never mistaken for one that did not come.
//
// A slow SMSC is not a silent one. A request's time-out runs from the later of
// its writing and the last answer to an earlier request. If answers come out of
// order, it is stretched to four times the slowest that was overtaken.
//
// A submit that times out keeps its window slot, because the SMSC still counts
// it. When a fifth of the window is lost that way, the bind finishes its other
// submits, unbinds and binds again.
//
// # Binding
//
// A connection that fails is made again within 100 ms, and then up to 3 s apart.
// A bind that the SMSC refuses makes the whole pool wait: see
// [Config.BindBackoff].
//
// # Endings
//
// However a connection ends, it first reads the answers that can still come,
// and writes the acks that can still arrive. Each wait is bounded. Only
// [Pool.Abort] skips them.
package smppconn
