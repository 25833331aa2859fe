//go:build real && chaos

package chaos

import (
	"flag"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/chaos/internal/audit"
	"github.com/smsdispatch/smsdispatch/chaos/internal/proxy"
	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

var stuckMessages = flag.Int("stuck", 1_000_000, "how many messages are stuck at one time")

// The promise that a fault stays where it is: within settling of its start, other messages flow at
// leastShare of the capacity that is left.
const (
	settling   = 10 * time.Second
	leastShare = 0.8
)

// fourBinds is a route whose capacity, 2,000 parts a second, is set by its windows and not the machine.
func fourBinds(rt route) route {
	rt.binds, rt.latency = 4, 20*time.Millisecond
	return rt
}

// startBound starts a worker, and waits until it has its binds and sends.
func (r *rig) startBound() {
	r.Helper()
	r.start()
	r.smsc().awaitBinds(r.smsc().binds)
	r.awaitEnd(r.produce(100, plain))
}

// endsWithin requires left to reach zero in time. A miss does not end the test, so that its audit is
// still made.
func (r *rig) endsWithin(limit time.Duration, what string, left func() int) {
	r.Helper()
	began, late := time.Now(), after(limit)
	r.approach(limit, func() int {
		if late() {
			return 0
		}
		return left()
	})
	r.within(limit, "ending "+what, time.Since(began))
	if n := left(); n > 0 {
		r.Errorf("%d of them have not ended", n)
	}
}

// loseOneOfFourBinds requires the other three to go on with a backlog.
func (r *rig) loseOneOfFourBinds(lose func()) {
	r.Helper()
	r.startBound()
	// This lasts the healthy binds to the end, even if a quarter of it waits for the other.
	r.produce(28_000, nil)
	before, _ := r.measure(3 * time.Second)
	lose()
	time.Sleep(settling)
	after, _ := r.measure(3 * time.Second)
	share := after / (before * 3 / 4)
	r.Logf("from %.0f parts a second to %.0f, which is %.1f%% of what three binds can do", before, after, 100*share)
	if share < leastShare {
		r.Errorf("want at least %.0f%%", 100*leastShare)
	}
}

func TestSilentBindHoldsUpNoOther(t *testing.T) {
	// The bind times out only after the measurement.
	r := newRig(t, setup{routes: []route{fourBinds(route{more: keys{"response_timeout": "15s"}})}})
	r.terms.Resent = r.smsc().window
	r.loseOneOfFourBinds(func() { r.smsc().SilenceBind(0) })
	r.finish()
}

func TestSlowBindHoldsUpNoOther(t *testing.T) {
	var slow atomic.Bool
	r := newRig(t, setup{routes: []route{fourBinds(route{script: func(s *audit.Submit, reply *smsc.Reply) {
		if s.Bind == 1 && slow.Load() {
			reply.Gap = 300 * time.Millisecond
		}
	}})}})
	r.loseOneOfFourBinds(func() { slow.Store(true) })
	slow.Store(false)
	r.finish()
}

func TestFloodedHandsetHoldsUpNobody(t *testing.T) {
	t.Parallel()
	const maxBackoff = 4 * time.Second
	queueFull := refuse(codec.StatusQueueFull)
	r := newRig(t, setup{routes: []route{{latency: 2 * time.Millisecond, script: queueFull.script, more: retryForGood("500ms", maxBackoff.String())}}})
	r.startBound()
	r.produce(12_000, toStuckHandset)
	r.endsWithin(settling, "the 100 messages behind the flood", r.unfinished(r.produce(100, plain)))
	queueFull.mend()
	r.within(maxBackoff+settling, "sending 1,000 of the flood once the handset has room", r.smsc().awaitSubmits(1000))
	r.finish()
}

// timeFor returns how long the fleet would take over n good messages, judging by a sample of them.
func (r *rig) timeFor(n, sample int) time.Duration {
	r.Helper()
	began := time.Now()
	r.awaitEnd(r.produce(sample, plain))
	return time.Since(began) * time.Duration(n) / time.Duration(sample)
}

func TestOneUnroutableNumberInTwentyHoldsUpNoOther(t *testing.T) {
	const n, good = 30_000, 28_500
	unroutable := refuse(codec.StatusSystemError)
	r := newRig(t, setup{routes: []route{{binds: 1, latency: 2 * time.Millisecond, script: unroutable.script, more: retryForGood("500ms", "4s")}}})
	r.startBound()
	// A refused first try uses capacity like any other.
	limit := settling + time.Duration(float64(r.timeFor(n, 5000))/leastShare)
	goal := r.finals() + good
	all := r.produce(n, func(m *audit.Message) {
		if toStuckRange(m); numberOf(m.ID)%20 != 0 {
			m.To = fmt.Sprintf("4477%08d", numberOf(m.ID))
		}
	})
	r.endsWithin(limit, "the good messages", func() int { return goal - r.finals() })

	// The promise is a tenth, but the last first tries do not keep every window full.
	share := retryShare(r.submits(), all)
	if t.Logf("until the last first try, %.1f%% of submits were retries", 100*share); share > 0.15 {
		t.Error("retries crowded out first tries")
	}
	unroutable.mend()
	r.finish()
}

// retryShare returns the share of retries among the submits of some one-part messages, up to the
// last first try.
func retryShare(submits []audit.Submit, of span) (share float64) {
	tried, total := map[string]bool{}, 0
	for _, s := range submits {
		if !of.has(s.ID) {
			continue
		}
		if total++; !tried[s.ID] {
			tried[s.ID] = true
			share = 1 - float64(len(tried))/float64(total)
		}
	}
	return share
}

func TestAMillionStuckMessagesNeitherFloodMemoryNorHoldUpOthers(t *testing.T) {
	for _, c := range []struct {
		name   string
		status codec.Status
		shape  shape
	}{
		{"for one recipient", codec.StatusQueueFull, toStuckHandset},
		{"each for its own", codec.StatusTemporaryAppError, toStuckRange},
	} {
		t.Run(c.name, func(t *testing.T) {
			refused, rt := refuse(c.status), fast
			rt.script, rt.more = refused.script, retryForGood("20s", "20s")
			r := newRig(t, setup{routes: []route{rt}})
			r.startBound()
			// Setting a message aside may cost up to twice what sending it does.
			limit := settling + 2*r.timeFor(*stuckMessages, 30_000)
			r.produce(*stuckMessages, c.shape)
			r.endsWithin(limit, "the 1,000 messages behind them", r.unfinished(r.produce(1000, plain)))
			t.Logf("the SMSC had refused %d submits", refused.count.Load())
			refused.mend()
			t.Logf("the stuck messages ended %v after the refusals did", r.catchUp().Round(time.Second))
			r.finish()
		})
	}
}

func TestOnlySlotPassesFromAHolderThatCannotReachTheSMSC(t *testing.T) {
	t.Parallel()
	r, holder, standby := withStandby(t, route{proxied: true})
	r.terms.Resent = r.smsc().window
	holder.toSMSC.Set(proxy.Cut)
	r.awaitTakeOver(standby)
	r.finish()
}

func TestSubmitThatKillsItsBindCostsOthersOneWindowOfCopies(t *testing.T) {
	t.Parallel()
	const lostAnswers = 2 // the config's default
	killing := refuse(codec.StatusSystemError)
	r := newRig(t, setup{routes: []route{{script: func(s *audit.Submit, reply *smsc.Reply) {
		killing.script(s, reply)
		reply.Drop = reply.Status != codec.StatusOK
	}}}})
	r.terms.Resent, r.terms.Unknown = r.smsc().window, 1
	r.startBusy(1)
	killer := r.produce(1, toStuckHandset)
	r.awaitEnd(killer)
	r.recovers()
	r.finish()
	if n := killing.count.Load(); n > 1+lostAnswers {
		t.Errorf("the message killed %d binds, want at most %d", n, 1+lostAnswers)
	}
	if !slices.ContainsFunc(r.ledgers.Statuses, func(s audit.Status) bool { return killer.has(s.ID) && s.Error.Code == "uncertain" }) {
		t.Error("the message did not end as uncertain")
	}
}
