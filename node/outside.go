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
	"strings"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/mgmt/mqtt"
	"github.com/soma-ndn/soma/internal/mgmt/web"
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// minToken is too long to guess.
const minToken = 16

// outside is what a node needs to serve browsers and a broker, with the files read.
type outside struct {
	access web.Access
	broker *mqtt.Config // nil for none
}

func loadOutside(cfg *config.Config) (o outside, err error) {
	if cfg.HTTP.Address != "" {
		o.access, err = loadAccess(cfg)
	}
	if err == nil && cfg.MQTT.URL != "" {
		o.broker, err = loadBroker(cfg)
	}
	return o, err
}

// readSecret returns a file's first line.
func readSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	line, err := textfile.NewLines(file).Next()
	if err != nil || strings.TrimSpace(line) == "" {
		return "", fmt.Errorf("%s has no text on its first line", path)
	}
	return line, nil
}

func loadAccess(cfg *config.Config) (a web.Access, err error) {
	if a.ReadOnly = cfg.HTTP.TokenFile == "" && (cfg.Keys != "" || len(cfg.Admins) > 0); cfg.HTTP.TokenFile != "" {
		if a.Token, err = readSecret(cfg.HTTP.TokenFile); err != nil {
			return a, fmt.Errorf("http-token-file: %w", err)
		}
		if a.Token = strings.TrimSpace(a.Token); len(a.Token) < minToken || strings.ContainsFunc(a.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return a, fmt.Errorf("http-token-file: %s must hold %d or more ASCII characters and no space, as from 'openssl rand -hex 16'", cfg.HTTP.TokenFile, minToken)
		}
	}
	if cfg.HTTP.Cert != "" {
		certificate, err := tls.LoadX509KeyPair(cfg.HTTP.Cert, cmp.Or(cfg.HTTP.Key, cfg.HTTP.Cert))
		if a.Certificate = &certificate; err != nil {
			return a, fmt.Errorf("http-cert %s: %w", cfg.HTTP.Cert, err)
		}
	}
	return a, nil
}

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

func (n *Node) serveHTTP(ctx context.Context) error {
	address, access := n.config.HTTP.Address, n.outside.access
	if address == "" {
		return nil
	}
	c, err := client.Dial(ctx, client.Options{Dial: n.Dial})
	if err == nil {
		n.web, err = web.Listen(address, access, c, n.host.Log)
	}
	if err != nil {
		return fmt.Errorf("cannot serve http: %w", err)
	}
	n.host.Log.Info("serving the dashboard", "url", n.web.URL())
	if host, _, _ := net.SplitHostPort(address); !web.IsLoopback(host) && access.Certificate == nil {
		n.host.Log.Warn("with no http-cert, the token and the readings cross the network in the clear")
	} else if access.ReadOnly {
		n.host.Log.Warn("with no http-token-file, any user of this host can read the dashboard, and none can acknowledge there")
	}
	n.run(n.web, n.web.Serve)
	return nil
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
