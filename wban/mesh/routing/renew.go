package routing

import (
	"slices"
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
	// On a radio the pauses are radioRenewFactor times as long.
	radioRenewFactor = 4
	// maxRenewals bounds those in one call.
	maxRenewals, maxRadioRenewals = 32, 8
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
		n.renewAt = now.Add(r.renewalPause(n.renewPause, face) + 2*r.Slack(n.Name, face))
		n.renewPause = min(2*n.renewPause, longestRenewPause)
		r.sendRenewal(now, n, n.feasible.seq+1, face)
	}
	r.renewAt = min(r.renewAt, n.renewAt)
}

func (r *Router) renewalPause(pause time.Duration, face uint64) time.Duration {
	if r.airOf(face) != nil {
		return radioRenewFactor * pause
	}
	return pause
}

// sendRenewal has the neighbour on a face asked soon, unless the same renewal is under way.
func (r *Router) sendRenewal(now mono.Time, n *Node, seq uint32, face uint64) {
	to := r.neighbourAt(face)
	if to == nil || seq <= n.askedSeq && now < n.askedUntil {
		return
	}
	n.askedSeq, n.askedUntil = seq, now.Add(r.renewalPause(shortestRenewPause, face)*4/5+r.Slack(n.Name, face))
	to.renewals = append(to.renewals, renewal{Name: n.Name, Incarnation: n.Incarnation, Seq: seq})
	r.renewing = true
	r.settleSoon(now)
}

// flushRenewals calls each neighbour that has some waiting. The answer is of no use, since a new sequence number comes back with its node's row.
func (r *Router) flushRenewals(now mono.Time) {
	r.renewing = false
	for _, n := range r.neighbours {
		most := maxRenewals
		if n.air != nil {
			most = maxRadioRenewals
		}
		waiting := n.renewals
		n.renewals = nil
		for some := range slices.Chunk(waiting, most) {
			via := rpc.Via{Node: n.last.Name, Face: n.face, Urgency: ndn.UrgentControl}
			rpc.Call(now, r.Port, via, verbRenew, some, pullLifetime, func(mono.Time, *bool) {})
		}
	}
}

func (r *Router) onRenewals(now mono.Time, request *rpc.Request, wanted []renewal) {
	rpc.Reply(now, request, true)
	for _, one := range wanted[:min(len(wanted), maxRenewals)] {
		r.renew(now, one)
	}
}

// renew raises this node's sequence number, or passes a renewal for another node on towards that.
func (r *Router) renew(now mono.Time, wanted renewal) {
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
	case n.Reachable():
		r.sendRenewal(now, n, wanted.Seq, n.NextHops[0].Face)
	}
}
