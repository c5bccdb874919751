package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// Reload applies a new configuration to a node that listens, and reads its token, password and
// certificates again. It returns the keys whose change takes a restart, and leaves those as they
// were. After an error nothing has changed. Call it from one goroutine at a time, and not after Stop.
func (n *Node) Reload(ctx context.Context, next config.Config) (unapplied []string, err error) {
	if err := next.Check(); err != nil {
		return nil, err
	}
	if next.Role != n.config.Role || next.State != n.config.State { // as in the wrong file, whose retention would delete history
		return nil, errors.New("it has another role or state, which takes a restart")
	}
	if n.keys != nil && next.Name.Equal(config.Default().Name) {
		next.Name = n.config.Name
	}
	applied := merge(n.config, next)
	if err := applied.Check(); err != nil {
		return nil, fmt.Errorf("without a restart, %w", err)
	}
	o, err := loadOutside(&applied)
	if err != nil {
		return nil, err
	}
	ends, err := n.resolveNew(ctx, &applied)
	if err != nil {
		return nil, err
	}
	unapplied = differences(&applied, &next)
	n.asOwner(func(now mono.Time) {
		if err = n.gate.core.Reload(now, &n.config, &applied); err == nil {
			n.rewire(now, &applied, ends)
			n.config = applied
		}
	})
	if err != nil {
		return nil, err
	}
	if n.web != nil {
		n.web.SetAccess(o.access)
	}
	if !reflect.DeepEqual(o.broker, n.outside.broker) {
		n.publishTo(o.broker)
	}
	n.outside = o
	signal(n.alarmed)
	return unapplied, nil
}

// isHost reports whether an address is one IP host's. Routes to those alone can change.
func isHost(a config.Address) bool { return a.Radio == "" && !a.IsEthernet() && !a.IsGroup() }

// replaceHosts returns the items of next that are about IP hosts, and the others of old.
func replaceHosts[V any](old, next []V, address func(V) config.Address) []V {
	fixed := func(v V) bool { return !isHost(address(v)) }
	if slices.EqualFunc(filter(old, fixed), filter(next, fixed), func(a, b V) bool { return reflect.DeepEqual(a, b) }) {
		return next
	}
	return append(filter(old, fixed), filter(next, func(v V) bool { return !fixed(v) })...)
}

func filter[V any](list []V, keep func(V) bool) []V {
	return slices.DeleteFunc(slices.Clone(list), func(v V) bool { return !keep(v) })
}

// merge returns old with all of next that can change while the node runs.
func merge(old, next config.Config) config.Config {
	old.Capacity, old.Streams, old.DelayWeights = next.Capacity, next.Streams, next.DelayWeights
	old.Record, old.Retain, old.Alarms, old.OnAlarm = next.Record, next.Retain, next.Alarms, next.OnAlarm
	old.MQTT, old.Log.Level, old.FaceQuota = next.MQTT, next.Log.Level, next.FaceQuota
	if next.HTTP.TokenFile != "" || next.HTTP.Address == old.HTTP.Address { // a listener that was to go must not be left open
		old.HTTP.TokenFile = next.HTTP.TokenFile
	}
	if (old.HTTP.Cert == "") == (next.HTTP.Cert == "") {
		old.HTTP.Cert, old.HTTP.Key = next.HTTP.Cert, next.HTTP.Key
	}
	old.Routes = replaceHosts(old.Routes, next.Routes, func(r config.Route) config.Address { return r.To })
	old.Peers = replaceHosts(old.Peers, next.Peers, func(a config.Address) config.Address { return a })
	return old
}

func differences(a, b *config.Config) (keys []string) {
	first, second := a.Values(), b.Values()
	for _, s := range config.Settings() {
		if !slices.Equal(first[s.Key], second[s.Key]) {
			keys = append(keys, s.Key)
		}
	}
	return keys
}

func hostsOf(cfg *config.Config) []config.Address {
	hosts := slices.Clone(cfg.Peers)
	for _, route := range cfg.Routes {
		hosts = append(hosts, route.To)
	}
	return filter(hosts, isHost)
}

func (n *Node) resolveNew(ctx context.Context, next *config.Config) (map[config.Address]face.Endpoint, error) {
	ends := map[config.Address]face.Endpoint{}
	for _, host := range hostsOf(next) {
		if _, known := n.hosts[host]; !known {
			found, err := host.Resolve(ctx)
			if err != nil {
				return nil, err
			}
			ends[host] = found[0]
		}
	}
	return ends, nil
}

// rewire brings the faces and routes to hosts in step. One that cannot be made is logged, and tried at the next reload.
func (n *Node) rewire(now mono.Time, next *config.Config, added map[config.Address]face.Endpoint) {
	c, before := n.gate.core, maps.Clone(n.hosts)
	for host, end := range added {
		if f, err := n.network.permanent(now, end, false); err != nil {
			n.host.Log.Error("cannot open a face", "to", host, "error", err)
		} else {
			n.hosts[host] = f
		}
	}
	for _, route := range n.config.Routes {
		if f := n.hosts[route.To]; f != nil {
			c.Forwarder.RemoveRoute(now, route.Prefix, f.ID(), nfd.OriginStatic)
		}
	}
	for _, route := range next.Routes {
		if f := n.hosts[route.To]; f != nil {
			n.addConfiguredRoute(now, route, f)
		}
	}
	for _, peer := range n.config.Peers {
		if f := n.hosts[peer]; f != nil && !slices.Contains(next.Peers, peer) {
			n.peers = slices.DeleteFunc(n.peers, func(id uint64) bool { return id == f.ID() })
			c.Mesh.Peer(now, f.ID(), false)
		}
	}
	for _, peer := range next.Peers {
		if f := n.hosts[peer]; f != nil && !slices.Contains(n.peers, f.ID()) {
			n.peers = append(n.peers, f.ID())
			c.Mesh.Peer(now, f.ID(), true)
		}
	}
	wanted := hostsOf(next)
	maps.DeleteFunc(n.hosts, func(host config.Address, _ *face.Face) bool { return !slices.Contains(wanted, host) })
	for _, f := range before {
		if !slices.Contains(slices.Collect(maps.Values(n.hosts)), f) {
			c.Faces.Close(now, f)
		}
	}
}
