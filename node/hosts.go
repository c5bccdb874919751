package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
)

const (
	// A host's name is looked up this often while its face is missing, down, or has heard nothing for so long.
	lookUpEvery = 5 * time.Second
	// A start or a reload waits only briefly for a name, and leaves a slow one to the later look-ups.
	briefLookUp, patientLookUp = 2 * time.Second, 30 * time.Second
)

// isHost reports whether an address is one IP host's. Only routes to those can change while the node runs.
func isHost(a config.Address) bool { return a.Radio == "" && !a.IsEthernet() && !a.IsGroup() }

// hostsOf lists the IP hosts of the peers and routes, each once.
func hostsOf(cfg *config.Config) (hosts []config.Address) {
	all := slices.Clone(cfg.Peers)
	for _, route := range slices.Concat(cfg.Routes, cfg.PlainRoutes) {
		all = append(all, route.To)
	}
	for _, address := range all {
		if isHost(address) && !slices.Contains(hosts, address) {
			hosts = append(hosts, address)
		}
	}
	return hosts
}

// lookup is the outcome of looking up a host.
type lookup struct {
	host      config.Address
	endpoints []face.Endpoint
	err       error
}

// lookUp looks up hosts side by side. Call it without the node's lock.
func lookUp(ctx context.Context, hosts []config.Address, timeout time.Duration) []lookup {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	lookups := make([]lookup, len(hosts))
	var pending sync.WaitGroup
	for i, host := range hosts {
		pending.Go(func() {
			endpoints, err := host.ResolveAll(ctx)
			lookups[i] = lookup{host, endpoints, err}
		})
	}
	pending.Wait()
	return lookups
}

// lookUpNew looks up the hosts of a configuration that have no face. A name that fails is logged, and followHosts tries it again.
func (n *Node) lookUpNew(ctx context.Context, cfg *config.Config) []lookup {
	var hosts []config.Address
	n.withLock(func(mono.Time) {
		hosts = filter(hostsOf(cfg), func(host config.Address) bool { return n.hosts[host] == nil })
	})
	lookups := lookUp(ctx, hosts, briefLookUp)
	for _, l := range lookups {
		if l.err != nil {
			n.host.Log.Warn("cannot look up a host yet; still trying", "error", l.err)
		}
	}
	return lookups
}

// connectHosts makes the faces, routes and peers of the configured IP hosts, and keeps them up to date.
func (n *Node) connectHosts(ctx context.Context) (err error) {
	lookups := n.lookUpNew(ctx, &n.config)
	n.withLock(func(now mono.Time) { err = n.rewire(now, &n.config, lookups) })
	n.every(lookUpEvery, n.followHosts)
	return err
}

// followHosts looks up the names whose hosts are not heard, and moves each face whose host has moved.
func (n *Node) followHosts() {
	var unheard []config.Address
	n.withLock(func(now mono.Time) {
		unheard = filter(hostsOf(&n.config), func(host config.Address) bool {
			_, notAnIP := netip.ParseAddr(host.Host)
			f := n.hosts[host]
			return notAnIP != nil && (f == nil || f.Down() || now.Sub(f.HeardAt()) >= lookUpEvery)
		})
	})
	if len(unheard) == 0 {
		return
	}
	lookups := lookUp(n.life, unheard, patientLookUp)
	n.withLock(func(now mono.Time) {
		moved := filter(lookups, n.hasMoved)
		if len(moved) == 0 || n.life.Err() != nil {
			return
		}
		for _, l := range moved {
			n.host.Log.Info("a host has a new address", "host", l.host, "address", l.endpoints[0])
		}
		if err := n.rewire(now, &n.config, moved); err != nil {
			n.host.Log.Error("cannot reach a host", "error", err)
		}
	})
}

// hasMoved reports whether a host has addresses, and its face leads to none of them.
func (n *Node) hasMoved(l lookup) bool {
	f := n.hosts[l.host]
	return l.err == nil && (f == nil || !slices.ContainsFunc(l.endpoints, func(e face.Endpoint) bool { return e.String() == f.RemoteURI }))
}

// rewire takes the faces, routes and peers of IP hosts from the present configuration to the
// next, with new faces for the hosts that were looked up. It does all that it can, and
// returns what failed. Call it with the node's lock held.
func (n *Node) rewire(now mono.Time, next *config.Config, lookups []lookup) error {
	var failures []error
	before, wanted := maps.Clone(n.hosts), hostsOf(next)
	maps.DeleteFunc(n.hosts, func(host config.Address, _ *face.Face) bool { return !slices.Contains(wanted, host) })
	for _, l := range lookups {
		if l.err != nil || !slices.Contains(wanted, l.host) {
			continue
		}
		plain := slices.ContainsFunc(next.PlainRoutes, func(r config.Route) bool { return r.To == l.host })
		f, err := n.network.permanent(now, l.endpoints[0], plain)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", l.host, err))
			continue
		}
		n.hosts[l.host] = f
	}
	failures = append(failures, n.replaceRoutes(now, before, next))
	n.replacePeers(now, facesOf(n.config.Peers, before), facesOf(next.Peers, n.hosts))
	inUse := slices.Collect(maps.Values(n.hosts))
	for _, f := range before {
		if !slices.Contains(inUse, f) {
			n.host.Faces.Close(now, f)
		}
	}
	return errors.Join(failures...)
}

func (n *Node) replaceRoutes(now mono.Time, before map[config.Address]*face.Face, next *config.Config) error {
	var failures []error
	forwarder := n.lock.core.Forwarder
	for _, route := range n.config.Routes {
		if f := before[route.To]; f != nil {
			forwarder.RemoveRoute(now, route.Prefix, f.ID(), nfd.OriginStatic)
		}
	}
	add := func(routes []config.Route, origin uint64) {
		for _, route := range routes {
			f := n.hosts[route.To]
			if f == nil {
				continue
			}
			err := forwarder.AddRoute(now, route.Prefix, fw.Route{Face: f.ID(), Origin: origin, Cost: route.Cost, ChildInherit: true, Expiry: mono.Never})
			if err != nil {
				failures = append(failures, fmt.Errorf("route to %s: %w", route.Prefix, err))
			}
		}
	}
	add(next.Routes, nfd.OriginStatic)
	add(next.PlainRoutes, nfd.OriginApp) // such a device is as an application is, so other nodes learn its prefix
	return errors.Join(failures...)
}

// facesOf returns the IDs of the faces that hosts have.
func facesOf(hosts []config.Address, faces map[config.Address]*face.Face) (ids []uint64) {
	for _, host := range hosts {
		if f := faces[host]; f != nil {
			ids = append(ids, f.ID())
		}
	}
	return ids
}

// replacePeers leaves alone those that are in both lists.
func (n *Node) replacePeers(now mono.Time, old, next []uint64) {
	router := n.lock.core.Mesh.Router
	for _, id := range old {
		if !slices.Contains(next, id) {
			n.peers = filter(n.peers, func(peer uint64) bool { return peer != id })
			router.Peer(now, id, false)
		}
	}
	for _, id := range next {
		if !slices.Contains(n.peers, id) {
			n.peers = append(n.peers, id)
			router.Peer(now, id, true)
		}
	}
}
