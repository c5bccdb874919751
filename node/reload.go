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
	// This may be another node's file, whose shorter retention would delete this node's history.
	if next.Role != n.config.Role || next.State != n.config.State {
		return nil, errors.New("it has another role or state, which takes a restart")
	}
	if old := n.config.HTTP; old.Address != "" && old.AsksForToken() && next.HTTP.Address == old.Address && !next.HTTP.AsksForToken() {
		return nil, errors.New("it has no http-token-file or http-users-file, and to serve the dashboard without a token takes a restart")
	}
	if n.keys != nil && next.Name.Equal(config.Default().Name) {
		next.Name = n.config.Name
	}
	applied := merge(n.config, next)
	if err := applied.Check(); err != nil {
		return nil, fmt.Errorf("without a restart, %w", err)
	}
	loaded, err := loadServices(&applied)
	if err != nil {
		return nil, err
	}
	if err := n.supplyCertificate(&applied, &loaded.access); err != nil {
		return nil, err
	}
	if err := n.switchConfig(applied, n.lookUpNew(ctx, &applied)); err != nil {
		return nil, err
	}
	if n.web != nil {
		n.web.SetAccess(loaded.access)
		n.logCertificate(loaded.access)
	}
	if !reflect.DeepEqual(loaded.broker, n.services.broker) {
		n.publishTo(loaded.broker)
	}
	n.withLock(func(mono.Time) { n.services = loaded })
	n.wakeNotifiers() // A new command or webhook must hear of the alarms that are already held.
	return differences(&applied, &next), nil
}

// switchConfig gives the core and the faces a new configuration, in one hold of the node's lock.
func (n *Node) switchConfig(next config.Config, lookups []lookup) error {
	now := n.lock.Lock()
	defer n.lock.Unlock()
	if err := n.lock.core.Reload(now, &n.config, &next); err != nil {
		return err
	}
	if err := n.updateHosts(now, &next, lookups); err != nil {
		n.host.Log.Error("cannot reach a host; the next reload tries again", "error", err)
	}
	n.config = next
	return nil
}

// replaceHosts merges two lists of routes or peers. Those that lead to IP hosts come from next.
// The others come from old, since they cannot change while the node runs.
func replaceHosts[V any](old, next []V, address func(V) config.Address) []V {
	fixed := func(v V) bool { return !address(v).IsHost() }
	if reflect.DeepEqual(filter(old, fixed), filter(next, fixed)) {
		return next
	}
	return append(filter(old, fixed), slices.DeleteFunc(slices.Clone(next), fixed)...)
}

// filter returns a new list of the items that keep accepts. The list is nil if there are none.
func filter[V any](list []V, keep func(V) bool) (kept []V) {
	for _, item := range list {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// merge returns old with those settings of next that can change while the node runs.
func merge(old, next config.Config) config.Config {
	old.Capacity = next.Capacity
	old.Streams = next.Streams
	old.DelayWeights = next.DelayWeights
	old.Replicas = next.Replicas
	old.Record, old.RecordsNothing = next.Record, next.RecordsNothing
	old.Retain, old.Sync = next.Retain, next.Sync
	old.HistorySize, old.KeepFree = next.HistorySize, next.KeepFree
	old.Alarms, old.OnAlarm = next.Alarms, next.OnAlarm
	old.Webhook, old.WebhookTokenFile = next.Webhook, next.WebhookTokenFile
	old.Escalate, old.Silence = next.Escalate, next.Silence
	old.MQTT = next.MQTT
	old.Log.Level = next.Log.Level
	old.FaceQuota = next.FaceQuota
	old.HTTP.Origins = next.HTTP.Origins
	if next.HTTP.AsksForToken() { // The dashboard listens until a restart even if next has none, so it must go on asking.
		old.HTTP.TokenFile, old.HTTP.UsersFile = next.HTTP.TokenFile, next.HTTP.UsersFile
	}
	if old.HTTP.ServesTLS() && next.HTTP.ServesTLS() { // Only a restart can turn TLS on or off.
		old.HTTP.Cert, old.HTTP.Key = next.HTTP.Cert, next.HTTP.Key
	}
	old.Routes = replaceHosts(old.Routes, next.Routes, func(r config.Route) config.Address { return r.To })
	old.Peers = replaceHosts(old.Peers, next.Peers, func(a config.Address) config.Address { return a })
	return old
}

// differences lists the keys of the settings in which two configurations differ.
func differences(a, b *config.Config) (keys []string) {
	first, second := a.Values(), b.Values()
	for _, s := range config.Settings() {
		if !slices.Equal(first[s.Key], second[s.Key]) {
			keys = append(keys, s.Key)
		}
	}
	return keys
}
