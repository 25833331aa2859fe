package routing

import (
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// View is a config's routes as one worker sees them at one moment. It is for one goroutine.
type View struct {
	*config.Config
	Table *Table
	// Up reports whether a route can take messages. If nil, all can.
	Up func(*config.Route) bool
}

// Pick is Table.Pick with the view's Up.
func (v View) Pick(to, named string) (r *config.Route, isUp bool, err *fault.Error) {
	return v.Table.Pick(to, named, v.Up)
}

// Backup returns the route that is up and would take a recipient's messages if the named one were
// down, or nil.
func (v View) Backup(route, to string) *config.Route {
	r, isUp, _ := v.Table.Pick(to, "", func(r *config.Route) bool { return r.Name != route && available(r, v.Up) })
	if !isUp || r.Name == route {
		return nil
	}
	return r
}

// HasBackup reports whether a route that is up shares a prefix with the named one.
func (v View) HasBackup(route string) bool {
	for peer := range v.Table.peers[route] {
		if available(peer, v.Up) {
			return true
		}
	}
	return false
}
