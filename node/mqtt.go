package node

import (
	"context"
	"fmt"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

func loadBroker(cfg *config.Config) (*mqtt.Config, error) {
	options, err := BrokerOptions(cfg.MQTT)
	if err != nil {
		return nil, err
	}
	m := cfg.MQTT
	return &mqtt.Config{Node: cfg.Name, Broker: options, Destination: m.Destination(), Topic: m.Topic, State: cfg.State, TakesAcks: m.Acks}, nil
}

// BrokerOptions reads the password and the certificates that the settings of a broker name. There must be a broker.
func BrokerOptions(m config.MQTT) (o broker.Options, err error) {
	o = broker.Options{Servers: m.Servers(), Version: m.Version, ClientID: m.ClientID}
	if m.PasswordFile != "" {
		password, err := readSecret(m.PasswordFile)
		if err != nil {
			return o, fmt.Errorf("mqtt-password-file: %w", err)
		}
		o.Password = []byte(password)
	}
	if o.Servers[0].Secure {
		o.TLS, err = broker.LoadTLS(m.CA, m.Cert)
	}
	return o, err
}

// publishTo stops the MQTT bridge, and starts it again for a broker unless that is nil.
func (n *Node) publishTo(target *mqtt.Config) {
	n.stopPublishing()
	n.withLock(func(mono.Time) { n.publishing = target != nil })
	if target == nil {
		return
	}
	ctx, cancel := context.WithCancel(n.life)
	stopped := make(chan struct{})
	n.stopPublishing = func() {
		cancel()
		<-stopped
	}
	n.running.Go(func() {
		defer close(stopped)
		n.publisher.Run(ctx, *target)
	})
}

// describeBroker returns nil unless the node publishes to a broker. Call it with the node's lock held.
func (n *Node) describeBroker() *api.Broker {
	if !n.publishing {
		return nil
	}
	b := n.publisher.Status()
	n.lock.core.Cursor.Count(&b)
	return &b
}

// cursorSource lets the MQTT bridge use its cursor with the node's lock held.
type cursorSource struct{ node *Node }

// WithCursor implements mqtt.Source.
func (s cursorSource) WithCursor(work func(mono.Time, *cursor.Cursor)) {
	s.node.withLock(func(now mono.Time) { work(now, s.node.lock.core.Cursor) })
}
