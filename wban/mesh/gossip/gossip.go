// Package gossip finds other cognitive nodes over IP, with memberlist, and tells of
// their coming and going.
//
// To memberlist each run of a node is a new member, with a random name. The node's
// own name is in its metadata. So no old death notice can outrank a restarted node,
// and a node may come back at another address.
//
// Gossip carries no readings and decides no routes. A member's metadata never changes, so an idle
// gossip sends only its probes. Package node makes peers of a few of the members, which package overlay
// chooses. Unlike the rest of the mesh, gossip has sockets and goroutines, and its own lock.
package gossip

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/hashicorp/memberlist"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/session"
	"github.com/soma-ndn/soma/security/trust"
)

const (
	// maxKnown bounds the addresses that are remembered.
	maxKnown   = 256
	maxMembers = 1024
	// probeEvery is slower than memberlist's own, to save batteries. Beacons also tell of a loss.
	probeEvery = 3 * time.Second
	// reportPause, times the number of members, is the least time between two calls of OnChange. Each call lists
	// them all, so this keeps the work within a fixed share of the time while many join or leave.
	reportPause = 4 * time.Millisecond
)

// Status is what a node tells the others. Its fields are only ever added to, and the keys 4 and 5 are retired.
type Status struct {
	Name []byte `cbor:"1,keyasint"`
	Role string `cbor:"2,keyasint"`
	// Port is that of its UDP listener, on the host that it gossips from.
	Port uint16 `cbor:"3,keyasint"`
}

// Member is a live node, which may be this one.
type Member struct {
	Status
	Address netip.AddrPort
	Self    bool

	heard uint64 // the value of Gossip.news when it last changed
}

// Config describes this node's part.
type Config struct {
	Bind netip.AddrPort
	// Advertise is where the others reach this node, as from ChooseAddress. It must be set if Bind is a wildcard.
	Advertise netip.Addr
	// Seeds are HOST:PORT. Known are the addresses remembered from an earlier run.
	Seeds, Known []string
	Status       Status
	// OnChange gets the live members, and the addresses worth remembering.
	OnChange func(members []Member, known []string)
	// Guard is nil with no keys. The gossip becomes its owner.
	Guard *trust.Guard
	// Transport, if set, replaces the sockets.
	Transport memberlist.Transport
}

// Gossip is a running member.
type Gossip struct {
	config Config
	id     string
	list   *memberlist.Memberlist
	sealed *sealed // nil with no keys
	meta   []byte
	life   context.Context
	end    context.CancelFunc
	// Each change to the members is signalled on changed, for Serve, and on recheck, for rejoin.
	changed, recheck chan struct{}

	mu      sync.Mutex
	members map[string]Member
	news    uint64
}

// Start binds the port, for both UDP and TCP. Serve must follow.
func Start(config Config) (*Gossip, error) {
	g := &Gossip{config: config, id: rand.Text()[:10], members: map[string]Member{}, changed: make(chan struct{}, 1), recheck: make(chan struct{}, 1)}
	var err error
	if g.meta, err = cbor.Marshal(config.Status); err != nil {
		return nil, err
	}
	c := memberlist.DefaultLANConfig()
	c.Name = g.id
	c.BindAddr = config.Bind.Addr().String()
	c.BindPort, c.AdvertisePort = int(config.Bind.Port()), int(config.Bind.Port())
	c.Transport = config.Transport
	c.Delegate, c.Events = (*delegate)(g), (*delegate)(g)
	c.LogOutput = io.Discard
	c.ProbeInterval, c.ProbeTimeout = probeEvery, time.Second
	c.SuspicionMult, c.SuspicionMaxTimeoutMult = 2, 2
	c.GossipInterval, c.PushPullInterval = time.Second, 2*time.Minute
	c.TCPTimeout = joinTimeout
	c.EnableCompression = false // Setting up the compressor for each packet would cost more than all else that gossip does.
	if config.Advertise.IsValid() {
		c.AdvertiseAddr = config.Advertise.WithZone("").String()
	}
	if config.Guard != nil {
		err = g.encrypt(c)
	}
	if err == nil {
		g.list, err = memberlist.Create(c)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot gossip at %s: %w", config.Bind, err)
	}
	g.life, g.end = context.WithCancel(context.Background())
	return g, nil
}

