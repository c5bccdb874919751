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
)

const minFaceQuota = 64 << 10

func (c *Config) keySettings() []Setting {
	return []Setting{
		single("keys", "the key folder `DIR`, or none (default: $SOMA_KEYS, or that of 'soma keys join' if it exists)", &c.Keys, parseFolder),
		repeated("unprotected", "with keys, let unsigned Data through under `PREFIX`", &c.Unprotected, parsePrefix),
		repeated("plain-route", "with keys, a route that is not encrypted, as `PREFIX=URI`, to a device that signs but has no soma", &c.PlainRoutes, parsePlainRoute),
		single("socket-mode", "the Unix socket's permissions, as an octal `MODE` (default: 600, or 660 with a group)", &c.SocketMode, parseSocketMode),
		single("socket-group", "the Unix socket's `GROUP`", &c.SocketGroup, parseText),
		repeated("admin", "let `USER` change the node, beside root and its own (default: with no keys, whoever may open the socket)", &c.Admins, parseText),
		repeated("ws-origin", "let web pages from `ORIGIN`, such as https://ward.example, open a ws:// listener", &c.Origins, parseOrigin),
		single("face-quota", "the `SIZE` of the pending Interests that each application may have (default: by role)", &c.FaceQuota, parseFaceQuota),
	}
}

func parsePlainRoute(value string) (Route, error) {
	route, err := parseRoute(value)
	if err == nil && !route.To.IsHost() {
		err = fmt.Errorf("bad route %q: a plain route leads to one host, by udp, tcp or ws", value)
	}
	return route, err
}

func parseSocketMode(value string) (fs.FileMode, error) {
	mode, err := strconv.ParseUint(value, 8, 32)
	if err != nil || mode&^0o777 != 0 || mode&0o200 == 0 {
		return 0, fmt.Errorf("bad mode %q: use 600 for the node's user, 660 for its group too, or 666 for anyone", value)
	}
	return fs.FileMode(mode), nil
}

func parseFaceQuota(value string) (int, error) {
	size, err := cs.ParseCapacity(value)
	if err != nil || !size.InBytes || size.Amount < minFaceQuota {
		return 0, fmt.Errorf("bad size %q: use 64KiB or more, as in 4MiB", value)
	}
	return int(min(size.Amount, 1<<30)), nil
}

// SocketPath returns the configured path of the Unix socket. Failing that it returns the path
// that the environment gives to clients, and failing that NFD's.
func (c *Config) SocketPath() string {
	return cmp.Or(c.Socket, sockpath.FromEnvironment(), sockpath.System())
}

// Permissions returns the mode of the Unix socket. By default only its owner may use it, and its group if one is named.
func (c *Config) Permissions() fs.FileMode {
	if c.SocketGroup != "" {
		return cmp.Or(c.SocketMode, 0o660)
	}
	return cmp.Or(c.SocketMode, 0o600)
}

// Limits returns the bounds on faces, with the role's defaults filled in.
func (c *Config) Limits() face.Limits {
	if c.Collects() {
		return face.Limits{Faces: 4096, Quota: cmp.Or(c.FaceQuota, 4<<20), Backlog: 32 << 20}
	}
	return face.Limits{Faces: 512, Quota: cmp.Or(c.FaceQuota, 2<<20), Backlog: 4 << 20}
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
