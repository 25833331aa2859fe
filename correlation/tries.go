package correlation

// Tries counts the submits of one part that were charged to its retry budget.
type Tries struct {
	// Refused were refused for the time being. Lost had no answer, or none that was recorded.
	Refused, Lost int
}

func (t Tries) total() int { return t.Refused + t.Lost }

// loseAnswers charges a holder's disappearance to every part that it may have sent. Otherwise a
// message that kills its worker would be sent again for ever.
func (s *State) loseAnswers() {
	s.Doubt = true
	for i := range s.Parts {
		if p := &s.Parts[i]; !p.Accepted {
			p.Tries.Lost++
			s.Refusals = max(s.Refusals, p.Tries.total())
		}
	}
}

// mostLost returns the most answers that any one part has lost.
func (s *State) mostLost() (lost int) {
	for i := range s.Parts {
		lost = max(lost, s.Parts[i].Tries.Lost)
	}
	return lost
}

// chargeFirstUnaccepted gives the counts of a Release, which are for the whole message, to the part
// that is next to be sent.
func (s *State) chargeFirstUnaccepted() {
	s.Setbacks = max(s.Setbacks, s.Refusals)
	for i := range s.Parts {
		if p := &s.Parts[i]; !p.Accepted {
			if s.Doubt && s.mostLost() == 0 {
				p.Tries.Lost = 1
			}
			p.Tries.Refused = max(p.Tries.Refused, s.Refusals-p.Tries.Lost)
			return
		}
	}
}

// divide gives a message with no accepted part n parts. If that is a different number, no new part
// corresponds to an old one, and each starts from the worst of them.
func (s *State) divide(n int) {
	if n == len(s.Parts) {
		return
	}
	lost := s.mostLost()
	worst := Tries{Refused: max(0, s.Refusals-lost), Lost: lost}
	s.Parts = append(s.Parts[:0], make([]Part, n)...)
	for i := range s.Parts {
		s.Parts[i].Tries = worst
	}
}
