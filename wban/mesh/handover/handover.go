// Package handover has a neighbour fetch a node's most valuable readings, while its battery is
// low and when it stops, so that they outlive it. It is logic.
//
// Its replicas get the periodic streams anyway. A handover also saves those that are only made on demand.
package handover

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verb = "handover"
	// A node hands over every interval while its battery is low.
	interval = 30 * time.Second
	// At most maxReadings are handed over, in calls of batch names each.
	maxReadings   = 1024
	batch         = 32
	fetchLifetime = time.Second
	// MaxTakeovers bounds the nodes whose handovers an heir remembers.
	MaxTakeovers = 16
)

// Router is what a Handover uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Others() iter.Seq[*routing.Node]
	SetInfo(mono.Time, routing.Info)
}

// Takeover is the latest handover that a node has taken from another.
type Takeover struct {
	From ndn.Name
	At   mono.Time
}

// Handover hands its own node's readings over, and takes those of others. It is not safe for concurrent use.
type Handover struct {
	port   *rpc.Port
	router Router
	store  *cs.Store

	due       mono.Time
	busy      bool
	takeovers []Takeover // the latest first
}

// New returns a Handover, which takes over other nodes' readings, if its node is a collector.
func New(port *rpc.Port, router Router, store *cs.Store) *Handover {
	h := &Handover{port: port, router: router, store: store, due: mono.Never}
	rpc.Handle(port, verb, h.onCall)
	return h
}

func isLow(n *routing.Node) bool { return n.Info.HasLowBattery() }

// SetBattery tells the other nodes this one's charge, in percent, or nil if it has no battery.
func (h *Handover) SetBattery(now mono.Time, percent *int) {
	info := h.router.Self().Info
	info.Battery = percent
	h.router.SetInfo(now, info)
	switch {
	case !isLow(h.router.Self()):
		h.due = mono.Never
	case h.due == mono.Never:
		h.due = now
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (h *Handover) NextWake() mono.Time { return h.due }

// Wake hands over if the battery is low. With no heir within reach it looks again soon.
func (h *Handover) Wake(now mono.Time) {
	if now < h.due {
		return
	}
	h.due = now.Add(interval)
	if h.heir() == nil {
		h.due = now.Add(time.Second)
	}
	h.Start(now)
}

// heir is the collector to hand over to, or nil if there is none. One whose battery is not low comes first. Then come this node's
// replicas and the gateways, since others look for its readings there, and then the nearest.
func (h *Handover) heir() (best *routing.Node) {
	rank := func(n *routing.Node) uint64 {
		rank := n.NextHops[0].Cost
		if !n.Info.Gateway && !h.router.Self().Info.HasReplica(n.Name) {
			rank += 1 << 32
		}
		if isLow(n) {
			rank += 2 << 32
		}
		return rank
	}
	for n := range h.router.Others() {
		if n.Reachable() && n.Info.Collects && (best == nil || rank(n) < rank(best)) {
			best = n
		}
	}
	return best
}

// Busy reports whether a handover is under way.
func (h *Handover) Busy() bool { return h.busy }

// Start asks a neighbour to fetch this node's most valuable readings, the best first.
func (h *Handover) Start(now mono.Time) {
	if heir := h.heir(); heir != nil && !h.busy {
		h.hand(now, heir, h.mostValuable(now))
	}
}

// mostValuable names each stream's newest reading, in the order of the store's ranking.
func (h *Handover) mostValuable(now mono.Time) (names [][]byte) {
	type candidate struct {
		name []byte
		cs.Value
	}
	var all []candidate
	for e := range h.store.Newest(nil, nil) {
		if len(e.Name()) <= rpc.MaxPayload/batch && !wellknown.IsLocal(e.Name()) {
			all = append(all, candidate{e.Name().Clone(), h.store.Value(now, e)})
		}
	}
	slices.SortStableFunc(all, func(x, y candidate) int { return cmp.Or(cmp.Compare(y.Tier, x.Tier), cmp.Compare(y.Score, x.Score)) })
	for _, c := range all[:min(len(all), maxReadings)] {
		names = append(names, c.name)
	}
	return names
}

// hand sends one batch of names, and the next once the heir has answered.
func (h *Handover) hand(now mono.Time, heir *routing.Node, names [][]byte) {
	h.busy = len(names) > 0
	if !h.busy {
		return
	}
	count := min(len(names), batch)
	rpc.Call(now, h.port, heir.Via(), verb, names[:count], 2*fetchLifetime, func(now mono.Time, taken *int) {
		h.busy = false
		if taken != nil {
			h.hand(now, heir, names[count:])
		}
	})
}

// onCall fetches the readings that another node names, and then answers with how many came.
func (h *Handover) onCall(now mono.Time, r *rpc.Request, names [][]byte) {
	taken := 0
	fetches := rpc.NewGroup(func(now mono.Time) {
		if taken > 0 {
			h.noteTakeover(now, r.From)
		}
		rpc.Reply(now, r, taken)
	})
	for _, wire := range names[:min(len(names), batch)] {
		name, ok := rpc.Name(wire)
		if !ok || !h.router.Self().Info.Collects || wellknown.IsLocal(name) {
			continue
		}
		fetches.Add()
		h.port.Fetch(now, name, rpc.Via{Node: r.From, Urgency: alarm.Urgency(name)}, fetchLifetime, func(now mono.Time, o rpc.Outcome) {
			if o.Data != nil {
				taken++
			}
			fetches.Done(now)
		})
	}
	fetches.Done(now)
}

func (h *Handover) noteTakeover(now mono.Time, from ndn.Name) {
	others := slices.DeleteFunc(h.takeovers, func(t Takeover) bool { return t.From.Equal(from) })
	h.takeovers = append([]Takeover{{From: from.Clone(), At: now}}, others[:min(len(others), MaxTakeovers-1)]...)
}

// Takeovers lists the latest first. The list is valid until the next handover comes.
func (h *Handover) Takeovers() []Takeover { return h.takeovers }
