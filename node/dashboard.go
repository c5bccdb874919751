package node

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"path/filepath"
	"strings"

	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/selfcert"
	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	// minToken is the fewest characters that a token may have, so that it cannot be guessed.
	minToken = 16
)

// loadAccess reads the dashboard's token, users and certificate. It writes nothing, so a self-made
// certificate that does not exist yet is left to supplyCertificate.
func loadAccess(cfg *config.Config) (web.Access, error) {
	users, err := socketUsers(cfg)
	if err != nil {
		return web.Access{}, err
	}
	a := web.Access{Users: &users, Origins: cfg.HTTP.Origins, ReadOnly: !cfg.HTTP.AsksForToken() && (cfg.Keys != "" || len(cfg.Admins) > 0)}
	if cfg.HTTP.TokenFile != "" {
		if a.Token, err = readToken(cfg.HTTP.TokenFile); err != nil {
			return web.Access{}, fmt.Errorf("http-token-file: %w", err)
		}
	}
	if cfg.HTTP.UsersFile != "" {
		if a.Named, err = webuser.Open(cfg.HTTP.UsersFile); err != nil {
			return web.Access{}, fmt.Errorf("http-users-file: %w", err)
		}
	}
	a.Certificate, err = loadCertificate(cfg)
	return a, err
}

func readToken(path string) (string, error) {
	line, err := readSecret(path)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(line)
	if len(token) < minToken || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold %d or more ASCII characters and no space, as from 'openssl rand -hex 16'", path, minToken)
	}
	return token, nil
}

func loadCertificate(cfg *config.Config) (*tls.Certificate, error) {
	switch {
	case !cfg.HTTP.ServesTLS():
		return nil, nil
	case cfg.HTTP.Cert == "":
		return selfcert.Load(selfMadePath(cfg))
	}
	certificate, err := tls.LoadX509KeyPair(cfg.HTTP.Cert, cmp.Or(cfg.HTTP.Key, cfg.HTTP.Cert))
	if err != nil {
		return nil, fmt.Errorf("http-cert %s: %w", cfg.HTTP.Cert, err)
	}
	return &certificate, nil
}

// selfMadePath returns where a self-made certificate is saved, or "" if the node has no state folder.
func selfMadePath(cfg *config.Config) string {
	if cfg.State == "" {
		return ""
	}
	return filepath.Join(cfg.State, statedir.CertificateFile)
}

// supplyCertificate makes a certificate if the dashboard needs one and has none. A node with no
// state folder cannot save it, and so uses the same one across reloads until it stops.
func (n *Node) supplyCertificate(cfg *config.Config, a *web.Access) error {
	if !cfg.HTTP.ServesTLS() || a.Certificate != nil {
		return nil
	}
	if n.selfMade == nil || cfg.State != "" {
		host, _, _ := net.SplitHostPort(cfg.HTTP.Address)
		made, err := selfcert.Make(host, selfMadePath(cfg))
		if err != nil {
			return fmt.Errorf("cannot make a certificate for the dashboard: %w", err)
		}
		n.selfMade = made
	}
	a.Certificate = n.selfMade
	return nil
}

// logCertificate logs the certificate's fingerprint, for people to compare with the one that their browser shows.
func (n *Node) logCertificate(a web.Access) {
	if a.Certificate != nil {
		n.host.Log.Info("serving TLS", "sha256", selfcert.Fingerprint(a.Certificate))
	}
}

// serveHTTP starts the dashboard, if the configuration has an address for it.
func (n *Node) serveHTTP() (err error) {
	address := n.config.HTTP.Address
	if address == "" {
		return nil
	}
	a := &n.services.access
	if err := n.supplyCertificate(&n.config, a); err != nil {
		return err
	}
	n.web, err = web.Listen(address, *a, n.API(), n.host.Log)
	if err != nil {
		return fmt.Errorf("cannot serve http: %w", err)
	}
	n.host.Log.Info("serving the dashboard", "url", n.web.URL())
	n.logCertificate(*a)
	host, _, _ := net.SplitHostPort(address)
	switch {
	case !web.IsLoopback(host) && a.Certificate == nil:
		n.host.Log.Warn("with http-cert none, the token and the readings cross the network in the clear")
	case a.ReadOnly:
		n.host.Log.Warn("with no http-token-file or http-users-file, nobody can acknowledge an alarm on the dashboard")
	}
	if a.Named != nil {
		if accounts, _ := a.Named.List(); len(accounts) == 0 {
			n.host.Log.Warn("the dashboard has no named user yet; see 'soma users add --help'", "file", a.Named.Path())
		}
	}
	n.run(n.web, n.web.Serve)
	return nil
}
