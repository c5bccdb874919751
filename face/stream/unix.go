package stream

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/sock"
)

// ErrSocketInUse means that a running forwarder answers at the path.
var ErrSocketInUse = errors.New("another forwarder is running there")

// maxSocketPath is what fits a sockaddr_un on every Unix.
const maxSocketPath = 103

// ListenUnix listens for applications at path. It makes the directory, and
// replaces a socket that nothing answers at, but never a live one or another
// kind of file. As with NFD, any user who can reach the path may connect.
func ListenUnix(host face.Host, path string) (*Listener, error) {
	listener, err := listenUnix(path)
	if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	uri := "unix://" + path
	return &Listener{host: host, listener: listener, uri: uri, describe: func(conn net.Conn) face.Spec {
		return face.Spec{RemoteURI: descriptorURI(conn), LocalURI: uri, Persistency: face.OnDemand, Local: true, Application: true}
	}}, nil
}

func listenUnix(path string) (net.Listener, error) {
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("the path has %d bytes, and a socket's may have %d", len(path), maxSocketPath)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o666); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("a file that is not a socket is in the way")
	}
	conn, err := net.Dial("unix", path)
	switch {
	case err == nil:
		_ = conn.Close()
		return ErrSocketInUse
	case errors.Is(err, syscall.ECONNREFUSED):
		return os.Remove(path)
	}
	return err
}

// descriptorURI names the other end as NFD does, since it has no address.
func descriptorURI(conn net.Conn) string {
	uri := "fd://0"
	if d := sock.NewDirect(conn); d != nil {
		_ = d.Raw.Control(func(fd uintptr) { uri = fmt.Sprintf("fd://%d", fd) })
	}
	return uri
}
