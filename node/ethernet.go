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

// ethernet is opened on first use, since it takes a privilege.
type ethernet struct {
	opening sync.Mutex   // taken without the node's lock
	links   *ether.Links // set with both that and the gate, so either will do to read it
}

// openEthernet joins all the configured groups, the first time, and later looks at the
// interfaces again. Call it without the node's lock.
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
			onFace := func(now mono.Time, f *face.Face) { n.addConfiguredRoute(now, route, f) }
			groups = append(groups, ether.Group{Addr: a.MAC(), Interface: a.Interface, AdHoc: a.AdHoc, OnFace: onFace})
		}
	}
	return groups
}

// joinEthernet serves a listener or a route that names a group.
func (n *Node) joinEthernet(group config.Address) error {
	if _, err := n.openEthernet(); err != nil {
		return fmt.Errorf("%s: %w", group, err)
	}
	return nil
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
	f.SetPersistency(face.Permanent)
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
	w.dialling++
	w.node.running.Go(func() {
		links, err := w.node.openEthernet()
		now := w.node.lock.Lock()
		defer w.node.lock.Unlock()
		w.dialling--
		if err = cmp.Or(err, w.node.life.Err()); err == nil {
			err = links.Check(device)
		}
		if err != nil {
			done(now, nil, err)
			return
		}
		f, made, err := links.Connect(now, device, remote, p)
		if err == nil && !made {
			err = mgmt.ErrFaceExists
		}
		done(now, f, err)
	})
}

// CapMTU implements mgmt.Network.
func (w *network) CapMTU(f *face.Face) {
	if links := w.ethernet.links; links != nil {
		links.CapMTU(f)
	}
}
