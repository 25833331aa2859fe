package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// silentAfter is how long without a beat makes a worker's snapshot too old to believe.
const silentAfter = beatTimeout + 4*beatEvery

// WorkerState is how a worker is doing.
type WorkerState string

// The states of a worker.
const (
	Ready   WorkerState = "ready"
	Standby WorkerState = "standby"
	Unready WorkerState = "not_ready"
	// Silent: it has stopped beating, and its lease has yet to end.
	Silent WorkerState = "silent"
	// Unreported: it has a lease and no snapshot, as versions from before snapshots do.
	Unreported WorkerState = "unreported"
)

// Worker is one whose lease holds.
type Worker struct {
	ID    string      `json:"id"`
	State WorkerState `json:"state"`
	Process
	// Binds has the routes for which it has slots.
	Binds map[string]Binds `json:"binds,omitempty"`

	lanes  []Lane
	routes []RouteState
}

// Roster reads the workers, in the order of their hosts. It writes nothing.
func Roster(ctx context.Context, rdb redis.UniversalClient, prefix string) ([]*Worker, error) {
	now, leases, err := readLeases(ctx, rdb, prefix)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(leases, func(id, _ string) bool { return strings.HasPrefix(id, noticeMark) })
	pipe, snapshots := rdb.Pipeline(), map[string]*redis.StringCmd{}
	for id := range leases {
		snapshots[id] = pipe.Get(ctx, snapshotKey(prefix, id))
	}
	_, _ = pipe.Exec(ctx) // each command has its own error
	workers := []*Worker{}
	for id, lease := range leases {
		if err := snapshots[id].Err(); err != nil && !errors.Is(err, redis.Nil) {
			return nil, fmt.Errorf("reading the snapshot of worker %s: %w", id, err)
		}
		ends, beat, _ := strings.Cut(lease, " ")
		if ms, err := strconv.ParseInt(ends, 10, 64); err == nil && ms > now.UnixMilli() {
			workers = append(workers, readWorker(id, time.UnixMilli(ms).Sub(now), beat, snapshots[id].Val()))
		}
	}
	slices.SortFunc(workers, func(a, b *Worker) int { return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.ID, b.ID)) })
	return workers, nil
}

// readLeases returns Redis's time, and the leases by worker.
func readLeases(ctx context.Context, rdb redis.UniversalClient, prefix string) (now time.Time, leases map[string]string, err error) {
	if now, err = rdb.Time(ctx).Result(); err != nil {
		return now, nil, fmt.Errorf("reading Redis's time: %w", err)
	}
	if leases, err = rdb.HGetAll(ctx, WorkersKey(prefix)).Result(); err != nil {
		return now, nil, fmt.Errorf("reading the workers' leases: %w", err)
	}
	return now, leases, nil
}

func readWorker(id string, leaseLeft time.Duration, beat, snapshot string) *Worker {
	var s Snapshot
	if json.Unmarshal([]byte(snapshot), &s) != nil {
		return &Worker{ID: id, State: Unreported, routes: routesInBeat(beat)}
	}
	w := &Worker{ID: id, State: Ready, Process: s.Process, Binds: map[string]Binds{}, lanes: s.Lanes, routes: s.Routes}
	switch {
	case time.Duration(s.LeaseMS)*time.Millisecond-leaseLeft > silentAfter:
		return &Worker{ID: id, State: Silent, Process: Process{Version: s.Version, Host: s.Host, Started: s.Started}}
	case s.Problem != "":
		w.State = Unready
	case s.Standby:
		w.State = Standby
	}
	for _, r := range s.Routes {
		if r.Wanted > 0 {
			w.Binds[r.Name] = r.Binds
		}
	}
	return w
}

// routesInBeat returns the little that a heartbeat says of routes.
func routesInBeat(beat string) (routes []RouteState) {
	var r report
	_ = json.Unmarshal([]byte(beat), &r) // one that cannot be read has no routes
	for _, name := range slices.Sorted(maps.Keys(r.Routes)) {
		routes = append(routes, RouteState{Name: name, Up: r.Routes[name]})
	}
	return routes
}
