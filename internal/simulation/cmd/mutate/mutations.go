package main

// mutation takes one safeguard out of a file of the scheduler, by replacing text that is there once.
type mutation struct{ safeguard, file, old, new string }

var mutations = []mutation{
	{
		"A retry or a move waits for the recipient's open submits", "recipient.go",
		"case r.active > 0 || r.trying || now.Before(r.until):", `case r.trying || now.Before(r.until):
		case r.active > 0:
			s.countBlocked(r, -r.messages.len, -r.bytes)
			r.bind, r.blocked = s.place(r), false
			for m := range r.messages.all {
				if m.state == waiting {
					r.bind.enqueue(m, firstTry)
				}
			}`,
	},
	{
		"A setback blocks the recipient's later messages", "recipient.go",
		"for m := range r.messages.all {\n\t\t\ts.recall(m)", "for m := range r.messages.all {\n\t\t\tif m.state != claimed || m.unwritten == 0 {\ns.recall(m)\n}",
	},
	{"A message looks for its recipient's retry queue", "command.go", "c.Result == Behind", "false"},
	{"A message lines up behind the commands about retry queues", "scheduler.go", "s.env.RetryQueues || s.ordering > 0", "s.env.RetryQueues"},
	{"An open message is copied to the retry queue", "recipient.go", "case m.copied:", "case true:"},
	{"Blocked messages that crowd a lane are set aside", "recipient.go", " || s.overflows(now, r.lane)", ""},
	{"Retries take a tenth", "write.go", "s.writer.credit >= retryShare-1 || !s.firstTriesWait(m.bind)", "true"},
	{"Recipients leave a slow bind", "bind.go", "b.slow = b.lag >= limit || b.slow && b.lag > 0", "b.slow = false"},
	{"Recipients leave a bind that is down or silent", "bind.go", "m.state != waiting && (!b.usable || ", "m.state != waiting && b.usable && ("},
	{"A suspect goes alone", "write.go", "p.suspect > 0 &&", "false &&"},
	{"`lost_answers` holds after a takeover", "claim.go", "case lost > s.cfg.LostAnswers:", "case false:"},
	{"`lost_answers` bounds the copies", "answer.go", "p.Lost++\n", "p.Lost = 1\n"},
	{"A full window takes no submit", "write.go", "b.room > 0 && ", ""},
	{"A claim from an earlier term is made again", "write.go", "m.term != s.env.Term", "false"},
	{"After 20 rejections the backup is used", "health.go", "len(h.rejected.recipients) == rejections", "false"},
	{"Messages leave a route that is down", "failover.go", "m.open > 0 || !s.down()", "true"},
	{"Those that cannot leave make way", "failover.go", "&& s.routes.HasBackup()", "&& false"},
	{"Personal throttles are told from a limit", "throttle.go", "t.score == leastScore || t.personal && t.score < 0", "false"},
	{"Claims stay within three windows", "claim.go", "3*s.cfg.Window*usable", "6*s.cfg.Window*usable"},
	{"An SMSC id is recorded before its message is let go", "answer.go", "s.emit(Command{Kind: Accept, Message: m, Part: p, bind: b})", "b.unrecorded--"},
	{"Nothing is sent past its validity", "write.go", "case now.After(m.Deadline):", "case false:"},
}
