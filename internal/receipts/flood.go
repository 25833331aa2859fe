package receipts

import (
	"context"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/correlation"
	"github.com/smsdispatch/smsdispatch/internal/address"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

// In a flood of stray receipts, the parked agenda keeps to its bound by giving receipts up before
// their time, the least hopeful first. They go to the unmatched topic, so none is lost. Leaving them
// unacknowledged for long would not do: the bind would stop reading, and the answer that a receipt
// waits for would never come.

// hope is how likely a parked receipt is to be about a submit whose answer is still to come.
type hope int

const (
	stray     hope = iota // no answer is open, or none for the recipient that it names
	uncertain             // it names no recipient
	expected              // its recipient has a submit open
	tooNew                // to tell
)

// share is how many sixteenths of the bound may be in use before receipts of each kind are given up.
var share = [...]int{stray: 8, uncertain: 12, expected: 14}

const (
	// sharingShare is the use from which workers tell each other of their open submits.
	sharingShare = 1
	// admittingShare is the use at which new receipts wait for the sweep. The rest is for entries that
	// are being replaced, and for those that several workers add at once.
	admittingShare = 15
	// heardAfter is how long after a submit every worker should know of it.
	heardAfter = 2 * time.Second
	// awaitedFor is how long a recipient counts as awaited after a worker last said so.
	awaitedFor = 10 * time.Second
)

// beyond reports whether more than some sixteenths of the bound are in use.
func (p *parked) beyond(sixteenths int) bool { return int(p.entries.Load()) > p.bound*sixteenths/16 }

// makesRoom reports whether a receipt is to be given up before its time. The agenda may be full of
// strays that are too new to tell, so an expected one goes only once nothing else has for a while.
func (p *parked) makesRoom(h hope, now time.Time) bool {
	switch {
	case h == tooNew || !p.beyond(share[h]):
		return false
	case h == expected:
		return now.Sub(p.relieved) > 2*heardAfter
	}
	p.relieved = now
	return true
}

// awaitRoom is false only if the worker stops first.
func (p *parked) awaitRoom() bool {
	life := p.cfg.Store.Life
	// Once the sweep has stopped, nothing makes room, and the binds are about to end.
	for p.beyond(share[stray]) && !p.stopped.Load() && (!p.count(life) || p.beyond(admittingShare)) {
		if !wait.Sleep(life, firstRetry) {
			return false
		}
	}
	return true
}

// awaited is the recipients that had a submit open, on any worker, shortly before some time.
type awaited struct {
	at      time.Time
	numbers map[string]bool // by address.Tail
}

// shareAwaited adds this worker's open submits to the fleet's, and reads those, if there is a flood.
func (p *parked) shareAwaited(ctx context.Context) {
	if p.cfg.Unanswered == nil || !p.beyond(sharingShare) {
		return
	}
	s, now := p.cfg.Store, time.Now()
	key, pipe := s.Prefix+"awaited", s.Client.Pipeline()
	var own []redis.Z
	for _, to := range p.cfg.Unanswered() {
		own = append(own, redis.Z{Score: float64(p.cfg.Member.Latest(now).UnixMilli()), Member: address.Tail(to)})
	}
	if len(own) > 0 {
		pipe.ZAdd(ctx, key, own...)
		pipe.Expire(ctx, key, awaitedFor)
	}
	pipe.ZRemRangeByScore(ctx, key, "-inf", strconv.FormatInt(p.cfg.Member.Earliest(now).Add(-awaitedFor).UnixMilli(), 10))
	all := pipe.ZRange(ctx, key, 0, -1)
	if _, err := pipe.Exec(ctx); !s.Try(ctx, "sharing the recipients of open submits", err) {
		return
	}
	a := &awaited{at: now, numbers: map[string]bool{}}
	for _, number := range all.Val() {
		a.numbers[number] = true
	}
	p.awaited.Store(a)
}

// hopeOf judges a receipt by its addresses. Some providers swap the two.
func (p *parked) hopeOf(rs *receipts, key *correlation.Receipt, age time.Duration, now time.Time) hope {
	a, source, destination := p.awaited.Load(), address.Tail(key.Source), address.Tail(key.Destination)
	switch {
	case key.Settled:
		return stray
	case age < heardAfter:
		return tooNew
	case a == nil || rs.account.IgnoreRecipient:
		return uncertain
	case source != "" && a.numbers[source], destination != "" && a.numbers[destination]:
		return expected
	case source == "" || now.Sub(a.at) > heardAfter/2:
		return uncertain
	}
	return stray
}
