package webuser

import (
	"context"
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Restrict returns a node as a user may see and change it. What is about other wearers is left out, and a
// call that cannot be answered without them fails with ErrRefused. Each change is logged under the user's name.
//
// The cursors of a page may name other wearers. They are for asking for the next page, and not for showing.
func Restrict(node api.Node, user User) api.Node { return view{node, user} }

// view must not embed its node, which would pass new methods on unchecked.
type view struct {
	node api.Node
	user User
}

// Status gives a user with only some wearers what identifies the node, and what warns of its failing them.
func (v view) Status(ctx context.Context) (api.Status, error) {
	if err := v.user.Needs(View); err != nil {
		return api.Status{}, err
	}
	s, err := v.node.Status(ctx)
	if v.user.HasAll() {
		return s, err
	}
	own := api.Status{
		Name: s.Name, Role: s.Role, Version: s.Version, Uptime: s.Uptime, AlarmsBlocked: s.AlarmsBlocked,
		Disk: api.Disk{Durable: s.Disk.Durable}, Conflicts: []api.Conflict{},
	}
	if s.Disk.Error != "" {
		own.Disk.Error = "the disk cannot be written"
	}
	for _, c := range s.Conflicts {
		if c.Kind == api.StreamConflict && v.user.Owns(c.Name) {
			own.Conflicts = append(own.Conflicts, c)
		}
	}
	return own, err
}

func (v view) Members(ctx context.Context) (api.Members, error) {
	if err := v.user.NeedsAll(); err != nil {
		return api.Members{}, err
	}
	return v.node.Members(ctx)
}

func (v view) Topology(ctx context.Context) (members.Topology, error) {
	if err := v.user.NeedsAll(); err != nil {
		return members.Topology{}, err
	}
	return v.node.Topology(ctx)
}

func (v view) Ranking(ctx context.Context, q api.CountRequest) (api.Ranking, error) {
	if err := v.user.NeedsAll(); err != nil {
		return api.Ranking{}, err
	}
	return v.node.Ranking(ctx, q)
}

func (v view) List(ctx context.Context, q nodecall.ListRequest) (page nodecall.Page, err error) {
	if q.Prefix, err = v.user.Narrow(q.Prefix); err != nil {
		return page, err
	}
	page, err = v.node.List(ctx, q)
	return v.ownPage(page), err
}

func (v view) Recent(ctx context.Context, q api.CountRequest) (nodecall.Page, error) {
	if _, err := v.user.Narrow(q.Name); err != nil {
		return nodecall.Page{}, err
	}
	page, err := v.node.Recent(ctx, q)
	return v.ownPage(page), err
}

func (v view) ownPage(page nodecall.Page) nodecall.Page {
	if v.user.HasAll() {
		return page
	}
	page.Live = where(page.Live, v.user.Owns)
	page.Recorded = where(page.Recorded, v.user.Owns)
	page.Ended = where(page.Ended, v.user.Owns)
	page.Packets = where(page.Packets, func(packet ndn.Aged) bool {
		var d ndn.Data
		return d.Parse(packet.Wire) == nil && v.user.Owns(d.Name)
	})
	return page
}

// History serves the logbook too, whose streams are named after their wearers.
func (v view) History(ctx context.Context, q nodecall.HistoryRequest) (page history.Page, err error) {
	if q.Prefix, err = v.user.Narrow(q.Prefix); err != nil {
		return page, err
	}
	page, err = v.node.History(ctx, q)
	page.Streams = where(page.Streams, func(s history.StreamPage) bool { return v.user.Owns(s.Name) })
	return page, err
}

func (v view) Hubs(ctx context.Context, q backlog.Request) (list backlog.List, err error) {
	if q.Prefix, err = v.user.Narrow(q.Prefix); err != nil {
		return list, err
	}
	list, err = v.node.Hubs(ctx, q)
	all := list.Hubs
	list.Hubs = nil
	for _, hub := range all {
		hub.Serves = where(hub.Serves, v.user.overlaps)
		hub.Keeps = where(hub.Keeps, v.user.overlaps)
		hub.Streams = where(hub.Streams, func(s backlog.Stream) bool { return v.user.Owns(s.Name) })
		if len(hub.Serves)+len(hub.Keeps) > 0 {
			list.Hubs = append(list.Hubs, hub)
		}
	}
	return list, err
}

// where returns a copy of a list with only the items that keep accepts.
func where[Item any](list []Item, keep func(Item) bool) []Item {
	return slices.DeleteFunc(slices.Clone(list), func(item Item) bool { return !keep(item) })
}
