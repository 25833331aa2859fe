package correlation

import (
	"fmt"
	"testing"
)

func TestReferencesCountUpForEachHandset(t *testing.T) {
	w := newWorld(t)
	const long, short = "+5215555550123", "+525555550123"
	got, err := w.worker(1).References(w.ctx, []string{alice, bob, alice, long, short, short, long}, keep)
	w.must(err)
	if got[2] != got[0]+1 || got[4] != got[3]+1 || got[5] != got[3]+2 || got[6] != got[3]+3 {
		t.Errorf("the references are %v", got)
	}
	w.checkEveryKeyExpires()
}

func TestNewCountOfReferencesStartsAtRandom(t *testing.T) {
	w := newWorld(t)
	octets := map[byte]bool{}
	for i := range 32 {
		got, err := New(w.rdb, Config{Prefix: fmt.Sprint(i, ":")}).References(w.ctx, []string{alice}, keep)
		w.must(err)
		octets[byte(got[0])] = true
	}
	if len(octets) < 16 {
		t.Errorf("32 counts started at only %d references", len(octets))
	}
}
