package check

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/cli/reach"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/connect"
	"github.com/smsdispatch/smsdispatch/internal/fleet"
	"github.com/smsdispatch/smsdispatch/internal/preflight"
	"github.com/smsdispatch/smsdispatch/ratelimit"
	"github.com/smsdispatch/smsdispatch/smppconn"
)

// bindPatience is shorter than a route's usual response_timeout, since a person is waiting.
const bindPatience = 2 * reach.Patience

// checkRoute binds once, within the account's max_binds. rdb is nil if Redis is down.
func checkRoute(ctx context.Context, r *config.Route, rdb redis.UniversalClient, prefix string, ownMode bool) Finding {
	subject := "route " + r.Name
	if r.MaxBinds > 0 && rdb == nil {
		return preflight.Found(subject, preflight.Skipped, "without Redis there is no telling whether the workers need all %d of max_binds", r.MaxBinds)
	}
	bind, mode := r.SMPP(), r.BindMode
	bind.ResponseTimeout = min(bind.ResponseTimeout, bindPatience)
	if !ownMode {
		bind.Mode, mode = smppconn.Transmitter, config.BindTransmitter
	}
	var tried bool
	var took time.Duration
	// A probe makes a pair's two connections one after the other, so one slot is enough.
	err := ratelimit.Borrow(ctx, rdb, fleet.SlotsKey(prefix, r.Account), r.MaxBinds, 1, func(ctx context.Context) error {
		started := time.Now()
		defer func() { tried, took = true, time.Since(started) }()
		return smppconn.Probe(ctx, bind)
	})
	refusal, refused := errors.AsType[*smppconn.BindError](err)
	switch {
	case err == nil:
		receiver, err := checkReceiveAddress(ctx, bind)
		if err != nil {
			return preflight.Found(subject, preflight.Failed, "receive_address: %s", connect.Explain(err))
		}
		return preflight.Found(subject, preflight.OK, "%s took %s as a %s%s, in %d ms%s%s",
			r.Address, r.SystemID, mode, origin(r), took.Milliseconds(), receiver, caveat(r))
	case errors.Is(err, ratelimit.ErrNoSlot):
		return preflight.Found(subject, preflight.Skipped, "running workers hold all %d of max_binds; their logs and metrics show how the route is", r.MaxBinds)
	case !tried:
		return preflight.Found(subject, preflight.Skipped, "no bind slot could be had from Redis: %s", connect.Explain(err))
	case refused && refusal.Status == codec.StatusAlreadyBound:
		return preflight.Found(subject, preflight.Warning, "%v; if workers are running, set max_binds to the provider's limit", refusal)
	case refused && mode != r.BindMode && refusal.Status != codec.StatusInvalidPassword && refusal.Status != codec.StatusInvalidSystemID:
		return preflight.Found(subject, preflight.Failed, "%v; if the account may not bind as a transmitter, try --own-bind-mode", refusal)
	}
	return failed(subject, err)
}

// checkReceiveAddress follows a probe that went well, and returns a clause for its finding.
func checkReceiveAddress(ctx context.Context, probed smppconn.Config) (string, error) {
	switch {
	case probed.ReceiveAddress == "":
		return "", nil
	case probed.Mode == smppconn.Pair:
		return "; its receiver was bound at " + probed.ReceiveAddress, nil
	}
	probed.Address = probed.ReceiveAddress
	return "; " + probed.Address + " takes connections, and --own-bind-mode would bind a receiver there", smppconn.Reach(ctx, probed)
}

func origin(r *config.Route) string {
	if !r.LocalAddress.IsValid() {
		return ""
	}
	return " from " + r.LocalAddress.String()
}

func caveat(r *config.Route) string {
	switch {
	case r.TLS.InsecureSkipVerify:
		return "; its certificate was not verified"
	case r.Paused:
		return "; the route is paused"
	}
	return ""
}
