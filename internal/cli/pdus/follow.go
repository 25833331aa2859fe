// Package pdus is `worker capture`: it follows a capture, and writes its PDUs as text, JSON or pcap.
package pdus

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/capture"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/wait"
)

const (
	// MaxBytes is the most that a capture's PDUs may come to.
	MaxBytes = 100 << 20

	bufferSize = 64 << 10
	pollEvery  = 50 * time.Millisecond
	// rollCall is how long the workers have to begin, before those that have not are named.
	rollCall = 2 * time.Second
	// lastWords is how long they have, after the end, to pass on the rest.
	lastWords = 3 * time.Second
	// warnEvery spaces the notes of PDUs that were dropped.
	warnEvery = 10 * time.Second
)

// Writer writes PDUs in one form.
type Writer interface {
	Add(*capture.PDU)
	// Flush returns any error that there has been.
	Flush() error
}

// Follower writes a capture's PDUs, and tells the user how it goes.
type Follower struct {
	Watch   *capture.Watch
	Writers []Writer
	// Roster is the workers that there were at the start.
	Roster []*fleet.Worker
	For    time.Duration
	// Limit is the most PDUs to write.
	Limit int
	Note  func(format string, args ...any)

	merger       merger
	heard        map[string]bool // workers
	announced    bool
	trouble      error // with Redis, if the last call failed
	written      int
	bytes        int
	warnedAt     time.Time
	droppedSoFar int
}

// Run returns when the time is up, a limit is reached, or ctx has ended, which is no error.
func (f *Follower) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, f.Watch.End)()
	ctx, f.heard = context.WithoutCancel(ctx), map[string]bool{}
	began := time.Now()
	var ended time.Time
	for !f.full() {
		more := f.take(ctx)
		f.announce(time.Since(began) >= rollCall || f.Watch.Over())
		if err := f.write(time.Now()); err != nil {
			return err
		}
		if f.Watch.Over() {
			ended = cmp.Or(ended, time.Now())
			// What is in Redis is bounded, and is written however slowly the output is read.
			if !more && (len(f.Watch.Capturing()) == 0 || time.Since(ended) > lastWords) {
				break
			}
		}
		if !more {
			wait.Sleep(ctx, pollEvery)
		}
	}
	if err := f.write(time.Now().Add(mergeWithin)); err != nil {
		return err
	}
	f.conclude()
	return f.trouble
}

func (f *Follower) full() bool { return f.written >= f.Limit || f.bytes >= MaxBytes }

// take reports whether there is more to take at once.
func (f *Follower) take(ctx context.Context) bool {
	news, err := f.Watch.Take(ctx)
	err = reach.Failed("taking the PDUs from Redis", err)
	switch {
	case err != nil && f.trouble == nil:
		f.Note("Trouble %v. Trying again.", err)
	case err == nil && f.trouble != nil:
		f.Note("Redis answers again.")
	}
	f.trouble = err
	f.merger.add(news.PDUs, time.Now())

	for _, w := range news.Begun {
		switch {
		case f.heard[w.Name]:
			f.Note("Worker %s is capturing again. It has not counted what it missed.", nameOf(w))
		case f.announced:
			f.Note("Worker %s has begun capturing.", nameOf(w))
		}
		f.heard[w.Name] = true
	}
	for _, w := range news.Ended {
		if !f.Watch.Over() && !slices.Contains(f.Watch.Capturing(), w) {
			f.Note("Worker %s has stopped capturing.", nameOf(w))
		}
	}
	if dropped := f.Watch.Dropped(); dropped > f.droppedSoFar && time.Since(f.warnedAt) >= warnEvery && !f.Watch.Over() {
		f.Note("Dropped %s so far, to keep the workers sending. --to or --route would take fewer.", terminal.Count(dropped, "PDU"))
		f.droppedSoFar, f.warnedAt = dropped, time.Now()
	}
	return news.More
}

// announce says who is capturing, once all who can have begun, or it is too late to wait for them.
func (f *Follower) announce(late bool) {
	if f.announced {
		return
	}
	var absent []string
	for _, w := range f.Roster {
		switch name := nameOf(capture.Worker{Name: w.ID, Host: w.Host}); {
		case f.heard[w.ID]:
		case w.State == fleet.Unreported && (late || len(f.heard) > 0):
			absent = append(absent, fmt.Sprintf("Worker %s cannot capture: it is of an earlier version.", name))
		case late:
			absent = append(absent, fmt.Sprintf("Worker %s has not begun: it is of an earlier version, has stopped, or does not reach Redis.", name))
		default:
			return
		}
	}
	f.announced = true
	for _, note := range absent {
		f.Note("%s", note)
	}
	switch {
	case len(f.heard) > 0:
		f.Note("Capturing on %s for %s. Ctrl-C stops.", terminal.Count(len(f.heard), "worker"), terminal.Duration(f.For))
	case !f.Watch.Over():
		f.Note("No worker is capturing yet. Any that starts within %s will. Ctrl-C stops.", terminal.Duration(f.For))
	}
}

func (f *Follower) write(now time.Time) error {
	for _, a := range f.merger.due(now) {
		if f.full() {
			break
		}
		for _, w := range f.Writers {
			w.Add(a.pdu)
		}
		f.written, f.bytes = f.written+1, f.bytes+len(a.pdu.Bytes)
	}
	var err error
	for _, w := range f.Writers {
		err = cmp.Or(err, w.Flush())
	}
	return err
}

func (f *Follower) conclude() {
	var unfinished []string
	for _, w := range f.Watch.Capturing() {
		unfinished = append(unfinished, nameOf(w))
	}
	switch {
	case f.written >= f.Limit:
		f.Note("Stopped at the --limit of %s.", terminal.Count(f.Limit, "PDU"))
	case f.full():
		f.Note("Stopped at the limit of %d MiB of PDUs.", MaxBytes>>20)
	case unfinished != nil:
		f.Note("The last PDUs of %s did not come, and are not counted.", strings.Join(unfinished, ", "))
	}
	f.Note("Captured %s from %s, and dropped %s.",
		terminal.Count(f.written, "PDU"), terminal.Count(len(f.heard), "worker"), terminal.Number(f.Watch.Dropped()))
}

func nameOf(w capture.Worker) string {
	if w.Host == "" {
		return w.Name
	}
	return w.Name + " (" + w.Host + ")"
}
