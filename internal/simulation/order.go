package simulation

// checkOrder holds a submit to the order: a recipient's messages leave in turn on one bind, and a
// retried part is overtaken only by what was already in the window.
//
// An earlier message that is passed may be about to end, so that is a fault only if it is written later.
func (w *world) checkOrder(sub *submit) {
	j, n := sub.job, sub.scheduled.N-1
	rec, l := j.record, j.record.line
	if j.outOfOrder() {
		return
	}
	if rec.ordered && rec.overtakenBy != nil && rec.overtakenBy[n] != nil && !rec.message.forgotten {
		w.fail("order", "%v writes %v, which message %d has overtaken", j.sender, j, rec.overtakenBy[n].id)
	}
	for len(l.unsent) > 0 && (!l.unsent[0].ordered || l.unsent[0].message.ended) {
		l.unsent = l.unsent[1:]
	}
	for _, earlier := range l.unsent {
		if earlier.seq >= rec.seq {
			break
		}
		if earlier.ordered && earlier.message != rec.message && !earlier.message.ended && !earlier.message.forgotten {
			w.pass(sub, earlier)
		}
	}
}

func (w *world) pass(sub *submit, earlier *record) {
	m := earlier.message
	for i := range m.parts {
		last := m.parts[i].last
		switch {
		case last == nil || last.refused || last.lost:
			if earlier.overtakenBy == nil {
				earlier.overtakenBy = make([]*message, len(m.parts))
			}
			earlier.overtakenBy[i] = sub.job.record.message
		case !last.told && last.conn != sub.conn && last.job.record == earlier:
			w.fail("order", "%v writes %v while message %d is open on another bind", sub.job.sender, sub.job, m.id)
		}
	}
}

// outOfOrder reports whether a job is left over from a partition or a queue that its worker has lost.
func (j *job) outOfOrder() bool {
	if j.cursor != nil {
		return j.cursor.partition.cursor != j.cursor
	}
	return j.read.queue.read != j.read
}

// excuse frees from the order the messages that a worker may have given up on when it was itself
// given up on. Their successors have gone ahead, and the next owner tries them again.
func (k *worker) excuse() {
	for _, s := range k.senders {
		for _, j := range s.jobs {
			if !j.gone && (j.failed || !k.dead) {
				j.record.ordered = false
			}
		}
	}
}
