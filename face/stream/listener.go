package stream

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
)

// acceptDelay is the pause after a failed accept, which usually means that the
// process is out of descriptors for now.
const acceptDelay = 100 * time.Millisecond

// Listener makes a face of each connection that comes in.
type Listener struct {
	host     face.Host
	listener net.Listener
	uri      string
	describe func(net.Conn) face.Spec
}

// URI is where the listener can be reached.
func (l *Listener) URI() string { return l.uri }

// Close makes Serve return.
func (l *Listener) Close() error { return l.listener.Close() }

// Serve accepts until the listener is closed, and then ends its connections.
func (l *Listener) Serve() {
	var connections sync.WaitGroup
	defer connections.Wait()
	open, closeAll := context.WithCancel(context.Background())
	defer closeAll()
	for {
		conn, err := l.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			l.host.Log.Warn("cannot accept a connection", "listener", l.uri, "error", err)
			time.Sleep(acceptDelay)
			continue
		}
		connections.Go(func() {
			defer context.AfterFunc(open, func() { _ = conn.Close() })()
			Serve(l.host, conn, l.describe(conn))
		})
	}
}
