package core

import (
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file has the questions and orders that concern several parts of the mesh at once.

// Newest returns the newest reading or alarm of a stream that this node holds or has heard of.
func (m *Mesh) Newest(stream ndn.Name) (newest reading.Position, ok bool) {
	known := m.Collector.Known(stream)
	if at, inCustody := m.Custody.Positions(stream).Newest(); inCustody {
		known = known.Add(reading.Only(at))
	}
	return known.Newest()
}

// Conflicts lists the names that several live nodes were given, and then the streams that have several live producers.
func (m *Mesh) Conflicts() []api.Conflict {
	conflicts := []api.Conflict{}
	for _, twins := range m.Router.Twins() {
		c := api.Conflict{Kind: api.NodeConflict, Name: rpc.GivenName(twins[0].Name)}
		for _, n := range twins {
			c.Nodes = append(c.Nodes, n.Name)
		}
		conflicts = append(conflicts, c)
	}
	for _, c := range m.rivals.Conflicts() {
		conflicts = append(conflicts, api.Conflict{Kind: api.StreamConflict, Name: c.Stream, Nodes: c.Nodes})
	}
	return conflicts
}

// Topology says how the members are linked, by what they last reported. It also asks them to report again.
func (m *Mesh) Topology(now mono.Time) members.Topology { return m.atlas.Topology(now) }

// Settled reports whether nothing is being handed over, and every node within reach has
// been told of the undelivered alarms. A node that is stopping waits for that.
func (m *Mesh) Settled() bool { return !m.Handover.Busy() && m.Custody.Settled() }
