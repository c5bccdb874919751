package mesh

import (
	"iter"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// Outlet is the history and the alarms of a node, as seen by a sink that passes them on.
// The sink keeps its own account of what it has passed on.
type Outlet struct{ agent *Agent }

// Sink hears what it needs to keep that account in step.
type Sink interface {
	history.Follower
	custody.Follower
}

// Found is what the history has at a position.
type Found = history.Found

// HeldAlarm is an alarm as a sink sees it.
type HeldAlarm struct {
	Serial uint64
	Name   ndn.Name
	// State is 0 until the alarm is on the disk.
	State alarm.State

	held *custody.Alarm
}

// Outlet returns the agent's outlet.
func (a *Agent) Outlet() Outlet { return Outlet{a} }

// Attach sets the one sink, and tells it of every recorded stream.
func (o Outlet) Attach(sink Sink) {
	o.agent.custody.Follower = sink
	o.agent.archive.Follow(sink)
}

// Spans returns the recorded readings of a stream, which the caller must not change.
func (o Outlet) Spans(stream ndn.Name) reading.Spans {
	spans, _ := o.agent.archive.Spans(stream)
	return spans
}

// Look reads one recorded reading.
func (o Outlet) Look(now mono.Time, stream ndn.Name, at reading.Position, done func(mono.Time, Found)) {
	o.agent.archive.Look(now, stream, at, done)
}

// Alarms yields the alarms in custody, oldest first.
func (o Outlet) Alarms() iter.Seq[HeldAlarm] {
	return func(yield func(HeldAlarm) bool) {
		for _, held := range o.agent.custody.All() {
			if !yield(HeldAlarm{Serial: held.Serial(), Name: held.Name, State: held.State, held: held}) {
				return
			}
		}
	}
}

// Describe gives an alarm as `soma alarms` does.
func (o Outlet) Describe(now mono.Time, a HeldAlarm) api.Alarm {
	return o.agent.describe(now, a.held)
}
