package api

import (
	"context"

	"github.com/soma-ndn/soma/mgmt/follow"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Node is the management of a node in this process. Each method but Events and Publish answers
// as the socket's verb of that name does.
//
// The methods are safe for concurrent use, and a result stays valid however the node changes.
// They fail with client.ErrNoAnswer if the node has closed, or is too slow.
type Node interface {
	Status(context.Context) (Status, error)
	Members(context.Context) (Members, error)
	Topology(context.Context) (members.Topology, error)

	List(context.Context, nodecall.ListRequest) (nodecall.Page, error)
	Recent(context.Context, CountRequest) (nodecall.Page, error)
	Ranking(context.Context, CountRequest) (Ranking, error)
	History(context.Context, nodecall.HistoryRequest) (history.Page, error)
	Hubs(context.Context, backlog.Request) (backlog.List, error)

	Alarms(context.Context, desk.Filter) (nodecall.Alarms, error)
	Rules(context.Context, nodecall.NameRequest) (Rules, error)
	Events(context.Context, follow.Request) (follow.Page, error)

	// These act with an administrator's rights, so the caller must check those of its user.

	Publish(ctx context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error)
	Acknowledge(context.Context, Act) (nodecall.Alarms, error)
	End(context.Context, Act) (nodecall.Alarms, error)
	Pause(context.Context, Act) (nodecall.Alarms, error)
	SetRule(context.Context, Act) (Rules, error)
	RemoveRule(context.Context, Act) (Rules, error)
}
