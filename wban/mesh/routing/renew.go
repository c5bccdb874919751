package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// One change can starve many nodes at once. So a request for a renewal goes from neighbour to
// neighbour, and each passes on only the first of those that ask for the same.

const (
	verbRenew = "renew"
	// A renewal is asked for until it shows, with a pause that doubles from the first to the second.
	shortestRenewPause, longestRenewPause = 500 * time.Millisecond, 8 * time.Second
)

// renewal asks for a node to raise the sequence number of its own row.
type renewal struct {
	_           struct{} `cbor:",toarray"`
	Name        []byte
	Incarnation uint64
	Seq         uint32
}

// keepAskingRenewal sends a renewal along an unfeasible route, unless the last was sent too recently.
func (r *Router) keepAskingRenewal(now mono.Time, n *Node, face uint64) {
	if !n.starved {
		n.renewAt, n.renewPause = now, shortestRenewPause
	}
	if n.renewAt <= now {
		n.renewAt = now.Add(n.renewPause + 2*r.Slack(n.Name, face))
		n.renewPause = min(2*n.renewPause, longestRenewPause)
		r.sendRenewal(now, n, n.feasible.seq+1, face)
	}
	r.renewAt = min(r.renewAt, n.renewAt)
}

// sendRenewal asks the neighbour on a face. The answer is of no use, since the new sequence number comes back with the node's row.
func (r *Router) sendRenewal(now mono.Time, n *Node, seq uint32, face uint64) {
	if seq <= n.askedSeq && now < n.askedUntil {
		return
	}
	n.askedSeq, n.askedUntil = seq, now.Add(shortestRenewPause*4/5+r.Slack(n.Name, face))
	via := rpc.Via{Node: r.NameOn(face), Face: face, Urgency: ndn.UrgentControl}
	rpc.Call(now, r.Port, via, verbRenew, renewal{Name: n.Name, Incarnation: n.Incarnation, Seq: seq}, pullLifetime, func(mono.Time, *bool) {})
}

func (r *Router) onRenewal(now mono.Time, request *rpc.Request, wanted renewal) {
	rpc.Reply(now, request, true)
	name, ok := rpc.NodeName(wanted.Name)
	if !ok {
		return
	}
	n, known := r.nodes.Get(name)
	switch {
	case !known || wanted.Incarnation != n.Incarnation || wanted.Seq <= n.advertised.Seq:
	case n == r.self:
		n.advertised.Seq = wanted.Seq
		r.changed(now, rowKey{node: string(r.Name)})
	case n.Reachable() && r.NameOn(n.NextHops[0].Face) != nil:
		r.sendRenewal(now, n, wanted.Seq, n.NextHops[0].Face)
	}
}
