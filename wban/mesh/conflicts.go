package mesh

import (
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// holdings implements rivals.Holdings.
type holdings struct{ agent *Agent }

func (h holdings) Newest(stream ndn.Name) (reading.Position, bool) { return h.agent.Newest(stream) }

func (h holdings) Produced(stream ndn.Name) (reading.Position, uint64) {
	return h.agent.catalog.Produced(stream)
}

func (h holdings) Stalled(now mono.Time, stream ndn.Name) bool {
	newest := h.agent.store.NewestOf(stream)
	return newest != nil && !newest.Fresh(now) && h.agent.wants(stream, newest.Class() == ndn.Periodic)
}

func (a *Agent) onClaim(now mono.Time, stream ndn.Name) {
	a.rivals.OnClaim(now, stream)
	if a.collects() {
		a.collector.OnClaim(now, stream)
	}
	a.dismissRivals(stream)
}

// Conflicts lists the names that several live nodes were given, and then the streams that have several live producers.
func (a *Agent) Conflicts() []api.Conflict {
	conflicts := []api.Conflict{}
	for _, twins := range a.router.Twins() {
		c := api.Conflict{Kind: api.NodeConflict, Name: rpc.GivenName(twins[0].Name)}
		for _, n := range twins {
			c.Nodes = append(c.Nodes, n.Name)
		}
		conflicts = append(conflicts, c)
	}
	for _, c := range a.rivals.Conflicts() {
		conflicts = append(conflicts, api.Conflict{Kind: api.StreamConflict, Name: c.Stream, Nodes: c.Nodes})
	}
	return conflicts
}

// reportTwins logs each name that has come to be shared since it was last called.
func (a *Agent) reportTwins() {
	var shared []string
	for _, twins := range a.router.Twins() {
		given := rpc.GivenName(twins[0].Name)
		shared = append(shared, string(given))
		if !slices.Contains(a.peers.sharedNames, string(given)) {
			a.config.Log.Error("conflict: two live nodes have one name, so one goes on under an alias; give each its own with --name",
				"name", given, "alias", twins[len(twins)-1].Name)
		}
	}
	a.peers.sharedNames = shared
}
