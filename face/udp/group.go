package udp

import (
	"context"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// rescanEvery is how often a group looks for interfaces that have come or gone.
	rescanEvery = 2 * time.Second
	// forgetAfter is how long a face outlasts its interface, which may be plugged in again.
	forgetAfter = time.Minute
)

// GroupConfig describes a multicast group.
type GroupConfig struct {
	Addr netip.AddrPort
	// Interface is the interface to join on. If it is empty, all but loopback are joined.
	Interface string
	// AdHoc lets packets be relayed on the face that they came by.
	AdHoc bool
	// Beacons makes the group's faces carry beacons. A node whose beacon is heard gets a unicast
	// face, between the ports from which the two nodes send to the group.
	Beacons bool
	// OnFace, if set, is called for each new face, with the node's lock held.
	OnFace func(now mono.Time, f *face.Face, interfaceName string)
}

// Group keeps a permanent face on each interface of a multicast group. The face of
// an interface that is lost goes down, and comes back with its routes. If the
// interface has been deleted, the face closes after forgetAfter.
type Group struct {
	GroupConfig
	host    face.Host
	life    context.Context
	end     context.CancelFunc
	members map[string]*member // They are found by interface name. Only Rescan changes the map.
	readers sync.WaitGroup
}

// member is the face.Transport of the group's face on one interface. It is used with the node's lock held.
type member struct {
	face      *face.Face
	to        netip.AddrPort
	sockets   *groupSockets // It is nil while the face is down.
	seenAt    mono.Time     // This is when the interface was last known to exist.
	destroyed bool
	warned    bool
}

// NewGroup returns a group with no faces yet.
func NewGroup(host face.Host, config GroupConfig) *Group {
	g := &Group{GroupConfig: config, host: host, members: map[string]*member{}}
	g.life, g.end = context.WithCancel(context.Background())
	return g
}

// Close makes Serve return, once the face table has closed the faces.
func (g *Group) Close() error {
	g.end()
	return nil
}

// Serve follows the interfaces until the group is closed.
func (g *Group) Serve() {
	for {
		select {
		case <-time.After(rescanEvery):
			g.Rescan()
		case <-g.life.Done():
			g.host.Lock()
			for _, m := range g.members {
				m.Close()
			}
			g.host.Unlock()
			g.readers.Wait()
			return
		}
	}
}

// Rescan brings the faces in step with the interfaces, and returns how many are
// up. Call it without the node's lock, and not while Serve runs.
func (g *Group) Rescan() (up int) {
	all, listErr := net.Interfaces() // If this fails, all faces go down until the next scan.
	present := g.usable(all)
	now := g.host.Lock()
	defer g.host.Unlock()
	for name, m := range g.members {
		if m.sockets != nil && !slices.ContainsFunc(present, m.sockets.on.same) {
			m.closeSockets()
			g.host.Faces.SetDown(now, m.face, true)
		}
		if listErr != nil || slices.ContainsFunc(all, func(i net.Interface) bool { return i.Name == name }) {
			m.seenAt = now
		} else if now.Sub(m.seenAt) >= forgetAfter {
			g.forget(now, name)
		}
	}
	for _, on := range present {
		if g.members[on.Name] == nil {
			g.members[on.Name] = &member{to: g.Addr, seenAt: now}
		}
		m := g.members[on.Name]
		if m.sockets == nil && !m.destroyed {
			err := g.join(now, m, on)
			if err != nil && !m.warned { // This often passes: an IPv6 address is unusable for its first seconds.
				g.host.Log.Warn("cannot join the group yet", "group", g.Addr, "interface", on.Name, "error", err)
			}
			m.warned = err != nil
		}
		if m.sockets != nil {
			up++
		}
	}
	return up
}

func (g *Group) forget(now mono.Time, name string) {
	if f := g.members[name].face; f != nil {
		g.host.Faces.Close(now, f)
	}
	delete(g.members, name)
}

// attachment is an interface, with its address in the group's family.
type attachment struct {
	net.Interface
	addr netip.Addr
}