func (g *Gossip) encrypt(c *memberlist.Config) error {
	// The port that the kernel picks for TCP may be taken for UDP, so that is worth a few tries.
	for tries := 10; c.Transport == nil; tries-- {
		sockets, err := memberlist.NewNetTransport(&memberlist.NetTransportConfig{BindAddrs: []string{c.BindAddr}, BindPort: c.BindPort, Logger: log.New(io.Discard, "", 0)})
		if err == nil {
			c.Transport, c.AdvertisePort = sockets, sockets.GetAutoBindPort()
		} else if c.BindPort != 0 || tries == 0 {
			return err
		}
	}
	g.sealed = seal(c.Transport, g.config.Guard)
	c.Transport = g.sealed
	c.UDPBufferSize -= 1 + session.Ordinary.Overhead()
	return nil
}

// Rekey gives a gossip with keys the node's present one, and the statements that the node has verified since.
func (g *Gossip) Rekey(self *trust.Identity, added []*trust.Statement) { g.sealed.rekey(self, added) }

// Address is where the others reach this node.
func (g *Gossip) Address() netip.AddrPort {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.members[g.id].Address
}

// Close makes Serve leave the gossip, and return.
func (g *Gossip) Close() error {
	g.end()
	return nil
}

// Serve reports changes, and joins again whoever is missing, until Close.
func (g *Gossip) Serve() {
	var joining sync.WaitGroup
	joining.Go(g.rejoin)
	for {
		select {
		case <-g.changed:
			members, known := g.snapshot()
			g.config.OnChange(members, known)
			sleep.For(g.life, time.Duration(len(members))*reportPause)
		case <-g.life.Done():
			_ = g.list.Leave(time.Second) // If this fails, the others' probes will notice.
			_ = g.list.Shutdown()
			joining.Wait()
			return
		}
	}
}

func (g *Gossip) snapshot() (members []Member, known []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	members = slices.SortedFunc(maps.Values(g.members), func(a, b Member) int {
		return cmp.Or(ndn.Name(a.Name).Compare(b.Name), a.Address.Compare(b.Address))
	})
	// Only one run can be alive at an address, whatever memberlist has yet to notice. The
	// others are hidden and not forgotten, since news of a dead one may come last.
	latest := map[netip.AddrPort]uint64{}
	for _, m := range members {
		latest[m.Address] = max(latest[m.Address], m.heard)
	}
	return slices.DeleteFunc(members, func(m Member) bool { return m.heard < latest[m.Address] }), slices.Clone(g.config.Known)
}

// delegate is a Gossip as memberlist sees it. memberlist holds its own lock during
// these calls, so they only take notes.
type delegate Gossip

func (d *delegate) NodeMeta(int) []byte { return d.meta }

func (d *delegate) NotifyJoin(n *memberlist.Node) { d.NotifyUpdate(n) }

func (d *delegate) NotifyUpdate(n *memberlist.Node) {
	ip, _ := netip.AddrFromSlice(n.Addr)
	m := Member{Address: netip.AddrPortFrom(ip.Unmap(), n.Port), Self: n.Name == d.id}
	if cbor.Unmarshal(n.Meta, &m.Status) != nil {
		return // It is not a soma node.
	}
	if name, err := ndn.NameFromWire(m.Name); err != nil || len(name) == 0 {
		return
	}
	// A member whose network has only just come up still gives loopback, where this node would find itself.
	if bind := d.config.Bind; !m.Self && bind.Addr().IsUnspecified() && m.Address.Addr().IsLoopback() && m.Address.Port() == bind.Port() {
		return
	}
	d.note(func() {
		if _, listed := d.members[n.Name]; !m.Self && d.members[d.id].Address == m.Address || !listed && len(d.members) == maxMembers {
			return
		}
		d.news++
		m.heard = d.news
		d.members[n.Name] = m
		if known := d.config.Known; !m.Self && !slices.Contains(known, m.Address.String()) {
			known = append(known, m.Address.String())
			d.config.Known = known[max(len(known)-maxKnown, 0):]
		}
	})
}

func (d *delegate) NotifyLeave(n *memberlist.Node) { d.note(func() { delete(d.members, n.Name) }) }

func (d *delegate) note(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	for _, signal := range []chan struct{}{d.changed, d.recheck} {
		select {
		case signal <- struct{}{}:
		default:
		}
	}
}

func (*delegate) NotifyMsg([]byte)                {}
func (*delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (*delegate) LocalState(bool) []byte          { return nil }
func (*delegate) MergeRemoteState([]byte, bool)   {}
