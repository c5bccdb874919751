package board

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
)

const networkEvery = time.Second

// status is what a page shows of the node itself.
type status struct {
	Name    ndn.Name `json:"name"`
	Role    string   `json:"role"`
	Version string   `json:"version"`
	Durable bool     `json:"durable"`

	DiskFails     bool           `json:"disk_fails,omitempty"`
	BrokerFails   bool           `json:"broker_fails,omitempty"`
	AlarmsBlocked string         `json:"alarms_blocked,omitempty"`
	Conflicts     []api.Conflict `json:"conflicts"`
}

// node is a member of the network. A user with only some wearers learns only of their hubs, and not of how those are linked.
type node struct {
	Role      string     `json:"role,omitempty"`
	Self      bool       `json:"self,omitempty"`
	Reachable bool       `json:"reachable"`
	LostAt    *time.Time `json:"lost_at,omitempty"`
	Partition int        `json:"partition,omitempty"`
	Conflict  bool       `json:"conflict,omitempty"`
	Battery   *int       `json:"battery,omitempty"`
	// Wearers has those whose sensors are on it or were last, and Sensing those whose sensors it last said were running.
	Wearers []ndn.Name `json:"wearers,omitempty"`
	Sensing []ndn.Name `json:"sensing,omitempty"`
	// Backlog counts the readings that it last said it holds, and that this node lacks. It is nil until it has said.
	Backlog *uint64 `json:"backlog,omitempty"`
}

// networkSampler makes the tables "status", "nodes", "links" and "events".
type networkSampler struct{}

func (*networkSampler) sample(ctx context.Context, view api.Node) (sample, error) {
	s, err := view.Status(ctx)
	if err != nil {
		return sample{}, err
	}
	topology, err := view.Topology(ctx)
	if err != nil && !errors.Is(err, webuser.ErrRefused) {
		return sample{}, err
	}
	hubs, err := listHubs(ctx, view, backlog.Request{})
	if err != nil {
		return sample{}, err
	}
	own := status{
		Name: s.Name, Role: s.Role, Version: s.Version, Durable: s.Disk.Durable, DiskFails: s.Disk.Error != "",
		BrokerFails: s.Broker != nil && s.Broker.Error != "", AlarmsBlocked: s.AlarmsBlocked, Conflicts: s.Conflicts,
	}
	found := tables{"status": single(own), "nodes": nodesTable(topology, hubs), "links": single(topology.Links), "events": single(topology.Events)}
	return sample{tables: found, rest: networkEvery}, nil
}

func listHubs(ctx context.Context, view api.Node, q backlog.Request) (all []backlog.Hub, err error) {
	for {
		list, err := view.Hubs(ctx, q)
		all = append(all, list.Hubs...)
		if err != nil || len(list.Next) == 0 {
			return all, err
		}
		q.After = list.Next
	}
}

func nodesTable(topology members.Topology, hubs []backlog.Hub) table {
	nodes := map[string]*node{}
	for _, p := range topology.Nodes {
		nodes[string(p.Name)] = &node{
			Role: p.Role, Self: p.Self, Reachable: p.State == members.Alive, LostAt: p.LostAt, Partition: p.Partition,
			Conflict: p.Conflict, Battery: p.Battery, Wearers: p.Wearers,
		}
	}
	for _, hub := range hubs {
		sensing := wearersOf(hub.Serves)
		if len(topology.Nodes) == 0 {
			nodes[string(hub.Node)] = &node{Reachable: hub.Reachable, Battery: hub.Battery, Wearers: sensing}
		}
		if n := nodes[string(hub.Node)]; n != nil {
			n.Sensing = sensing
			n.Backlog = backlogOf(hub)
		}
	}
	t := table{}
	for name, n := range nodes {
		t.put(ndn.Name(name).String(), n)
	}
	return t
}

func wearersOf(streams []ndn.Name) (wearers []ndn.Name) {
	for _, stream := range streams {
		wearer, _ := stream.CutLast()
		wearers = append(wearers, wearer)
	}
	slices.SortFunc(wearers, ndn.Name.Compare)
	return slices.CompactFunc(wearers, ndn.Name.Equal)
}

func backlogOf(hub backlog.Hub) *uint64 {
	if hub.Age == nil {
		return nil
	}
	var readings uint64
	for _, s := range hub.Streams {
		if !s.AwaitsBlock {
			readings += s.Lacking
		}
	}
	return &readings
}