func (a attachment) same(b attachment) bool { return a.Index == b.Index && a.addr == b.addr }

// usable returns the running interfaces on which the group should be joined.
func (g *Group) usable(all []net.Interface) (usable []attachment) {
	for _, i := range all {
		wanted := i.Name == g.Interface || g.Interface == "" && i.Flags&(net.FlagMulticast|net.FlagLoopback) == net.FlagMulticast
		if !wanted || i.Flags&net.FlagRunning == 0 {
			continue
		}
		addrs, _ := i.Addrs()
		for _, a := range addrs {
			prefix, _ := netip.ParsePrefix(a.String())
			if ip := prefix.Addr(); g.Addr.Addr().Is4() && ip.Is4() || g.Addr.Addr().Is6() && ip.Is6() && ip.IsLinkLocalUnicast() {
				usable = append(usable, attachment{i, ip.WithZone(i.Name)})
				break
			}
		}
	}
	return usable
}

func (g *Group) join(now mono.Time, m *member, on attachment) error {
	sockets, err := openGroupSockets(g.host, g.Addr, on)
	if err != nil {
		return err
	}
	m.sockets = sockets
	m.to = netip.AddrPortFrom(g.Addr.Addr().WithZone(on.Name), g.Addr.Port())
	if m.face != nil {
		m.face.LocalURI = sockets.out.local.String()
		g.host.Faces.SetDown(now, m.face, false)
	} else if err := g.addFace(now, m); err != nil {
		m.closeSockets()
		return err
	}
	if g.Beacons {
		sockets.out.medium = m.face.ID()
	}
	// With keys, unicast faces are needed even without beacons, since neighbours send their group keys over them.
	if g.Beacons || g.host.Faces.Keyed() {
		sockets.out.accept = true
		g.readers.Go(sockets.out.Serve)
	}
	g.readers.Go(func() { g.receive(sockets, m.face) })
	return nil
}

func (g *Group) addFace(now mono.Time, m *member) (err error) {
	// With no MTU, IP does the fragmenting: NFD does not reassemble on multicast.
	spec := face.Spec{
		RemoteURI: face.Endpoint{Protocol: "udp", Addr: m.to}.String(), LocalURI: m.sockets.out.local.String(),
		Persistency: face.Permanent, Link: fw.MultiAccess, ByteCost: face.WiredByteCost, Beacons: g.Beacons,
	}
	if g.AdHoc {
		spec.Link = fw.AdHoc
	}
	if m.face, err = g.host.Faces.Add(now, spec, m); err == nil && g.OnFace != nil {
		g.OnFace(now, m.face, m.sockets.on.Name)
	}
	return err
}

func (g *Group) receive(sockets *groupSockets, f *face.Face) {
	seed := maphash.MakeSeed()
	buffer := make([]byte, ndn.MaxFrameSize)
	for {
		n, from, err := sockets.read(buffer)
		now := g.host.Lock()
		switch {
		case err != nil:
			sockets.out.closeFaces(now) // The next socket will have another port, so the neighbours must be found again.
			g.host.Unlock()
			return
		case g.host.Faces.Keyed():
			if p := sockets.out.peerOf(now, datagram.Datagram{Payload: buffer[:n], Addr: from}); p != nil {
				p.face.Overhear(now, f, buffer[:n])
			}
		case g.Beacons && face.IsBeacon(buffer[:n]):
			sockets.out.deliver(now, []datagram.Datagram{{Payload: buffer[:n], Addr: from}})
		default:
			f.Receive(now, maphash.Comparable(seed, from), buffer[:n])
		}
		g.host.Unlock()
	}
}

func (m *member) Queue(frame []byte) bool {
	if m.sockets != nil {
		m.sockets.out.ordinary.queue(frame, m.to)
	}
	return m.sockets != nil
}

func (m *member) Flush() {
	if m.sockets != nil {
		m.sockets.out.ordinary.flush()
	}
}

func (m *member) Close() {
	m.destroyed = true
	m.closeSockets()
}

func (m *member) closeSockets() {
	if m.sockets != nil {
		m.sockets.close()
		m.sockets = nil
	}
}
