package main

import (
	"testing"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/smsc"
)

func TestHistoryShowsWhatWasSentToEitherSpellingOfAHandset(t *testing.T) {
	t.Parallel()
	s := newSite(t, smsc.Config{}).createTopics()
	s.work()
	s.produce(".bulk",
		recordAt(time.Minute, `{"to": "+5215555550123", "text": "long"}`),
		recordAt(time.Minute, `{"to": "+525555550123", "text": "short"}`),
		recordAt(time.Minute, `{"to": "+523355550123", "text": "another handset"}`),
	)
	s.run(exitDone, "tail", "--from-start", "--status", "delivered", "--to", "+525555550123", "--limit", "2").says("+5215555550123", "+525555550123")
	s.run(exitDone, "history", "+525555550123").says("long", "short", "Found 2 messages")
}
