package node

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"path/filepath"
	"strings"

	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/selfcert"
	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	// minToken is the fewest characters that a token may have, so that it cannot be guessed.
	minToken = 16
)

// loadAccess reads the dashboard's token and certificate. It writes nothing, so a self-made
// certificate that does not exist yet is left to supplyCertificate.
func loadAccess(cfg *config.Config) (web.Access, error) {
	users, err := socketUsers(cfg)
	if err != nil {
		return web.Access{}, err
	}
	access := web.Access{Users: &users}
	if cfg.HTTP.TokenFile == "" {
		access.ReadOnly = cfg.Keys != "" || len(cfg.Admins) > 0
	} else if access.Token, err = readToken(cfg.HTTP.TokenFile); err != nil {
		return web.Access{}, fmt.Errorf("http-token-file: %w", err)
	}
	access.Certificate, err = loadCertificate(cfg)
	return access, err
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
func (n *Node) supplyCertificate(cfg *config.Config, access *web.Access) error {
	if !cfg.HTTP.ServesTLS() || access.Certificate != nil {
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
	access.Certificate = n.selfMade
	return nil
}

// logCertificate logs the certificate's fingerprint, for people to compare with the one that their browser shows.
func (n *Node) logCertificate(access web.Access) {
	if access.Certificate != nil {
		n.host.Log.Info("serving TLS", "sha256", selfcert.Fingerprint(access.Certificate))
	}
}

// serveHTTP starts the dashboard, if the configuration has an address for it.
func (n *Node) serveHTTP() (err error) {
	address := n.config.HTTP.Address
	if address == "" {
		return nil
	}
	access := &n.services.access
	if err := n.supplyCertificate(&n.config, access); err != nil {
		return err
	}
	n.web, err = web.Listen(address, *access, n.API(), n.host.Log)
	if err != nil {
		return fmt.Errorf("cannot serve http: %w", err)
	}
	n.host.Log.Info("serving the dashboard", "url", n.web.URL())
	n.logCertificate(*access)
	host, _, _ := net.SplitHostPort(address)
	switch {
	case !web.IsLoopback(host) && access.Certificate == nil:
		n.host.Log.Warn("with http-cert none, the token and the readings cross the network in the clear")
	case access.ReadOnly:
		n.host.Log.Warn("with no http-token-file, nobody can acknowledge an alarm on the dashboard")
	}
	n.run(n.web, n.web.Serve)
	return nil
}
