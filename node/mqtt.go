package node

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

func loadBroker(cfg *config.Config) (*mqtt.Config, error) {
	m := cfg.MQTT
	u, err := url.Parse(m.URL)
	if err != nil {
		return nil, err
	}
	b := &mqtt.Config{Node: cfg.Name, Address: m.Address(), Destination: m.Destination(), ClientID: m.ClientID, User: u.User.Username(), Topic: m.Topic}
	if m.PasswordFile != "" {
		password, err := readSecret(m.PasswordFile)
		if err != nil {
			return nil, fmt.Errorf("mqtt-password-file: %w", err)
		}
		b.Password = []byte(password)
	}
	if u.Scheme == "mqtts" {
		b.TLS, err = loadBrokerTLS(m)
	}
	return b, err
}

func loadBrokerTLS(m config.MQTT) (*tls.Config, error) {
	secure := new(tls.Config)
	if m.CA != "" {
		text, err := os.ReadFile(m.CA)
		if err != nil {
			return nil, fmt.Errorf("mqtt-ca %s: %w", m.CA, err)
		}
		secure.RootCAs = x509.NewCertPool()
		if !secure.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("mqtt-ca %s: it holds no certificate in PEM", m.CA)
		}
	}
	if m.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(m.Cert, m.Cert)
		if err != nil {
			return nil, fmt.Errorf("mqtt-cert %s: %w", m.Cert, err)
		}
		secure.Certificates = []tls.Certificate{certificate}
	}
	return secure, nil
}

// publishTo stops the MQTT bridge, and starts it again for a broker unless that is nil.
func (n *Node) publishTo(broker *mqtt.Config) {
	n.stopPublishing()
	n.withLock(func(mono.Time) { n.publishing = broker != nil })
	if broker == nil {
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
		n.publisher.Run(ctx, *broker)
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
