package node

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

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
	if old := n.config.HTTP; old.Address != "" && old.TokenFile != "" && next.HTTP.Address == old.Address && next.HTTP.TokenFile == "" {
		return nil, errors.New("it has no http-token-file, and to serve the dashboard without its token takes a restart")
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
	if err := n.supplyCertificate(&applied, &o.access); err != nil {
		return nil, err
	}
	lookups := n.lookUpNew(ctx, &applied)
	unapplied = differences(&applied, &next)
	n.withLock(func(now mono.Time) {
		if err = n.lock.core.Reload(now, &n.config, &applied); err != nil {
			return
		}
		if err := n.rewire(now, &applied, lookups); err != nil {
			n.host.Log.Error("cannot reach a host; the next reload tries again", "error", err)
		}
		n.config = applied
	})
	if err != nil {
		return nil, err
	}
	if n.web != nil {
		n.web.SetAccess(o.access)
		n.logCertificate(o.access)
	}
	if !reflect.DeepEqual(o.broker, n.outside.broker) {
		n.publishTo(o.broker)
	}
	n.outside = o
	signal(n.alarmed)
	return unapplied, nil
}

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
	if next.HTTP.TokenFile != "" { // a listener that was to go must not be left open
		old.HTTP.TokenFile = next.HTTP.TokenFile
	}
	if old.HTTP.ServesTLS() && next.HTTP.ServesTLS() { // TLS itself cannot be turned on or off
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
