package correlation

import (
	"context"
	"slices"
	"time"

	"github.com/smsdispatch/smsdispatch/internal/address"
)

// Account is one login at a provider: the scope of SMSC ids.
type Account struct {
	Name   string
	Format IDFormat
	// IgnoreRecipient is for providers whose receipts carry some other number in its place.
	IgnoreRecipient bool
}

// Alias is another name under which an account's login has been used.
type Alias struct {
	Name string
	// Until is when the name left the login, on the clock of Receipt.Arrived. A part that was sent
	// under it later may have gone to another provider.
	Until time.Time
}

// Receipt is what identifies the part that a receipt is about.
type Receipt struct {
	TLVID, TextID       string
	Source, Destination string
	Final               bool
	DoneDate            time.Time
	// Arrived is no earlier than the receipt's arrival, on a clock that the fleet shares.
	Arrived time.Time
	// Settled means that every submit written before Arrived has had its answer recorded.
	Settled bool
	// Retried means that the receipt has been through Match before, and is worth a wider search.
	Retried bool
	// Counted is set by Match once the receipt has taught it the account's id format. Keep it for a retry.
	Counted bool
}

// Verdict is what is to be done with a receipt. All but Found may change if the receipt is retried.
type Verdict int

// The verdicts.
const (
	// NotFound: it fits no part, or none safely until it is Settled.
	NotFound Verdict = iota
	// Found: it is about Match.Part of Match.Message.
	Found
	// Ambiguous: it fits several parts.
	Ambiguous
	// Repeat: it fits only a part that has had its final receipt.
	Repeat
	// Late: it fits only Match.Message, which has stopped waiting for receipts.
	Late
)

// Match is the verdict on a receipt.
type Match struct {
	Verdict Verdict
	Message *Message
	Part    int
}

// Match finds the part that each receipt is about. It changes no message: pass what it finds to
// Receive. A receipt is Found only when it cannot be about another part, including one whose answer
// is still on its way. The result and its messages are valid until the batch's next Match.
func (b *Batch) Match(ctx context.Context, a Account, receipts []Receipt) ([]Match, error) {
	return b.MatchWithAliases(ctx, a, nil, receipts)
}

// MatchWithAliases is Match, among the parts that were sent under the aliases too. Those are left
// for a receipt's retry, unless its id is so short that both may have it.
func (b *Batch) MatchWithAliases(ctx context.Context, a Account, aliases []Alias, receipts []Receipt) ([]Match, error) {
	s, x := b.store, &b.matcher
	known, err := s.evidence(ctx, a, receipts)
	if err != nil {
		return nil, err
	}
	x.searches, x.matches = x.searches[:0], x.matches[:0]
	for i := range receipts {
		x.searches = receipts[i].appendSearches(x.searches, a, &known)
	}
	if err := s.lookup(ctx, a, aliases, x); err != nil {
		return nil, err
	}

	j := judge{account: a, known: &known, messages: x.byID}
	if j.lost, err = s.lostFor(ctx, a.Name, aliases, j.doubted(x.searches)); err != nil {
		return nil, err
	}
	searches := x.searches
	for i := range receipts {
		n := 0
		for n < len(searches) && searches[n].receipt == &receipts[i] {
			n++
		}
		x.matches = append(x.matches, j.match(&receipts[i], searches[:n]))
		searches = searches[n:]
	}
	return x.matches, s.learn(ctx, a.Name, &j.shown)
}

// byRecipient stands for no id: a search among the parts whose answers had none.
const byRecipient source = 2

func (r *Receipt) firstID() (source, string) {
	if r.TLVID != "" {
		return inTLV, r.TLVID
	}
	return inText, r.TextID
}

// recipients names the sets of shared links to read: by recipient if one is named, else that of all.
func (r *Receipt) recipients(a Account) []string {
	source, destination := address.Tail(r.Source), address.Tail(r.Destination)
	switch {
	case a.IgnoreRecipient || source == "" && destination == "":
		return []string{""}
	case source == destination || destination == "":
		return []string{source}
	}
	return []string{source, destination} // with no source, the destination may only be the sender
}

// appendSearches lists where to look, in order of preference. The first try of a receipt looks
// only where nearly all are found.
func (r *Receipt) appendSearches(dst []search, a Account, known *learnt) []search {
	add := func(src source, id string) {
		allowed := a.Format
		if best, sure := known.misses[src].leaders(allowed); sure && !r.Retried {
			allowed = best
		}
		var buf [len(formats)]reading
		for _, reading := range appendReadings(buf[:0], id, allowed) {
			dst = append(dst, search{receipt: r, source: src, reading: reading})
		}
	}
	src, raw := r.firstID()
	id := canonical(raw)
	if id != "" {
		add(src, id)
	}
	if !r.Retried {
		return dst
	}
	if text := canonical(r.TextID); src == inTLV && text != "" {
		add(inText, text)
	}
	if r.Settled {
		dst = append(dst, search{receipt: r, source: byRecipient, reading: reading{"", a.Format}})
	}
	return dst
}

