package main

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/smsdispatch/smsdispatch/dispatch"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/cli/send"
	"github.com/smsdispatch/smsdispatch/internal/cli/tail"
	"github.com/smsdispatch/smsdispatch/internal/cli/terminal"
)

// fewMessages is the most for which a person is shown every status, and not only the errors.
const fewMessages = 20

// produceAndWait is `send --wait`.
func (c *sendCmd) produceAndWait(ctx context.Context, con *console, batch *send.Batch) error {
	rdb, err := reach.Redis(ctx, &batch.Config.Redis)
	if err != nil {
		return err
	}
	defer rdb.Close()
	out := terminal.NewOutput(con.out, c.JSON, tail.StatusHeader...)
	watch, err := batch.Watch(ctx, rdb, func(s *dispatch.Status) {
		if c.JSON || batch.Len() <= fewMessages || s.Error != nil {
			batch.Progress.Clear()
			out.Add(s, tail.FromStatus(s).Cells...)
		}
	})
	if err != nil {
		return err
	}
	defer watch.Close()
	if err := c.refusal(con, batch); err != nil {
		return err
	}
	if err := c.produce(ctx, con, batch); err != nil {
		return err
	}

	waiting := ctx
	if c.Timeout > 0 {
		var cancel context.CancelFunc
		waiting, cancel = context.WithTimeout(ctx, c.Timeout)
		defer cancel()
	}
	err = watch.Wait(waiting, out.Flush, func() {
		batch.Progress.Clear()
		con.note("No status yet. Messages wait while their route is busy, paused or down, or no worker runs: see worker check.")
	})
	batch.Progress.Clear()
	err = cmp.Or(err, out.Flush())
	if len(watch.Outcomes) > 0 && c.File != "" {
		con.note("%s.", summary(watch.Outcomes))
	}
	switch open := terminal.Count(watch.Open(), "message"); {
	case err != nil && ctx.Err() == nil && waiting.Err() != nil:
		return exitPending.errorf("%s had not ended after %s; the workers carry on", open, terminal.Duration(c.Timeout))
	case err != nil:
		con.note("No longer waiting for %s; the workers carry on.", open)
		return err
	case watch.Unsuccessful > 0:
		return exitUnsuccessful.errorf("%s not delivered", terminal.Count(watch.Unsuccessful, "message"))
	}
	return nil
}

func summary(outcomes map[dispatch.State]int) string {
	var counts []string
	for _, state := range slices.Sorted(maps.Keys(outcomes)) {
		counts = append(counts, terminal.Number(outcomes[state])+" "+string(state))
	}
	return strings.Join(counts, ", ")
}
