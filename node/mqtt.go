package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/mgmt/mqtt"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

func loadBroker(cfg *config.Config) (*mqtt.Config, error) {
	m := cfg.MQTT
	u, err := url.Parse(m.URL)
	if err != nil {
		return nil, err
	}
	b := &mqtt.Config{Node: cfg.Name, Address: net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "1883")), User: u.User.Username(), Topic: m.Topic}
	if m.PasswordFile != "" {
		password, err := readSecret(m.PasswordFile)
		if b.Password = []byte(password); err != nil {
			return nil, fmt.Errorf("mqtt-password-file: %w", err)
		}
	}
	if u.Scheme != "mqtts" {
		return b, nil
	}
	b.Address, b.TLS = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "8883")), new(tls.Config)
	if m.CA != "" {
		text, err := os.ReadFile(m.CA)
		if b.TLS.RootCAs = x509.NewCertPool(); !b.TLS.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("mqtt-ca %s: %w", m.CA, cmp.Or(err, errors.New("it holds no certificate in PEM")))
		}
	}
	if m.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(m.Cert, m.Cert)
		if b.TLS.Certificates = []tls.Certificate{certificate}; err != nil {
			return nil, fmt.Errorf("mqtt-cert %s: %w", m.Cert, err)
		}
	}
	return b, nil
}

// publishTo replaces the broker, which may be nil.
func (n *Node) publishTo(broker *mqtt.Config) {
	if n.stopPublishing != nil {
		n.stopPublishing()
	}
	if n.stopPublishing = nil; broker == nil {
		n.asOwner(func(mono.Time) { n.publishing = false })
		return
	}
	ctx, cancel := context.WithCancel(n.life)
	stopped := make(chan struct{})
	n.stopPublishing = func() { cancel(); <-stopped }
	n.asOwner(func(mono.Time) { n.publishing = true })
	n.running.Go(func() {
		defer close(stopped)
		n.publisher.Run(ctx, *broker)
	})
}

// describeBroker is called inside the gate.
func (n *Node) describeBroker() *control.Broker {
	if !n.publishing {
		return nil
	}
	b := n.publisher.Status()
	b.Waiting, b.Expired = n.gate.core.Mesh.Backlog()
	return &b
}

// outlet is a node as its publisher sees it.
type outlet struct{ *Node }

func (o outlet) Alarms(context.Context) (batch []mesh.Outgoing) {
	o.asOwner(func(now mono.Time) { batch = o.gate.core.Mesh.NextAlarms(now) })
	return batch
}

func (o outlet) Readings(ctx context.Context) []mesh.Outgoing {
	read := make(chan []mesh.Outgoing, 1)
	o.asOwner(func(now mono.Time) { o.gate.core.Mesh.NextReadings(now, func(batch []mesh.Outgoing) { read <- batch }) })
	select {
	case batch := <-read:
		return batch
	case <-ctx.Done():
		return nil
	}
}

func (o outlet) Sent(batch []mesh.Outgoing) {
	o.asOwner(func(now mono.Time) {
		for _, m := range batch {
			m.Sent(now)
		}
	})
}
