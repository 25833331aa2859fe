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
