package stream

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio"
)

// ErrSocketInUse means that a running forwarder answers at the path.
var ErrSocketInUse = errors.New("another forwarder is running there")

// maxSocketPath is what fits a sockaddr_un on every Unix.
const maxSocketPath = 103

// ListenUnix listens for applications at path. It makes the directory, and
// replaces a socket that nothing answers at, but never a live one or another
// kind of file. The socket gets a mode, and a group unless that is -1.
func ListenUnix(host face.Host, path string, mode fs.FileMode, group int) (*Listener, error) {
	listener, err := listenUnix(path, mode, group)
	if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	uri := "unix://" + path
	return &Listener{host: host, listener: listener, uri: uri, describe: func(conn net.Conn) face.Spec {
		spec := face.Spec{RemoteURI: "fd://0", LocalURI: uri, Persistency: face.OnDemand, Local: true, Application: true}
		if d := sockio.NewDirect(conn); d != nil {
			_ = d.Raw.Control(func(fd uintptr) {
				spec.RemoteURI = fmt.Sprintf("fd://%d", fd) // The peer has no address, and NFD names it this way.
				spec.User, spec.Owner = peerOf(int(fd))
			})
		}
		return spec
	}}, nil
}

func listenUnix(path string, mode fs.FileMode, group int) (net.Listener, error) {
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("the path has %d bytes, and a socket's may have %d", len(path), maxSocketPath)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		// On Linux the file takes this mode when it is made, so no other user can connect before the Chmod below.
		return raw.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), 0o600) })
	}}
	listener, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(os.Chown(path, -1, group), os.Chmod(path, mode)); err != nil {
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
