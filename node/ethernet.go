package node

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// ethernet has the raw sockets of Ethernet faces. They are opened on first use, since that takes a privilege.
type ethernet struct {
	opening sync.Mutex   // taken without the node's lock
	links   *ether.Links // written with both locks held, so either lock is enough to read it
}

// openEthernet joins all the configured Ethernet groups when it is first called. Later calls look for
// new interfaces. Call it without the node's lock.
func (n *Node) openEthernet() (*ether.Links, error) {
	e := &n.network.ethernet
	e.opening.Lock()
	defer e.opening.Unlock()
	if e.links != nil {
		return e.links, e.links.Rescan()
	}
	links, err := ether.Open(n.host, n.ethernetGroups())
	if err == nil {
		n.withLock(func(mono.Time) { e.links = links })
		n.run(links, links.Serve)
	}
	return links, err
}

func (n *Node) ethernetGroups() (groups []ether.Group) {
	for _, a := range n.config.Listen {
		if a.IsEthernet() {
			groups = append(groups, ether.Group{Addr: a.MAC(), Interface: a.Interface, AdHoc: a.AdHoc, Listen: true})
		}
	}
	for _, route := range n.config.Routes {
		if a := route.To; a.IsEthernet() && a.IsGroup() {
			onFace := func(now mono.Time, f *face.Face) { n.addGroupRoute(now, route, f) }
			groups = append(groups, ether.Group{Addr: a.MAC(), Interface: a.Interface, AdHoc: a.AdHoc, OnFace: onFace})
		}
	}
	return groups
}

// ethernetFace returns a permanent face to a host. Call it without the node's lock.
func (n *Node) ethernetFace(host config.Address) (*face.Face, error) {
	links, err := n.openEthernet()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", host, err)
	}
	now := n.lock.Lock()
	defer n.lock.Unlock()
	name := cmp.Or(host.Interface, n.onlyNamedInterface())
	if name == "" {
		if name, err = links.OnlyInterface(); err != nil {
			return nil, fmt.Errorf("%s: say which interface leads there, as in ether://[%s%%eth0]; %w", host, host.Host, err)
		}
	}
	f, _, err := links.Connect(now, name, host.MAC(), face.Permanent)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", host, err)
	}
	f.SetPersistency(face.Permanent) // The face may have existed, if the host sent a packet first.
	return f, nil
}

// onlyNamedInterface returns the interface of the configured groups, if they name just one.
func (n *Node) onlyNamedInterface() string {
	var names []string
	for _, g := range n.ethernetGroups() {
		if g.Interface != "" && !slices.Contains(names, g.Interface) {
			names = append(names, g.Interface)
		}
	}
	if len(names) != 1 {
		return ""
	}
	return names[0]
}

// OpenEthernet implements mgmt.Network.
func (w *network) OpenEthernet(now mono.Time, remote [6]byte, device string, p face.Persistency, done func(mono.Time, *face.Face, error)) {
	if w.node.config.StaysOnHost() {
		done(now, nil, mgmt.ErrBeyondHost)
		return
	}
	if w.dialling == maxDialling {
		done(now, nil, errDialling)
		return
	}
	open := func() error {
		_, err := w.node.openEthernet()
		return err
	}
	w.dial(open, func(now mono.Time, err error) {
		if err == nil {
			err = w.ethernet.links.Check(device)
		}
		if err != nil {
			done(now, nil, err)
			return
		}
		f, made, err := w.ethernet.links.Connect(now, device, remote, p)
		if err == nil && !made {
			err = mgmt.ErrFaceExists
		}
		done(now, f, err)
	})
}

// CapMTU implements mgmt.Network.
func (w *network) CapMTU(f *face.Face) {
	if w.ethernet.links != nil {
		w.ethernet.links.CapMTU(f)
	}
}