// judge decides one batch of receipts.
type judge struct {
	account  Account
	known    *learnt
	messages map[string]*Message
	lost     map[string]int64 // answers, by the doubted recipients
	shown    [2]misses
	buf      []candidate
}

// doubted lists the recipients whose lost answers bear on the verdicts. As a rule there are none.
func (j *judge) doubted(searches []search) (recipients []string) {
	for i := range searches {
		q := &searches[i]
		if len(q.links) == 0 || q.source == byRecipient {
			continue
		}
		if r := q.receipt; r.Settled && address.Tail(r.Source) != "" {
			recipients = append(recipients, r.Source)
		}
		if _, sure := j.known.misses[q.source].leaders(j.account.Format); !sure && len(canonical(q.receipt.id(q.source))) <= tinyID {
			for _, l := range q.links {
				recipients = append(recipients, j.messages[l.message].To)
			}
		}
	}
	return recipients
}

// candidate is a part that a receipt could be about.
type candidate struct {
	search   *search
	message  *Message
	part     int
	accepted // the answer that has the id
}

// spent reports whether the part needs no receipt under this id. A part that was sent twice goes by
// the answer that was recorded first.
func (c *candidate) spent() bool {
	p := &c.message.Parts[c.part-1]
	return p.final() || p.closing || c.id != p.SMSCID
}

func (c *candidate) open() bool { return !c.spent() && c.message.Final() == nil }

func (j *judge) match(r *Receipt, searches []search) Match {
	for first := true; len(searches) > 0; first = false {
		n := 1
		for n < len(searches) && searches[n].source == searches[0].source {
			n++
		}
		if candidates := j.candidates(r, searches[:n]); len(candidates) > 0 {
			m := j.choose(r, candidates, first)
			if m.Verdict == Found && r.Final {
				m.Message.Parts[m.Part-1].closing = true
			}
			return m
		}
		searches = searches[n:]
	}
	return Match{}
}

func (r *Receipt) id(src source) string {
	switch src {
	case inTLV:
		return r.TLVID
	case inText:
		return r.TextID
	case byRecipient:
	}
	return ""
}

// candidates returns the parts that the searches found, less those that the receipt rules out.
func (j *judge) candidates(r *Receipt, searches []search) []candidate {
	found := j.buf[:0]
	for i := range searches {
		q := &searches[i]
		for _, l := range q.links {
			m := j.messages[l.message]
			if l.part < 1 || l.part > len(m.Parts) {
				continue
			}
			answer, ok := m.Parts[l.part-1].sentAs(func(id string) bool { return id == q.id || canonical(id) == q.id })
			if !ok || q.predates(answer.sent) || l.postdated(answer.sent) || !j.addressed(r, q, m) {
				continue
			}
			if !slices.ContainsFunc(found, func(c candidate) bool { return c.search == q && c.message == m && c.part == l.part }) {
				found = append(found, candidate{q, m, l.part, answer})
			}
		}
	}
	j.buf = found
	if j.account.IgnoreRecipient {
		return found
	}
	return bestNamed(found, r)
}

// skew is how far clocks may disagree: two workers', or Redis's before and after it is set.
const skew = time.Second

// predates reports whether the receipt came too early to be about a part that was sent then. A
// receipt can follow its submit by less than a clock's correction, so a long id that only one part
// has had outweighs a small difference.
func (q *search) predates(sent time.Time) bool {
	if q.receipt.Settled && !q.shared && len(q.id) > smallID {
		sent = sent.Add(-skew)
	}
	return sent.After(q.receipt.Arrived)
}

// addressed reports whether the receipt's addresses allow it to be about m.
func (j *judge) addressed(r *Receipt, q *search, m *Message) bool {
	if j.account.IgnoreRecipient {
		return q.source != byRecipient
	}
	switch agree(r, m) {
	case silent:
		return q.source != byRecipient
	case contradicts:
		// Some providers put their own number there. A long id that only one part has had outweighs it,
		// unless the number is a recipient whose own part may have had the id, and lost the answer.
		likely, _ := j.known.misses[min(q.source, inText)].leaders(j.account.Format)
		return len(q.id) > smallID && q.formats&likely != 0 && !q.shared && r.Settled && j.lost[r.Source] == 0
	case agrees:
	}
	return true
}

