// Package scheduler decides, for one route on one worker, what to claim, write, retry or set aside
// next, and whether the route is well. It does no I/O, reads no clock and starts no goroutine, so
// the same calls always have the same results.
//
// Its caller tells it of events ([Scheduler.Add], [Scheduler.Answered], [Scheduler.Done],
// [Scheduler.Tick] and the like), and after any of them does what has become possible:
//
//	s.Observe(now, env, binds)
//	for p := s.Next(now); p != nil && rateAllows(p); p = s.Next(now) {
//		submit(p)
//		s.Wrote(now, p)
//	}
//	store(s.Commands()) // in order, and then s.Done for each
//
// A message goes through these states:
//
//	Add ─▶ lookingUp ─▶ queued ─▶ claiming ─▶ claimed ─▶ leaving
//	           │          ▲          │           │          ▲
//	           └─────▶ waiting ◀─────┴───────────┘          │
//	                      └─────────────────────────────────┘
//
// One rule keeps a fault where it is: whatever stops a message blocks its recipient, and nobody
// else. A blocked recipient's messages give up their claims and wait, in order, until none has a
// submit open and the back-off is over. If the wait is long, or such messages crowd the others,
// they are set aside in the recipient's retry queue, outside memory.
package scheduler
