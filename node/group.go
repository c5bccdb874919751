package node

import (
	"context"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// sameGroup relies on config.Check, which refuses groups that overlap only in part.
func sameGroup(a, b config.Address) bool {
	return a.Host == b.Host && a.Port == b.Port && a.Interface == b.Interface
}

// joinGroup joins a multicast group, unless it has been joined. Each of its faces,
// now or later, gets the configured routes to the group.
func (n *Node) joinGroup(ctx context.Context, address config.Address) error {
	if address.IsEthernet() {
		return n.joinEthernet(address)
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
					n.addConfiguredRoute(now, route, f)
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

func (n *Node) addConfiguredRoute(now mono.Time, route config.Route, f *face.Face) {
	if err := n.addStaticRoute(now, route.Prefix, f, route.Cost); err != nil {
		n.host.Log.Warn("cannot add a route", "prefix", route.Prefix, "error", err)
	}
}
