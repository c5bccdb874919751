package ether

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// idleTimeout ends a face that the other end opened, as in NFD.
	idleTimeout = 10 * time.Minute
	// usualMTU is assumed until the interface has been seen.
	usualMTU = 1500
)

// port is the socket and the faces of the interface with one name. The interface need not
// exist yet. A port is used with the node's lock held.
type port struct {
	links  *Links
	name   string
	device device // It is zero while there is no such interface.
	socket socket // It is nil while the interface is down.
	warned bool
	// ends has the faces' transports, by remote address. A group's entry stays after a user has
	// destroyed its face, so that the next scan does not make the face again.
	ends   map[ethernet.MAC]*end
	accept bool   // This is set if unknown hosts may open faces.
	medium uint64 // This is the ID of the group face that carries beacons, or 0.

	urgent, ordinary outbox
}

// update brings the socket and the faces in step with the interface.
func (p *port) update(now mono.Time) {
	p.attach(now)
	wanted := p.wanted()
	// With keys, a group is of no use without unicast faces, over which neighbours send their group keys.
	p.accept = slices.ContainsFunc(wanted, func(g Group) bool { return g.Listen || p.links.host.Faces.Keyed() })
	for _, g := range wanted {
		if p.ends[g.Addr] == nil {
			p.addGroup(now, g.Addr, wanted)
		}
	}
	for _, e := range p.sortedEnds() {
		unwanted := e.remote.IsGroup() && !slices.ContainsFunc(wanted, func(g Group) bool { return g.Addr == e.remote })
		if unwanted {
			delete(p.ends, e.remote)
		}
		if unwanted || p.device.index == 0 && e.face.Persistency != face.Permanent {
			p.links.host.Faces.Close(now, e.face)
		}
	}
	p.releaseIfUnused()
}

// attach opens or closes the socket to match the interface, and updates the faces' MTU and state.
func (p *port) attach(now mono.Time) {
	was := p.device
	p.device = p.links.devices[p.name]
	if p.socket != nil && (!p.device.running || p.device.index != was.index || !p.socket.attached()) {
		p.closeSocket()
		p.links.host.Log.Warn("an interface is down", "interface", p.name)
	}
	if p.socket == nil && p.device.running {
		p.openSocket()
	}
	for _, e := range p.sortedEnds() {
		e.face.MTU = min(e.maxMTU, p.mtu())
		p.links.host.Faces.SetDown(now, e.face, p.socket == nil)
	}
}

func (p *port) openSocket() {
	s, err := p.links.system.open(p.device.index)
	if err != nil && !p.warned {
		p.links.host.Log.Warn("cannot use an interface until it next changes", "interface", p.name, "error", err)
	}
	p.warned = err != nil
	if err != nil {
		return
	}
	p.socket = s
	p.links.readers.Go(func() { p.receive(s) })
	p.links.host.Log.Info("an interface is up", "interface", p.name, "address", p.device.mac, "mtu", p.device.mtu)
	for remote := range p.ends {
		if remote.IsGroup() {
			p.join(remote)
		}
	}
}

func (p *port) join(group ethernet.MAC) {
	if err := p.socket.join(group); err != nil {
		p.links.host.Log.Warn("the interface may not hear the group", "interface", p.name, "error", err)
	}
}

func (p *port) closeSocket() {
	if p.socket != nil {
		p.flush()
		p.socket.stop()
		p.socket = nil
	}
}

func (p *port) releaseIfUnused() {
	if len(p.ends) == 0 && p.links.ports[p.name] == p {
		p.closeSocket()
		delete(p.links.ports, p.name)
	}
}

// wanted returns the groups that belong on this interface.
func (p *port) wanted() []Group {
	return slices.DeleteFunc(slices.Clone(p.links.groups), func(g Group) bool {
		return g.Interface != p.name && (g.Interface != "" || !p.device.suitable)
	})
}

func (p *port) sortedEnds() []*end {
	return slices.SortedFunc(maps.Values(p.ends), func(a, b *end) int { return cmp.Compare(a.face.ID(), b.face.ID()) })
}

// mtu returns the interface's MTU, but never more than NDN's packet limit, since NFD reads no longer frame.
func (p *port) mtu() int {
	return min(max(cmp.Or(p.device.mtu, usualMTU), face.MinMTU), ndn.MaxPacketSize)
}

// addGroup makes the face of a group address, with the options of all the wanted groups that have that address.
func (p *port) addGroup(now mono.Time, addr ethernet.MAC, wanted []Group) {
	askers := slices.DeleteFunc(slices.Clone(wanted), func(g Group) bool { return g.Addr != addr })
	spec := face.Spec{Persistency: face.Permanent, Link: fw.MultiAccess}
	for _, g := range askers {
		// Only one group on an interface carries beacons. A neighbour has one unicast face
		// here, and that face can count only one series of them.
		spec.Beacons = spec.Beacons || g.Listen && p.medium == 0
		if g.AdHoc {
			spec.Link = fw.AdHoc
		}
	}
	e, err := p.add(now, addr, spec)
	if err != nil {
		p.links.host.Log.Warn("cannot join the group", "group", addr, "interface", p.name, "error", err)
		return
	}
	if p.socket != nil {
		p.join(addr)
	}
	if spec.Beacons {
		p.setMedium(e.face.ID())
	}
	for _, g := range askers {
		if g.OnFace != nil {
			g.OnFace(now, e.face)
		}
	}
}

// setMedium tells the unicast faces which group face carries their neighbours' beacons.
func (p *port) setMedium(id uint64) {
	p.medium = id
	for remote, e := range p.ends {
		if !remote.IsGroup() {
			e.face.Medium = id
		}
	}
}

func (p *port) addHost(now mono.Time, remote ethernet.MAC, persistency face.Persistency) (*end, error) {
	return p.add(now, remote, face.Spec{
		Persistency: persistency, Persistencies: []face.Persistency{face.OnDemand, face.Persistent, face.Permanent},
		IdleTimeout: idleTimeout, Medium: p.medium,
	})
}

func (p *port) add(now mono.Time, remote ethernet.MAC, spec face.Spec) (e *end, err error) {
	spec.RemoteURI, spec.LocalURI = remote.URI(), ethernet.DeviceScheme+p.name
	spec.MTU = p.mtu()
	spec.ByteCost = face.WiredByteCost
	e = &end{port: p, remote: remote, maxMTU: ndn.MaxPacketSize}
	if e.face, err = p.links.host.Faces.Add(now, spec, e); err != nil {
		return nil, err
	}
	p.ends[remote] = e
	p.links.host.Faces.SetDown(now, e.face, p.socket == nil)
	return e, nil
}
