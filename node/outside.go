package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/soma-ndn/soma/internal/mgmt/mqtt"
	"github.com/soma-ndn/soma/internal/mgmt/web"
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/ndn/client"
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