// choose decides among the candidates of one id. first is false for an id that the receipt fell
// back on.
func (j *judge) choose(r *Receipt, candidates []candidate, first bool) Match {
	if src := candidates[0].search.source; src != byRecipient {
		if candidates = j.inFormat(r, src, candidates, first); len(candidates) == 0 {
			return Match{}
		}
	}
	q := candidates[0].search
	if slices.ContainsFunc(candidates, func(c candidate) bool { return c.search != q }) {
		if slices.ContainsFunc(candidates, func(c candidate) bool { return c.open() }) {
			return Match{Verdict: Ambiguous}
		}
		return Match{Verdict: Repeat}
	}

	// Ids that differ only in case or hyphens share a key, and some providers mean them to differ.
	raw := r.id(q.source)
	if exact := func(c candidate) bool { return c.id == raw }; slices.ContainsFunc(candidates, exact) {
		candidates = slices.DeleteFunc(candidates, func(c candidate) bool { return !exact(c) })
	} else if !r.Settled && !isHex(candidates[0].id) && len(q.id) < uniqueID {
		return Match{}
	}
	// A provider that has reused this id may be doing so again right now, and one that counts may
	// have started over.
	if !r.Settled && (q.shared || len(q.id) <= smallID && r.Arrived.Sub(candidates[0].sent) > recentPart) {
		return Match{}
	}
	if q.shared {
		candidates = withoutSuccessors(candidates, r)
	}
	return among(candidates, q)
}

// recentPart is for how long after a submit its id is taken not to have been given out again.
const recentPart = 5 * time.Second

// withoutSuccessors finds the finished part whose receipt had the same done date as r, if any, and
// drops the parts that were sent too long after that receipt for theirs to have it.
func withoutSuccessors(candidates []candidate, r *Receipt) []candidate {
	precision := time.Second
	if r.DoneDate.Second() == 0 {
		precision = time.Minute
	}
	for _, old := range candidates {
		p := &old.message.Parts[old.part-1]
		if p.final() && !r.DoneDate.IsZero() && p.Report.DoneDate.Unix() == r.DoneDate.Unix() {
			// Its answer may have been slow, and Redis's clock may be ahead, so both must say so.
			limit := p.reported.Add(precision + skew)
			return slices.DeleteFunc(candidates, func(c candidate) bool { return c.open() && c.sent.After(limit) && c.at.After(limit) })
		}
	}
	return candidates
}

// inFormat keeps the candidates that are in the account's format. It returns none while a better
// one may yet appear.
func (j *judge) inFormat(r *Receipt, src source, candidates []candidate, first bool) []candidate {
	var explained IDFormat
	for _, c := range candidates {
		explained |= c.search.formats
	}
	id := canonical(r.id(src))
	small := len(id) <= smallID
	safe := r.Settled || !small
	best, sure := j.known.misses[src].leaders(j.account.Format)
	if j.account.Format == Auto && safe && !r.Counted && (!sure || explained&best == 0) {
		r.Counted = true
		j.shown[src].count(explained)
	}

	var buf [len(formats)]reading
	if lost := j.lostBeside(candidates[0].message); lost > 0 && !sure && len(id) <= tinyID && len(appendReadings(buf[:0], id, Auto)) > 1 {
		// This may be a lost answer's receipt, and each such can have counted against the true format.
		if explained&best == 0 || j.known.misses[src].runnerUp() <= lost {
			return nil
		}
	}
	if explained&best == 0 {
		// The provider has changed its format, or the true part's answer is late or lost.
		if !r.Settled || small && sure {
			return nil
		}
		return candidates
	}
	if !safe {
		// Every likely format must lead to the same id, or another may lead to a part in flight.
		if !first || len(appendReadings(buf[:0], id, best)) > 1 {
			return nil
		}
	}
	return slices.DeleteFunc(candidates, func(c candidate) bool { return c.search.formats&best == 0 })
}

// lostBeside returns how many answers were lost for the recipient's other parts.
func (j *judge) lostBeside(m *Message) int64 {
	if m.Doubt && len(m.Parts) == 1 {
		return j.lost[m.To] - 1
	}
	return j.lost[m.To]
}

// among decides between parts that were given the same id, oldest first.
func among(candidates []candidate, q *search) Match {
	var open *candidate
	for i := range candidates {
		switch c := &candidates[i]; {
		case !c.open():
		case open == nil:
			open = c
		case c.message != open.message || c.message.await == AwaitAll:
			return Match{Verdict: Ambiguous}
		case c.part > open.part == (c.message.await == AwaitLast):
			open = c // the provider reports only one part of a message, and this is the one
		}
	}
	last := &candidates[len(candidates)-1]
	switch {
	case q.cut:
		return Match{Verdict: Ambiguous}
	case open != nil:
		return Match{Found, open.message, open.part}
	case last.spent():
		return Match{Verdict: Repeat}
	case last.message.gaveUp():
		return Match{Late, last.message, last.part}
	case q.shared:
		return Match{Verdict: Repeat}
	}
	// Another part has decided the message. This one's receipt changes no status, but is kept.
	return Match{Found, last.message, last.part}
}
