package sender

import "github.com/smsdispatch/smsdispatch/internal/scheduler"

// finished is a task that the scheduler and the recorder are done with.
type finished struct {
	task *task
	// kind is that of its last command, and route where it is forwarded to.
	kind  scheduler.Kind
	route string
}

// publish says what there is to say of tasks. It has a goroutine of its own so that the recorder,
// which the SMSC waits for, is free meanwhile.
func (s *Sender) publish(batch []finished) {
	out, forwards := s.cfg.Publisher.NewBatch(), s.cfg.Publisher.NewBatch()
	for _, f := range batch {
		switch j := f.task.job; {
		case f.kind == scheduler.Forward:
			forwards.Forward(j, f.route)
		case f.kind == scheduler.Abandon, f.kind == scheduler.SetAside && f.task.FromQueue:
			j.Finish().Nack()
		case f.kind == scheduler.SetAside:
			j.Finish().Ack()
		default:
			j.SetTimeout(s.configOf(j.State.Route))
			out.Conclude(j)
		}
		spareTasks.Put(f.task)
	}
	out.Send()
	forwards.SendInOrder()
}
