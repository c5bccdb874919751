package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
)

// sameGroup reports whether two addresses name one multicast group on the same interfaces.
// Groups that overlap only in part cannot occur, since config.Check refuses them.
func sameGroup(a, b config.Address) bool {
	return a.Host == b.Host && a.Port == b.Port && a.Interface == b.Interface
}

// joinGroup joins a multicast group, unless it has been joined. Each of its faces,
// now or later, gets the configured routes to the group.
func (n *Node) joinGroup(ctx context.Context, address config.Address) error {
	if address.IsEthernet() {
		if _, err := n.openEthernet(); err != nil {
			return fmt.Errorf("%s: %w", address, err)
		}
		return nil
	}
	endpoints, err := address.Resolve(ctx)
	if err != nil || slices.ContainsFunc(n.groups, func(joined config.Address) bool { return sameGroup(joined, address) }) {
		return err
	}
	n.groups = append(n.groups, address)
	g := udp.NewGroup(n.host, udp.GroupConfig{
		Addr: endpoints[0].Addr, Interface: address.Interface, AdHoc: address.AdHoc,
		Beacons: slices.ContainsFunc(n.config.Listen, func(a config.Address) bool { return sameGroup(a, address) }),
		OnFace: func(now mono.Time, f *face.Face, on string) {
			n.host.Log.Info("joined", "group", f.RemoteURI, "interface", on)
			for _, route := range n.config.Routes {
				if sameGroup(route.To, address) {
					n.addGroupRoute(now, route, f)
				}
			}
		},
	})
	if g.Rescan() == 0 {
		n.host.Log.Warn("no interface can join the group yet; still watching for one", "group", address)
	}
	n.run(g, g.Serve)
	return nil
}

// addGroupRoute routes to a new face of a group. Such a face can appear at any time, so a failure is only logged.
func (n *Node) addGroupRoute(now mono.Time, route config.Route, f *face.Face) {
	if err := n.addRoute(now, route, f, nfd.OriginStatic); err != nil {
		n.host.Log.Warn("cannot add a route", "prefix", route.Prefix, "error", err)
	}
}
