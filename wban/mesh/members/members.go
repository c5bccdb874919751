// Package members keeps the list of a network's nodes, for people to read and for a restarted node
// to call back. It is logic.
//
// It decides nothing. A Roster joins what routing and gossip each know, and logs the nodes that come and go.
// An Atlas adds what the survey of links knows, and keeps a map and a record of events for the dashboard.
package members

import (
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// listedFor is how long a node that has gone is still listed.
const listedFor = 24 * time.Hour

// The states of a Member.
const (
	Alive       = "alive"
	Unreachable = "unreachable"
)

// Member is a node, as beacons and gossip tell of it.
type Member struct {
	Name ndn.Name `json:"name"`
	Role string   `json:"role"`
	// State is Alive if there is a route to the node.
	State   string  `json:"state"`
	Self    bool    `json:"self"`
	Battery *int    `json:"battery"`
	Cost    *uint64 `json:"cost"`
	// Gossip is its address in the gossip, while it is a member.
	Gossip string `json:"gossip,omitempty"`
	// Conflict is set while another live node has been given the same name.
	Conflict bool `json:"conflict,omitempty"`
}

// Gossiper is a live member of the gossip.
type Gossiper struct {
	Name    ndn.Name
	Address string
	Role    string
}

// Router is what a Roster uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	Twins() [][]*routing.Node
}

// Roster lists the nodes. It is not safe for concurrent use.
type Roster struct {
	router Router
	log    *slog.Logger

	gossipers []Gossiper
	// reachable has the nodes that were last logged as within reach, and sharedNames
	// the names that were last logged as given to two nodes.
	reachable   nametree.Map[struct{}]
	sharedNames []string
	sawAlias    bool
}

// NewRoster returns a roster of the nodes that a router knows.
func NewRoster(router Router, log *slog.Logger) *Roster { return &Roster{router: router, log: log} }

// SetGossipers replaces the list of the gossip's live members.
func (r *Roster) SetGossipers(live []Gossiper) { r.gossipers = live }

// OnNode must hear of each change to a node, this one included.
func (r *Roster) OnNode(n *routing.Node) {
	_, wasReachable := r.reachable.Get(n.Name)
	switch {
	case n == r.router.Self(): // It may have taken an alias.
	case n.Reachable() == wasReachable:
		return
	case n.Reachable():
		r.reachable.Set(n.Name, struct{}{})
		r.log.Info("a node is within reach", "name", n.Name)
	default:
		r.reachable.Delete(n.Name)
		r.log.Warn("a node is out of reach", "name", n.Name)
	}
	// Of two nodes with one name, one has an alias. So the search for twins can wait until there is such a node.
	r.sawAlias = r.sawAlias || isAlias(n.Name)
	if r.sawAlias {
		r.logTwins()
	}
}

func isAlias(name ndn.Name) bool { return !rpc.GivenName(name).Equal(name) }

// logTwins logs each name that has come to be shared since it was last called.
func (r *Roster) logTwins() {
	var shared []string
	for _, twins := range r.router.Twins() {
		given := rpc.GivenName(twins[0].Name)
		shared = append(shared, string(given))
		if !slices.Contains(r.sharedNames, string(given)) {
			r.log.Error("conflict: two live nodes have one name, so one goes on under an alias; give each its own with --name",
				"name", given, "alias", twins[len(twins)-1].Name)
		}
	}
	r.sharedNames = shared
}

// HasLost reports whether a name is served by a node that is out of reach.
func (r *Roster) HasLost(name ndn.Name) bool {
	for n := range r.router.Others() {
		if !n.Reachable() && slices.ContainsFunc(n.Prefixes(), name.HasPrefix) {
			return true
		}
	}
	return false
}

// List returns the nodes that beacons and gossip have told of, this one included, in name order.
func (r *Roster) List(now mono.Time) (members []Member) {
	byName := r.routed(now)
	for _, g := range r.gossipers {
		m, known := byName.Get(g.Name)
		if !known {
			m = &Member{Name: g.Name, State: Unreachable}
			byName.Set(g.Name, m)
		}
		if m.Gossip != "" && m.Gossip != g.Address {
			m.Conflict = true
		}
		m.Gossip = g.Address
		m.Role = g.Role
	}
	for _, m := range byName.All() {
		members = append(members, *m)
	}
	return members
}

// routed returns the members that routing knows of.
func (r *Roster) routed(now mono.Time) *nametree.Map[*Member] {
	byName := new(nametree.Map[*Member])
	self := r.router.Self()
	byName.Set(self.Name, &Member{Name: self.Name, Role: self.Info.Role, State: Alive, Self: true, Battery: self.Info.Battery})
	for n := range r.router.Others() {
		m := &Member{Name: n.Name, Role: n.Info.Role, State: Unreachable, Battery: n.Info.Battery}
		if n.Reachable() {
			m.State = Alive
			m.Cost = new(n.NextHops[0].Cost)
		}
		// An alias does not outlast its node's run, so there is no waiting for it to come back.
		if n.Reachable() || now.Sub(n.LostAt) < listedFor && !isAlias(n.Name) {
			byName.Set(n.Name, m)
		}
	}
	for _, n := range slices.Concat(r.router.Twins()...) {
		twin, _ := byName.Get(n.Name)
		twin.Conflict = true
	}
	return byName
}
