package scheduler

import (
	"slices"
	"testing"
)

func TestThrottlesAreBlamedOnRecipientsWhoseRetriesFailWhileOthersPass(t *testing.T) {
	var th throttle
	again := &Message{To: "1", class: retry, throttled: true}
	var got []Pace
	for _, answer := range []struct {
		message *Message
		outcome Outcome
	}{
		{messageTo(1), Throttled},
		{again, Throttled},
		{messageTo(2), Accepted},
		{again, Throttled},
		{messageTo(3), Accepted},
		{messageTo(4), Throttled},
		// Retries that pass show that it was a limit after all.
		{again, Accepted},
		{again, Accepted},
		{messageTo(5), Throttled},
	} {
		got = append(got, th.note(start, answer.message, answer.outcome, start))
	}
	want := []Pace{SlowDown, KeepPace, KeepPace, KeepPace, Resume, KeepPace, KeepPace, KeepPace, SlowDown}
	if !slices.Equal(got, want) {
		t.Errorf("the paces are %v, want %v", got, want)
	}
}
