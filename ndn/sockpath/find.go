package sockpath

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// Errors of Find and Dial: the forwarder's address could not be understood, or nothing answers there.
var (
	ErrBadTransport = errors.New("use a socket's path, unix:///PATH or tcp://HOST:PORT")
	ErrNoForwarder  = errors.New("no forwarder")
)

type target struct {
	network, address string
	check            func() error // if set, it must pass first
}

// Targets are the places to try, in order.
type Targets []target

// Find returns where to look for the forwarder: where given says, or else where other NDN software would.
func Find(given string) (Targets, error) {
	source := ""
	if given == "" {
		given, source = os.Getenv(Environment), " in "+Environment
	}
	if given == "" {
		given, source = fromClientConf()
	}
	if given == "" {
		return Targets{{"unix", System(), nil}, {"unix", User(), CheckUser}}, nil
	}
	if path, ok := strings.CutPrefix(given, "unix://"); ok || !strings.Contains(given, "://") {
		return Targets{{"unix", cmp.Or(path, System()), nil}}, nil
	}
	u, err := url.Parse(given)
	if err != nil || u.Hostname() == "" || u.Scheme != "tcp" && u.Scheme != "tcp4" && u.Scheme != "tcp6" {
		return nil, fmt.Errorf("bad transport %q%s: %w", given, source, ErrBadTransport)
	}
	return Targets{{u.Scheme, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6363")), nil}}, nil
}

// fromClientConf reads the transport from the first client.conf that exists, as ndn-cxx does.
func fromClientConf() (transport, source string) {
	dirs := []string{"/usr/local/etc/ndn", "/etc/ndn"}
	if home, err := os.UserHomeDir(); err == nil {
		dirs = append([]string{filepath.Join(home, ".ndn")}, dirs...)
	}
	for _, dir := range dirs {
		path := filepath.Join(dir, "client.conf")
		text, err := os.ReadFile(path)
		if err != nil {
			continue
		}
		for line := range strings.Lines(strings.TrimPrefix(string(text), "\uFEFF")) {
			if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "transport" {
				return strings.TrimSpace(value), " in " + path
			}
		}
		break
	}
	return "", ""
}

// Dial connects to the first that answers.
func (ts Targets) Dial(ctx context.Context) (net.Conn, error) {
	var tried []string
	var first error
	for _, t := range ts {
		tried = append(tried, t.address)
		if t.check != nil && t.check() != nil {
			continue
		}
		conn, err := new(net.Dialer).DialContext(ctx, t.network, t.address)
		if err == nil {
			return conn, nil
		}
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err
		}
		first = cmp.Or(first, err)
	}
	if errors.Is(first, fs.ErrPermission) {
		first = fmt.Errorf("%w; a node's socket is for its own user, and for its socket-group", first)
	}
	return nil, fmt.Errorf("%w at %s: %w", ErrNoForwarder, strings.Join(tried, " or "), first)
}
