package simulation

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/scheduler"
)

// args is the words of a script's command that have not been used yet.
type args struct {
	world *world
	words []string
}

func (a *args) next() string {
	if len(a.words) == 0 {
		a.world.fail("script", "a word is missing")
	}
	word := a.words[0]
	a.words = a.words[1:]
	return word
}

// take returns the value of key=value, or "".
func (a *args) take(key string) string {
	for i, word := range a.words {
		if k, value, _ := strings.Cut(word, "="); k == key {
			a.words = slices.Delete(a.words, i, i+1)
			return value
		}
	}
	return ""
}

func (a *args) int(key string, otherwise int) int {
	if value := a.take(key); value != "" {
		return a.number(value)
	}
	return otherwise
}

func (a *args) duration(key string, otherwise time.Duration) time.Duration {
	if value := a.take(key); value != "" {
		return a.parseDuration(value)
	}
	return otherwise
}

func (a *args) number(word string) int {
	n, err := strconv.Atoi(word)
	if err != nil {
		a.world.fail("script", "%q is not a number", word)
	}
	return n
}

func (a *args) parseDuration(word string) time.Duration {
	d, err := time.ParseDuration(word)
	if err != nil {
		a.world.fail("script", "%q is not a duration", word)
	}
	return d
}

func (a *args) oneOf(names []string, word string) int {
	i := slices.Index(names, word)
	if i < 0 {
		a.world.fail("script", "%q is none of %v", word, names)
	}
	return i
}

func (a *args) traffic() traffic {
	return traffic{
		to: a.int("to", 1000), numbers: a.int("numbers", 1_000_000), lane: a.int("lane", -1), route: a.int("route", -1),
		parts: a.int("parts", 1), hot: a.int("hot", 0), long: a.int("long", 0), repeats: a.int("repeats", 0),
		named: a.int("named", 0), brief: a.int("brief", 0),
	}
}

func (a *args) fault() *fault {
	f := &fault{
		route: a.int("route", -1), worker: a.int("worker", -1), bind: a.int("bind", -1), lane: a.int("lane", -1),
		message: a.int("message", -1), to: a.int("to", -1), below: a.int("below", 0), oneIn: a.int("one-in", 0),
		nthPart: a.int("nth-part", 0), percent: a.int("percent", 0), delay: a.duration("delay", 0), rate: a.int("rate", 0),
	}
	if ahead := a.int("next", -1); ahead >= 0 {
		f.message = len(a.world.messages) + ahead
	}
	if as := a.take("as"); as != "" {
		f.outcome = scheduler.Outcome(a.oneOf(outcomes[:scheduler.NotWritten], as))
	}
	return f
}
