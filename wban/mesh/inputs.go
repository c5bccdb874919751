package mesh

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// input is a stream that one of the node's derived streams needs.
type input struct {
	// until is the end of collecting it even when it is on demand.
	until mono.Time
	// periodic is the class of its last reading. The first that is not is collected too, since it shows that the sensor is paced.
	periodic bool
}

// CollectInput has the agent collect an input of a stream that its node derives: if it is
// periodic, or else if the derived stream is recorded or has an alarm rule. Call it at the start.
func (a *Agent) CollectInput(stream, derived ndn.Name) {
	in, known := a.inputs.Get(stream)
	if !known {
		in = &input{until: a.last}
		a.inputs.Set(stream, in)
	}
	if a.archive.Covers(derived) || a.watchdog.watches(derived) {
		in.until = mono.Never
	}
}

// CollectUntil has the agent collect such an input until an instant, even if it is on demand.
func (a *Agent) CollectUntil(stream ndn.Name, until mono.Time) {
	if in, known := a.inputs.Get(stream); known {
		in.until, a.collector.Sparing = max(in.until, until), false
	}
}

func (a *Agent) noteClass(stream ndn.Name, class ndn.Class) {
	if in, known := a.inputs.Get(stream); known {
		in.periodic = class == ndn.Periodic
	}
}

func (a *Agent) wants(stream ndn.Name, periodic bool) bool {
	if in, known := a.inputs.Get(stream); known && (periodic || in.periodic || a.last < in.until) {
		return true
	}
	return periodic && a.config.Collects || a.watchdog.watches(stream)
}

// Salvage fetches a stream's newest reading from whichever node within reach holds it, unless
// the store has it. That is how a reading is found once its producer, and so its route, has gone.
func (a *Agent) Salvage(now mono.Time, stream ndn.Name, done func(mono.Time)) {
	a.collector.Holders(now, stream, func(now mono.Time, holders []replica.Holder) {
		var from ndn.Name
		var newest reading.Position
		for _, h := range holders {
			if at, _ := h.Spans.Newest(); h.Reachable && (from == nil || at.Compare(newest) > 0) {
				from, newest = h.Node, at
			}
		}
		if from == nil || from.Equal(a.config.Name) {
			done(now)
			return
		}
		a.port.Fetch(now, newest.In(stream), rpc.Via{Node: from}, handoverLifetime, func(now mono.Time, _ rpc.Outcome) { done(now) })
	})
}
