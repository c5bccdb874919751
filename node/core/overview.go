package core

import (
	"cmp"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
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
func (m *Mesh) Topology(now mono.Time) members.Topology {
	return m.Members.Topology(now, m.survey.Links(now))
}

// Erase deletes the history and the alarms under a prefix. It calls done once they, and all
// else that has been deleted, are overwritten on the disk.
func (m *Mesh) Erase(now mono.Time, under ndn.Name, done func(mono.Time, error)) {
	m.eraseAlarms(now, under)
	m.Catalog.Erase(under)
	m.History.Erase(now, under, func(now mono.Time, historyErr error) {
		m.Logbook.Erase(now, under, func(now mono.Time, logbookErr error) {
			scrub(now, m.latest, func(now mono.Time, latestErr error) {
				scrub(now, m.journal, func(now mono.Time, err error) { done(now, cmp.Or(historyErr, logbookErr, latestErr, err)) })
			})
		})
	})
}

// scrub does not wait for a disk that is failing. The scrub then follows once the disk works again.
func scrub(now mono.Time, j *journal.Journal, done func(mono.Time, error)) {
	if err := j.Err(); err != nil {
		j.Scrub(now, func(mono.Time) {})
		done(now, err)
		return
	}
	j.Scrub(now, func(now mono.Time) { done(now, nil) })
}

// Settled reports whether nothing is being handed over, and every node within reach has
// been told of the undelivered alarms. A node that is stopping waits for that.
func (m *Mesh) Settled() bool { return !m.Handover.Busy() && m.Custody.Settled() }
