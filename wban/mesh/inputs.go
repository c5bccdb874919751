package mesh

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/internal/port"
	"github.com/soma-ndn/soma/wban/mesh/internal/replica"
	"github.com/soma-ndn/soma/wban/reading"
)

// CollectInput has the agent collect an input of a stream that its node derives: if it is
// periodic, or else if the derived stream is recorded or has an alarm rule. Call it at the start.
func (a *Agent) CollectInput(input, derived ndn.Name) {
	always, _ := a.inputs.Get(input)
	a.inputs.Set(input, always || a.archive.Covers(derived) || a.watchdog.watches(derived))
}

func (a *Agent) wants(stream ndn.Name, periodic bool) bool {
	always, isInput := a.inputs.Get(stream)
	return periodic && (a.config.Collects || isInput) || always || a.watchdog.watches(stream)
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
		a.port.Fetch(now, newest.In(stream), port.Via{Node: from}, handoverLifetime, func(now mono.Time, _ port.Outcome) { done(now) })
	})
}
