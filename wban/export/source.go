package export

import (
	"context"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Source is the node that an export reads. An api.Node is the Source for a node
// in this process, and Remote for a node behind a socket.
type Source interface {
	Alarms(context.Context, desk.Filter) (nodecall.Alarms, error)
	// History fails with client.ErrNoAnswer if the page is worth asking for again.
	History(context.Context, nodecall.HistoryRequest) (history.Page, error)
}

// Remote returns the node that a client is connected to.
func Remote(c *client.Client) Source { return remote{c} }

type remote struct{ client *client.Client }

func (r remote) Alarms(ctx context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	return client.Call[nodecall.Alarms](ctx, r.client, nodecall.VerbAlarms, filter)
}

func (r remote) History(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	return client.Call[history.Page](ctx, r.client, nodecall.VerbHistory, q)
}
