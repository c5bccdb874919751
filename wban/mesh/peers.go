package mesh

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	maxRemembered = 256
	// listedFor is how long a node that has gone is still listed.
	listedFor = 24 * time.Hour
)

// caller is a neighbour that has this node as its peer. It is remembered, so that
// after a restart this node need not wait to be called.
type caller struct {
	Name []byte `cbor:"1,keyasint"`
	URI  string `cbor:"2,keyasint"`
}

// Gossiper is a live member of the gossip.
type Gossiper struct {
	Name    ndn.Name
	Address string
	Role    string
	Battery *int
	Digest  uint64
}

type peers struct {
	callers     []caller // oldest first
	gossipers   []Gossiper
	reported    nametree.Map[bool] // whether each node was last logged as reachable
	sharedNames []string           // those last logged as given to two nodes
}

func (a *Agent) loadPeers() (err error) {
	a.peers.callers, err = journal.LoadMeta[[]caller](a.config.Journal, journal.MetaPeers)
	return err
}

// Callers returns the URIs of the neighbours that called this node before it restarted.
func (a *Agent) Callers() (uris []string) {
	for _, c := range a.peers.callers {
		uris = append(uris, c.URI)
	}
	return uris
}

func (a *Agent) onCaller(now mono.Time, node ndn.Name, id uint64) {
	f := a.config.Faces.Get(id)
	if f == nil || !strings.HasPrefix(f.RemoteURI, "udp") { // a stream's other end cannot be called back
		return
	}
	if slices.ContainsFunc(a.peers.callers, func(c caller) bool { return node.Equal(c.Name) && c.URI == f.RemoteURI }) {
		return
	}
	callers := slices.DeleteFunc(a.peers.callers, func(c caller) bool { return c.URI == f.RemoteURI })
	a.remember(now, append(callers[max(len(callers)+1-maxRemembered, 0):], caller{node, f.RemoteURI}))
}

func (a *Agent) remember(now mono.Time, callers []caller) {
	a.peers.callers = callers
	a.config.Journal.Put(now, journal.Meta.Key(journal.MetaPeers), journal.Encode(callers))
}

// Peer starts beacons on a face. If the peer is not wanted, they go on only for as
// long as it wants them.
func (a *Agent) Peer(now mono.Time, face uint64, wanted bool) { a.router.Peer(now, face, wanted) }

func (a *Agent) mediumOf(id uint64) uint64 {
	if f := a.config.Faces.Get(id); f != nil {
		return f.Medium
	}
	return 0
}

func (a *Agent) airOf(id uint64) *face.Air {
	if f := a.config.Faces.Get(id); f != nil {
		return f.Air
	}
	return nil
}

// Suspect takes the neighbour on a face for down, until it is heard again.
func (a *Agent) Suspect(now mono.Time, face uint64) { a.router.Lose(now, face, false) }

// OnFaceEvent must hear of every change to a face.
func (a *Agent) OnFaceEvent(now mono.Time, f *face.Face, event face.Event) {
	if event == face.Destroyed {
		a.keys.OnClose(f.ID())
	}
	if event != face.Created {
		a.router.Lose(now, f.ID(), event == face.Destroyed)
	} else if f.Beacons {
		a.router.Share(now, f.ID(), f.Radio)
	}
	if at := slices.IndexFunc(a.peers.callers, func(c caller) bool { return c.URI == f.RemoteURI }); at >= 0 && event == face.Destroyed {
		a.remember(now, slices.Delete(a.peers.callers, at, at+1))
	}
}

// SetGossipers replaces the list of the gossip's live members.
func (a *Agent) SetGossipers(now mono.Time, members []Gossiper) {
	a.peers.gossipers = members
	for _, m := range members {
		a.collector.OnDigest(now, m.Name, m.Digest)
	}
}

// reportReach logs a node that has come within reach or left it.
func (a *Agent) reportReach(n *routing.Node) {
	if was, _ := a.peers.reported.Get(n.Name); was == n.Reachable() {
		return
	}
	if n.Reachable() {
		a.peers.reported.Set(n.Name, true)
		a.config.Log.Info("a node is within reach", "name", n.Name)
	} else {
		a.peers.reported.Delete(n.Name)
		a.config.Log.Warn("a node is out of reach", "name", n.Name)
	}
	a.reportTwins()
}

// HasLost reports whether a name is served by a node that is out of reach.
func (a *Agent) HasLost(name ndn.Name) bool {
	for n := range a.router.Others() {
		if !n.Reachable() && slices.ContainsFunc(n.Prefixes(), name.HasPrefix) {
			return true
		}
	}
	return false
}

// Members lists the nodes that beacons and gossip have told of, this one included.
func (a *Agent) Members(now mono.Time) []api.Member {
	var all nametree.Map[*api.Member]
	self := a.router.Self()
	all.Set(self.Name, &api.Member{Name: self.Name, Role: self.Info.Role, State: "alive", Self: true, Battery: self.Info.Battery})
	for n := range a.router.Others() {
		m := &api.Member{Name: n.Name, Role: n.Info.Role, State: "unreachable", Battery: n.Info.Battery}
		if n.Reachable() {
			m.State, m.Cost = "alive", new(n.NextHops[0].Cost)
		}
		// An alias does not outlast its node's run, so there is no waiting for it to come back.
		isAlias := !rpc.GivenName(n.Name).Equal(n.Name)
		if n.Reachable() || now.Sub(n.LostAt) < listedFor && !isAlias {
			all.Set(n.Name, m)
		}
	}
	for _, n := range slices.Concat(a.router.Twins()...) {
		twin, _ := all.Get(n.Name)
		twin.Conflict = true
	}
	for _, g := range a.peers.gossipers {
		m, known := all.Get(g.Name)
		if !known {
			m = &api.Member{Name: g.Name, State: "unreachable"}
			all.Set(g.Name, m)
		}
		m.Conflict = m.Conflict || m.Gossip != "" && m.Gossip != g.Address
		m.Gossip, m.Digest, m.Role, m.Battery = g.Address, fmt.Sprintf("%x", g.Digest), g.Role, g.Battery
	}
	var members []api.Member
	for _, m := range all.All() {
		members = append(members, *m)
	}
	return members
}
