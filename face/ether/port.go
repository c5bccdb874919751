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
	// usualMTU stands in until an interface has been seen.
	usualMTU = 1500
)

// port is the faces on the interface with one name, which need not exist. The node's
// owner owns it.
type port struct {
	links  *Links
	name   string
	device device // zero while there is none
	socket socket // nil while down
	warned bool
	// ends are by remote address. That of a group stays after its face is destroyed, so
	// that the face is not made again.
	ends   map[ethernet.MAC]*end
	accept bool
	medium uint64 // the face for beacons, or 0

	outbox [][]byte
	buffer []byte // the bytes of outbox
}

// update brings the socket and the faces in step with the interface.
func (p *port) update(now mono.Time) {
	p.attach(now)
	wanted := p.wanted()
	p.accept = slices.ContainsFunc(wanted, func(g Group) bool { return g.Listen || p.links.host.Faces.Keyed() }) // a group's keys come by unicast
	for _, g := range wanted {
		if p.ends[g.Addr] == nil {
			p.addGroup(now, g.Addr, wanted)
		}
	}
	faces := p.links.host.Faces
	for _, e := range p.sortedEnds() {
		switch {
		case e.remote.IsGroup() && !slices.ContainsFunc(wanted, func(g Group) bool { return g.Addr == e.remote }):
			delete(p.ends, e.remote)
			faces.Close(now, e.face)
		case p.device.index == 0 && e.face.Persistency != face.Permanent:
			faces.Close(now, e.face)
		}
	}
	p.releaseIfUnused()
}

// attach opens or closes the socket, and tells the faces.
func (p *port) attach(now mono.Time) {
	faces, was := p.links.host.Faces, p.device
	p.device = p.links.devices[p.name]
	if p.socket != nil && (!p.device.running || p.device.index != was.index || !p.socket.attached()) {
		p.hangUp()
		p.links.host.Log.Warn("an interface is down", "interface", p.name)
	}
	if p.socket == nil && p.device.running {
		p.dial()
	}
	for _, e := range p.sortedEnds() {
		e.face.MTU = min(e.maxMTU, p.mtu())
		faces.SetDown(now, e.face, p.socket == nil)
	}
}

func (p *port) dial() {
	s, err := p.links.system.open(p.device.index)
	if err != nil && !p.warned {
		p.links.host.Log.Warn("cannot use an interface until it next changes", "interface", p.name, "error", err)
	}
	if p.warned = err != nil; err != nil {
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

func (p *port) hangUp() {
	if p.socket != nil {
		p.flush()
		p.socket.stop()
		p.socket = nil
	}
}

func (p *port) releaseIfUnused() {
	if len(p.ends) == 0 && p.links.ports[p.name] == p {
		p.hangUp()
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

// mtu is never above a packet's limit, since NFD reads no longer frame.
func (p *port) mtu() int {
	return min(max(cmp.Or(p.device.mtu, usualMTU), face.MinMTU), ndn.MaxPacketSize)
}

func (p *port) addGroup(now mono.Time, addr ethernet.MAC, wanted []Group) {
	askers := slices.DeleteFunc(slices.Clone(wanted), func(g Group) bool { return g.Addr != addr })
	spec := face.Spec{Persistency: face.Permanent, Link: fw.MultiAccess}
	for _, g := range askers {
		// A neighbour has one face here, which can count only one series of beacons.
		if spec.Beacons = spec.Beacons || g.Listen && p.medium == 0; g.AdHoc {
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
	spec.MTU, spec.ByteCost = p.mtu(), face.WiredByteCost
	e = &end{port: p, remote: remote, maxMTU: ndn.MaxPacketSize}
	if e.face, err = p.links.host.Faces.Add(now, spec, e); err != nil {
		return nil, err
	}
	p.ends[remote] = e
	p.links.host.Faces.SetDown(now, e.face, p.socket == nil)
	return e, nil
}
