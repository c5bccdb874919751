// Package routing finds the other soma nodes, and installs routes to them and to
// their applications' prefixes. It is logic.
//
// It is distance vector with Babel's feasibility condition (RFC 8966), which keeps
// it free of loops. Nothing is repeated periodically but a small beacon: that gives
// the version of its sender's table, and a neighbour that is behind pulls the rows
// that have changed. A neighbour's rows expire with its beacons.
package routing

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// Origin marks learned routes in the RIB.
	Origin = 130
	// maxNodes bounds the table. When it is full, the node lost longest ago is forgotten.
	maxNodes = 1024
	// settleTime gathers changes that come together.
	settleTime = 10 * time.Millisecond
)

// Info is what a node says about itself.
type Info struct {
	Role string `cbor:"1,keyasint"`
	// Collects is set at L2, and Gateway where alarms are delivered.
	Collects bool `cbor:"2,keyasint,omitempty"`
	Gateway  bool `cbor:"3,keyasint,omitempty"`
	Records  bool `cbor:"4,keyasint,omitempty"`
	// Battery is in percent, or nil.
	Battery *int `cbor:"5,keyasint,omitempty"`
}

// drain is the percentage of the battery that is used, in steps, since each change is news for every route.
func (i Info) drain() uint8 {
	if i.Battery == nil {
		return 0
	}
	return uint8(min(max(100-*i.Battery, 0), 90) / 10 * 10)
}

// Node is another node, or this one.
type Node struct {
	Name ndn.Name
	// Incarnation rises each time that it starts.
	Incarnation uint64
	Info        Info
	// NextHops are the faces that lead to it, cheapest first; none if it is out of reach.
	NextHops []fw.NextHop
	// BehindCollector is set if a collecting node lies on the way to it.
	BehindCollector bool
	LostAt          mono.Time

	advertised row
	feasible   distance // the best that this node has ever advertised for it
	// starved is set while a better route waits for a renewal, which is next asked for at renewAt.
	starved   bool
	renewAt   mono.Time
	patience  time.Duration
	parts     map[uint8]part
	installed []string          // the prefixes that are routed to it
	produces  map[string]uint64 // the epochs of the streams that it claims
}

// Reachable reports whether there is a route.
func (n *Node) Reachable() bool { return len(n.NextHops) > 0 }

// Via is how to call the node.
func (n *Node) Via() rpc.Via { return rpc.Via{Node: n.Name} }

// Config is what a Router needs.
type Config struct {
	Name        ndn.Name
	Incarnation uint64
	Info        Info
	Port        *rpc.Port
	Forwarder   *fw.Forwarder
	Random      *rand.Rand
	Faces       Faces
	Producers   Producers
	Listener    Listener
}

// Listener is the rest of the node, as a Router sees it.
type Listener interface {
	// Digest is that of the readings which this node holds. It rides on the beacons.
	Digest() uint64
	// Hurry reports whether to look harder for neighbours that have gone.
	Hurry() bool
	// OnNode hears that a node has changed, this one included.
	OnNode(mono.Time, *Node)
	// OnClaim hears that a stream's Claims have changed.
	OnClaim(now mono.Time, stream ndn.Name)
	// OnDigest hears the digest in a neighbour's beacon.
	OnDigest(now mono.Time, node ndn.Name, digest uint64)
	// OnCaller hears of a neighbour that has this node as its peer.
	OnCaller(now mono.Time, node ndn.Name, face uint64)
}

// Router has one owner.
type Router struct {
	Config
	self       *Node
	nodes      nametree.Map[*Node]
	neighbours []*neighbour
	media      []*medium
	log        changelog.Log[rowKey]
	said       share.Accounts[*Node] // the bytes of other nodes' parts
	forgot     bool                  // a node has been pushed out of the table
	refutedAt  []mono.Time

	dirty     changelog.Log[string] // nodes whose routes need choosing again
	prefixes  map[string]*learned
	ribSeen   uint64
	settleAt  mono.Time
	renewAt   mono.Time
	neighbour mono.Time // no neighbour needs attention before this
}

// New returns a router that knows only its own node.
func New(now mono.Time, config Config) *Router {
	r := &Router{Config: config, prefixes: map[string]*learned{}, settleAt: mono.Never, renewAt: mono.Never, neighbour: mono.Never}
	r.self = &Node{Name: config.Name, Info: config.Info, parts: map[uint8]part{}}
	r.nodes.Set(config.Name, r.self)
	r.said.Limit = maxSaid
	r.reincarnate(now, config.Incarnation)
	r.SetInfo(now, config.Info)
	config.Port.AttachRouter(r)
	rpc.Handle(config.Port, verbRoutes, r.onPull)
	rpc.Handle(config.Port, verbRenew, r.onRenewal)
	return r
}

// NextIncarnation returns one above last, and no lower than a count of seconds. Its
// low bits are random, so that two nodes with one name never agree.
func NextIncarnation(last, seconds uint64, random *rand.Rand) uint64 {
	return max(SecondsOf(last)+1, seconds)<<16 | random.Uint64N(1<<16)
}

// SecondsOf returns the count of seconds in an incarnation.
func SecondsOf(incarnation uint64) uint64 { return incarnation >> 16 }

// Self is this node.
func (r *Router) Self() *Node { return r.self }

// Node returns another node, or nil.
func (r *Router) Node(name ndn.Name) *Node {
	if n, _ := r.nodes.Get(name); n != r.self {
		return n
	}
	return nil
}

// Others yields the other nodes, reachable or not, in name order.
func (r *Router) Others() iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		for _, n := range r.nodes.All() {
			if n != r.self && !yield(n) {
				return
			}
		}
	}
}

// ownChanges rises whenever what this node has to advertise may have changed.
func (r *Router) ownChanges() uint64 { return r.Forwarder.RouteChanges() + r.Producers.Changes() }

// CheckRIB notices that applications have changed their routes or their streams. It is cheap.
func (r *Router) CheckRIB(now mono.Time) {
	if r.ownChanges() != r.ribSeen {
		r.settleSoon(now)
	}
}

func (r *Router) settleSoon(now mono.Time) { r.settleAt = min(r.settleAt, now.Add(settleTime)) }

// NextWake is when Wake next has work, or mono.Never.
func (r *Router) NextWake() mono.Time { return min(r.settleAt, r.renewAt, r.neighbour) }

// Wake sends the beacons that are due, and acts on what has changed.
func (r *Router) Wake(now mono.Time) {
	if r.neighbour <= now {
		r.tendNeighbours(now)
	}
	if r.renewAt <= now {
		r.renewAt = mono.Never
		for n := range r.Others() {
			if n.starved {
				r.reconsider(now, n.Name)
			}
		}
	}
	if r.settleAt > now {
		return
	}
	r.settleAt = mono.Never
	if r.ownChanges() != r.ribSeen {
		r.claimOwnPrefixes(now)
		r.updateClaims(now, r.self)
	}
	for name, ok := r.dirty.Pop(); ok; name, ok = r.dirty.Pop() {
		if n := r.Node(ndn.Name(name)); n != nil {
			r.choose(now, n)
			r.install(now, n)
			r.updateClaims(now, n)
			r.Listener.OnNode(now, n)
		}
	}
	r.ribSeen = r.ownChanges()
}

func (r *Router) reconsider(now mono.Time, name ndn.Name) {
	r.dirty.Enqueue(string(name))
	r.settleSoon(now)
}
