// Package ether carries faces in Ethernet frames, as NFD does, with no need of IP.
//
// Links watches the interfaces. Each interface in use has a port, with one packet socket that
// its group and unicast faces share, and a second that only sends urgent frames. A goroutine for each
// port reads batches of frames, and takes the node's lock to pass them to the link service in package face.
package ether

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn/mono"
)

// rewatchDelay is the pause after netlink has failed.
const rewatchDelay = time.Second

// Group asks for the face of a multicast group. Groups with the same address on the same
// interface share one face, which has the options of them all.
type Group struct {
	Addr [6]byte
	// Interface is the interface to join on. If it is empty, every suitable interface is joined.
	Interface string
	// AdHoc lets packets be relayed on the face that they came by.
	AdHoc bool
	// Listen lets unknown hosts open unicast faces. The first such group on an interface carries beacons.
	Listen bool
	// OnFace, if set, is called for each new face, with the node's lock held.
	OnFace func(now mono.Time, f *face.Face)
}

// Links keeps a node's Ethernet faces in step with its interfaces.
type Links struct {
	host     face.Host
	system   system
	groups   []Group
	life     context.Context
	end      context.CancelFunc
	readers  sync.WaitGroup
	scanning sync.Mutex // Scans take turns, so that an older list never replaces a newer one.

	// The node's lock protects the rest.
	devices map[string]device
	ports   map[string]*port
}

// Open joins the groups, of which there may be none. Call it without the node's lock, and then call Serve.
func Open(host face.Host, groups []Group) (*Links, error) {
	s, err := newSystem()
	if err != nil {
		return nil, err
	}
	return open(host, s, groups)
}

func open(host face.Host, s system, groups []Group) (*Links, error) {
	l := &Links{host: host, system: s, groups: groups, ports: map[string]*port{}}
	l.life, l.end = context.WithCancel(context.Background())
	if err := l.Rescan(); err != nil {
		return nil, err
	}
	host.Lock()
	defer host.Unlock()
	if len(l.suitable()) == 0 && slices.ContainsFunc(groups, func(g Group) bool { return g.Interface == "" }) {
		host.Log.Warn("no interface can join the Ethernet group yet; still watching for one", "interfaces", l.known())
	}
	return l, nil
}

// Close makes Serve return.
func (l *Links) Close() error {
	l.end()
	return nil
}

// Serve follows the interfaces until Close, and then releases the sockets.
func (l *Links) Serve() {
	for l.life.Err() == nil {
		watch, restart := context.WithCancel(l.life)
		var scanErr error
		err := l.system.watch(watch, func() {
			if err := l.Rescan(); err != nil {
				scanErr = err
				restart()
			}
		})
		restart()
		if cmp.Or(err, scanErr) != nil {
			l.host.Log.Warn("cannot follow the interfaces; trying again", "error", cmp.Or(err, scanErr))
		}
		sleep.For(l.life, rewatchDelay)
	}
	l.host.Lock()
	for _, p := range l.ports {
		p.closeSocket()
	}
	l.host.Unlock()
	l.readers.Wait()
}

// Rescan lists the interfaces, and brings the faces in step with them. Call it without the node's lock.
func (l *Links) Rescan() error {
	l.scanning.Lock()
	defer l.scanning.Unlock()
	devices, err := l.system.devices()
	now := l.host.Lock()
	defer l.host.Unlock()
	if err != nil || l.life.Err() != nil {
		return err
	}
	l.devices = devices
	for _, g := range l.groups {
		names := []string{g.Interface}
		if g.Interface == "" {
			names = l.suitable()
		}
		for _, name := range names {
			l.port(name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(l.ports)) {
		l.ports[name].update(now)
	}
	return nil
}

// port returns an interface's port, and makes it if there is none. A new port has no socket until attach is called.
func (l *Links) port(name string) *port {
	if l.ports[name] == nil {
		l.ports[name] = &port{links: l, name: name, ends: map[ethernet.MAC]*end{}}
		if _, exists := l.devices[name]; !exists {
			l.host.Log.Warn("there is no such Ethernet interface; waiting for it", "interface", name, "interfaces", l.known())
		}
	}
	return l.ports[name]
}

func (l *Links) suitable() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(l.devices)), func(name string) bool {
		return !l.devices[name].suitable || !l.devices[name].running
	})
}

func (l *Links) known() string {
	return cmp.Or(strings.Join(slices.Sorted(maps.Keys(l.devices)), ", "), "none")
}

// OnlyInterface returns the suitable interface, if just one is up. Call it with the node's lock held.
func (l *Links) OnlyInterface() (string, error) {
	if names := l.suitable(); len(names) == 1 {
		return names[0], nil
	}
	return "", fmt.Errorf("the Ethernet interfaces are: %s", l.known())
}

// Check returns an error unless an interface exists. Call it with the node's lock held.
func (l *Links) Check(name string) error {
	if _, exists := l.devices[name]; !exists {
		return fmt.Errorf("%s is not one of the Ethernet interfaces, which are: %s", name, l.known())
	}
	return nil
}

// Connect returns the face to a host on an interface, and whether the face is new. The face
// is down until the interface is up. Call it with the node's lock held.
func (l *Links) Connect(now mono.Time, name string, remote [6]byte, persistency face.Persistency) (f *face.Face, made bool, err error) {
	switch {
	case l.life.Err() != nil:
		return nil, false, net.ErrClosed
	case l.devices[name].mac == remote:
		return nil, false, errors.New("that is the address of " + name + " itself")
	}
	p := l.port(name)
	if e := p.ends[remote]; e != nil {
		return e.face, false, nil
	}
	p.attach(now)
	e, err := p.addHost(now, remote, persistency)
	if err != nil {
		p.releaseIfUnused()
		return nil, false, err
	}
	return e.face, true, nil
}

// Listeners returns the URIs of the interfaces on which unknown hosts may open faces.
// Call it with the node's lock held.
func (l *Links) Listeners() (uris []string) {
	for _, name := range slices.Sorted(maps.Keys(l.ports)) {
		if l.ports[name].accept {
			uris = append(uris, ethernet.DeviceScheme+name)
		}
	}
	return uris
}

// CapMTU is called after a user has set a face's MTU. It remembers that MTU as the face's upper
// limit, and lowers the face's MTU to the interface's if that is less. It ignores faces that are
// not Ethernet faces. Call it with the node's lock held.
func (l *Links) CapMTU(f *face.Face) {
	remote, _ := ethernet.ParseURI(f.RemoteURI)
	if p := l.ports[strings.TrimPrefix(f.LocalURI, ethernet.DeviceScheme)]; p != nil && p.ends[remote] != nil {
		p.ends[remote].maxMTU = f.MTU
		f.MTU = min(f.MTU, p.mtu())
	}
}
