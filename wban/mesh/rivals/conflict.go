package rivals

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// setConflict records which live producers a stream has, or none once the conflict is over, and logs a change.
func (w *Watch) setConflict(stream ndn.Name, d *doubt, live []routing.Claim) {
	// Sensors with different signals may share a prefix, and so a stream of alarms. Custody tells
	// alarms apart by their digests, so nothing is mixed up there.
	if alarm.InStream(stream) {
		return
	}
	var nodes []ndn.Name
	for _, claim := range live {
		nodes = append(nodes, claim.Node.Name)
	}
	if slices.EqualFunc(nodes, d.conflict, ndn.Name.Equal) {
		return
	}
	d.conflict = nodes
	if len(nodes) == 0 {
		d.settled = ""
		w.log.Info("a stream no longer has two producers", "stream", stream)
		return
	}
	w.log.Error("conflict: a stream has more than one live producer, and their readings are mixed; give each sensor its own --prefix",
		"stream", stream, "nodes", nodes)
}

// Conflicts lists the streams that have several live producers, in name order.
func (w *Watch) Conflicts() (conflicts []Conflict) {
	for _, stream := range slices.Sorted(maps.Keys(w.doubts)) {
		if nodes := w.doubts[stream].conflict; len(nodes) > 0 {
			conflicts = append(conflicts, Conflict{ndn.Name(stream), nodes})
		}
	}
	return conflicts
}
