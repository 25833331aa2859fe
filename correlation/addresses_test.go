package correlation

import "testing"

func TestReceiptNamesItsRecipientInAnySpelling(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	// Each is sent beside a message to a handset whose number ends alike, so only the whole number decides.
	for _, c := range []struct{ to, named, alike string }{
		{"+5215555550123", "525555550123", "+15555550123"},
		{"+525555550124", "+5215555550124", "+523355550124"},
		{"+5215555550125", "5555550125", "+523355550125"},
		{"+5491155550126", "541155550126", "+551155550126"},
		{"+541155550127", "5491155550127", "+551155550127"},
		{"+5511985550128", "551185550128", "+5511975550128"},
		{"+551185550129", "011985550129", "+5521985550129"},
		{"+2290197550130", "22997550130", "+22897550130"},
		{"+22997550131", "0197550131", "+22897550131"},
		{"+447700900132", "07700900132", "+447800900132"},
		{"+447700900133", "7700900133", "+447800900133"},
		{"+376312345", "312345", "+376312346"},
		{"+508551234", "0551234", "+508551235"},
	} {
		for _, ids := range [][2]string{{"1", "1"}, {"", "98765"}} { // a constant id, and none
			id := c.to + "/" + ids[0]
			w.send(s, id+" alike", c.alike, ids[0])
			w.send(s, id, c.to, ids[0])
			w.wantMatch(s, settled(ids[1], c.named), Found, id)
			w.wantMatch(s, settled(ids[1], c.named), Repeat, "")
			w.wantStory(w.load(id+" alike"), "1:submitted")
		}
	}
}

func TestReceiptIsAmbiguousBetweenTwoSpellingsOfOneHandset(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	w.send(s, "long", "+5215555550123", "1")
	w.send(s, "short", "+525555550123", "1")
	w.wantMatch(s, settled("1", "525555550123"), Ambiguous, "")
}

func TestReceiptWithAnUnknownPrefixIsMatchedByItsTail(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	w.send(s, "other", bob, "1")
	w.send(s, "a", "+79165550123", "1")
	w.wantMatch(s, settled("1", "89165550123"), Found, "a")
}

func TestAnswerLostUnderOneSpellingCountsForTheOther(t *testing.T) {
	w := newWorld(t)
	s := w.worker(1)
	lost := w.claim(s, record("b", 1, "+5215555550123", 1), Taken)
	w.do(s, func(b *Batch) { b.Lost(lost, "acct", 1, keep) })
	w.send(s, "a", alice, "5a3c19e4")
	w.wantMatch(s, settled("5a3c19e4", "525555550123"), NotFound, "")
}
