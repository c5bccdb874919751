package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/security/keyfolder"
)

const minFaceQuota = 64 << 10

func keySettings() []Setting {
	return []Setting{
		{"keys", "the key folder `DIR`, or none (default: $SOMA_KEYS, or that of 'soma keys join' if it exists)", false, setKeys},
		{"unprotected", "with keys, let unsigned Data through under `PREFIX`", true, addUnprotected},
		{"plain-route", "with keys, a route that is not encrypted, as `PREFIX=URI`, to a device that signs but has no soma", true, addPlainRoute},
		{"socket-mode", "the Unix socket's permissions, as an octal `MODE` (default: 600, or 660 with a group)", false, setSocketMode},
		{"socket-group", "the Unix socket's `GROUP`", false, text(func(c *Config) *string { return &c.SocketGroup })},
		{"admin", "let `USER` change the node, beside root and its own (default: with no keys, whoever may open the socket)", true, addAdmin},
		{"ws-origin", "let web pages from `ORIGIN`, such as https://ward.example, open a ws:// listener", true, addOrigin},
		{"face-quota", "the `SIZE` of the pending Interests that each application may have (default: by role)", false, setFaceQuota},
	}
}

func setKeys(c *Config, value string) (err error) {
	if c.Keys = ""; value != keyfolder.None {
		c.Keys, err = parsePath(value)
	}
	return err
}

func addUnprotected(c *Config, value string) error {
	prefix, err := parsePrefix(value)
	c.Unprotected = append(c.Unprotected, prefix)
	return err
}

func addPlainRoute(c *Config, value string) error {
	route, err := parseRoute(value)
	if c.PlainRoutes = append(c.PlainRoutes, route); err == nil && (route.To.IsGroup() || route.To.IsEthernet() || route.To.Radio != "") {
		return fmt.Errorf("bad route %q: a plain route leads to one host, by udp, tcp or ws", value)
	}
	return err
}

func setSocketMode(c *Config, value string) error {
	mode, err := strconv.ParseUint(value, 8, 32)
	if c.SocketMode = fs.FileMode(mode); err != nil || mode&^0o777 != 0 || mode&0o200 == 0 {
		return fmt.Errorf("bad mode %q: use 600 for the node's user, 660 for its group too, or 666 for anyone", value)
	}
	return nil
}

func addAdmin(c *Config, value string) error {
	if c.Admins = append(c.Admins, value); value == "" {
		return errors.New("the value is empty")
	}
	return nil
}

func setFaceQuota(c *Config, value string) error {
	size, err := cs.ParseCapacity(value)
	if c.FaceQuota = int(min(size.Amount, 1<<30)); err != nil || !size.InBytes || size.Amount < minFaceQuota {
		return fmt.Errorf("bad size %q: use 64KiB or more, as in 4MiB", value)
	}
	return nil
}

// SocketPath is the configured path, or the one that clients are sent to, or NFD's.
func (c *Config) SocketPath() string {
	return cmp.Or(c.Socket, sockpath.FromEnvironment(), sockpath.System())
}

// Permissions are the Unix socket's. By default it is its owner's, and its group's if one is named.
func (c *Config) Permissions() fs.FileMode {
	if c.SocketGroup != "" {
		return cmp.Or(c.SocketMode, 0o660)
	}
	return cmp.Or(c.SocketMode, 0o600)
}

// Limits returns the bounds on faces, with the role's defaults filled in.
func (c *Config) Limits() face.Limits {
	limits := face.Limits{Faces: 4096, Quota: 4 << 20, Backlog: 32 << 20}
	if !c.Collects() {
		limits = face.Limits{Faces: 512, Quota: 2 << 20, Backlog: 4 << 20}
	}
	if c.FaceQuota > 0 {
		limits.Quota = c.FaceQuota
	}
	return limits
}

func (c *Config) checkKeys() error {
	if c.Keys != "" && c.RemoteRoutes {
		return errors.New("remote-routes lets any neighbour attract a route, so it cannot go with keys")
	}
	for _, plain := range c.PlainRoutes {
		if slices.Contains(c.Peers, plain.To) || slices.ContainsFunc(c.Routes, func(r Route) bool { return r.To == plain.To }) {
			return fmt.Errorf("%s is in a plain-route, so it cannot be a peer or in a route too", plain.To)
		}
	}
	return nil
}
