package correlation

import "context"

// Recipients returns, for each receipt, the recipients of the messages that its id may be about,
// whether or not they have ended. Unlike Match it decides nothing, and teaches the store nothing.
func (s *Store) Recipients(ctx context.Context, a Account, receipts []Receipt) ([][]string, error) {
	known, err := s.evidence(ctx, a, receipts)
	if err != nil {
		return nil, err
	}
	var x matcher
	var about []int // the receipt of each search
	for i := range receipts {
		x.searches = receipts[i].appendSearches(x.searches, a, &known)
		for len(about) < len(x.searches) {
			about = append(about, i)
		}
	}
	if err := s.lookup(ctx, a, nil, &x); err != nil {
		return nil, err
	}

	recipients := make([][]string, len(receipts))
	for i := range x.searches {
		q := &x.searches[i]
		if likely, _ := known.misses[min(q.source, inText)].leaders(a.Format); q.formats&likely == 0 && !q.receipt.Retried {
			continue
		}
		outweighsAddresses := a.IgnoreRecipient || len(q.id) > smallID && !q.shared
		for _, l := range q.links {
			m := x.byID[l.message]
			if m.Known() && (outweighsAddresses || agree(q.receipt, m) != contradicts) {
				recipients[about[i]] = append(recipients[about[i]], m.To)
			}
		}
	}
	return recipients, nil
}
