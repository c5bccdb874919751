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
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
)

const (
	// A host's name is looked up this often while its face is missing, is down, or has been silent for this long.
	lookUpEvery = 5 * time.Second
	// firstLookUpTimeout is short, so that a slow name does not hold up a start or a reload.
	firstLookUpTimeout = 2 * time.Second
	// laterLookUpTimeout applies to the look-ups that follow in the background.
	laterLookUpTimeout = 30 * time.Second
)

// hostsOf lists the IP hosts of the peers and routes, each once. Only the links to such hosts can change while the node runs.
func hostsOf(cfg *config.Config) (hosts []config.Address) {
	all := slices.Clone(cfg.Peers)
	for _, route := range slices.Concat(cfg.Routes, cfg.PlainRoutes) {
		all = append(all, route.To)
	}
	for _, address := range all {
		if address.IsHost() && !slices.Contains(hosts, address) {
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

// lookUp looks up hosts concurrently. Call it without the node's lock.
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
	hosts := locked(n, func(mono.Time) []config.Address {
		return filter(hostsOf(cfg), func(host config.Address) bool { return n.hosts[host] == nil })
	})
	lookups := lookUp(ctx, hosts, firstLookUpTimeout)
	for _, l := range lookups {
		if l.err != nil {
			n.host.Log.Warn("cannot look up a host yet; still trying", "error", l.err)
		}
	}
	return lookups
}

// connectHosts makes the faces, routes and peers of the configured IP hosts, and keeps them up to date.
func (n *Node) connectHosts(ctx context.Context) error {
	lookups := n.lookUpNew(ctx, &n.config)
	n.every(lookUpEvery, n.followHosts)
	return locked(n, func(now mono.Time) error { return n.updateHosts(now, &n.config, lookups) })
}

// followHosts looks up the names of the hosts that are silent, and gives a new face to each one whose address has changed.
func (n *Node) followHosts() {
	silent := locked(n, func(now mono.Time) []config.Address {
		return filter(hostsOf(&n.config), func(host config.Address) bool {
			_, notAnIP := netip.ParseAddr(host.Host)
			f := n.hosts[host]
			return notAnIP != nil && (f == nil || f.Down() || now.Sub(f.HeardAt()) >= lookUpEvery)
		})
	})
	if len(silent) == 0 {
		return
	}
	lookups := lookUp(n.life, silent, laterLookUpTimeout)
	n.withLock(func(now mono.Time) {
		moved := filter(lookups, n.hasMoved)
		if len(moved) == 0 || n.life.Err() != nil {
			return
		}
		for _, l := range moved {
			n.host.Log.Info("a host has a new address", "host", l.host, "address", l.endpoints[0])
		}
		if err := n.updateHosts(now, &n.config, moved); err != nil {
			n.host.Log.Error("cannot reach a host", "error", err)
		}
	})
}

// hasMoved reports whether a host has addresses, and its face leads to none of them.
func (n *Node) hasMoved(l lookup) bool {
	f := n.hosts[l.host]
	return l.err == nil && (f == nil || !slices.ContainsFunc(l.endpoints, func(e face.Endpoint) bool { return e.String() == f.RemoteURI }))
}

// updateHosts changes the faces, routes and peers of IP hosts from those of the present configuration to
// those of next. Each host in lookups gets a face to its new address. It goes on after a failure, and
// returns all the failures. Call it with the node's lock held.
func (n *Node) updateHosts(now mono.Time, next *config.Config, lookups []lookup) error {
	var failures []error
	before := maps.Clone(n.hosts)
	wanted := hostsOf(next)
	maps.DeleteFunc(n.hosts, func(host config.Address, _ *face.Face) bool { return !slices.Contains(wanted, host) })
	for _, l := range lookups {
		if l.err != nil || !slices.Contains(wanted, l.host) {
			continue
		}
		plain := slices.ContainsFunc(next.PlainRoutes, func(r config.Route) bool { return r.To == l.host })
		f, err := n.network.permanentFace(now, l.endpoints[0], plain)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", l.host, err))
			continue
		}
		n.hosts[l.host] = f
	}
	for _, route := range n.config.Routes {
		if f := before[route.To]; f != nil {
			n.lock.core.Forwarder.RemoveRoute(now, route.Prefix, f.ID(), nfd.OriginStatic)
		}
	}
	// A plain route has an application's origin, so that other nodes learn its prefix.
	failures = append(failures, n.addHostRoutes(now, next.Routes, nfd.OriginStatic), n.addHostRoutes(now, next.PlainRoutes, nfd.OriginApp))
	n.replacePeers(now, facesOf(n.config.Peers, before), facesOf(next.Peers, n.hosts))
	inUse := slices.Collect(maps.Values(n.hosts))
	for _, f := range before {
		if !slices.Contains(inUse, f) {
			n.host.Faces.Close(now, f)
		}
	}
	return errors.Join(failures...)
}

// addHostRoutes adds those of the routes whose hosts have a face.
func (n *Node) addHostRoutes(now mono.Time, routes []config.Route, origin uint64) (failures error) {
	for _, route := range routes {
		if f := n.hosts[route.To]; f != nil {
			if err := n.addRoute(now, route, f, origin); err != nil {
				failures = errors.Join(failures, fmt.Errorf("route to %s: %w", route.Prefix, err))
			}
		}
	}
	return failures
}

// facesOf returns the face ID of each host that has a face.
func facesOf(hosts []config.Address, faces map[config.Address]*face.Face) (ids []uint64) {
	for _, host := range hosts {
		if f := faces[host]; f != nil {
			ids = append(ids, f.ID())
		}
	}
	return ids
}

// replacePeers changes which faces are peers. A face that is in both lists keeps its routes.
func (n *Node) replacePeers(now mono.Time, old, next []uint64) {
	router := n.lock.core.Mesh.Router
	for _, id := range old {
		if !slices.Contains(next, id) {
			n.peers = slices.DeleteFunc(n.peers, func(peer uint64) bool { return peer == id })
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
