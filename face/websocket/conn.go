// Package websocket carries faces over WebSocket, with one packet in each message. It makes the
// connections and decides who may have one. Package face/stream then runs the faces.
package websocket

import (
	"context"
	"net"

	"github.com/coder/websocket"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// conn presents a WebSocket as a stream of packets, so that the stream package
// does its queueing.
type conn struct {
	net.Conn // It is used only for addresses and deadlines.
	socket   *websocket.Conn
	host     face.Host
	unread   []byte
}

func newConn(host face.Host, socket *websocket.Conn) *conn {
	c := &conn{Conn: websocket.NetConn(context.Background(), socket, websocket.MessageBinary), socket: socket, host: host}
	socket.SetReadLimit(ndn.MaxFrameSize)
	return c
}

// Read passes on only the messages that are exactly one TLV element, so that a bad message cannot
// spoil the framing of later ones.
func (c *conn) Read(b []byte) (int, error) {
	for len(c.unread) == 0 {
		_, message, err := c.socket.Read(context.Background())
		if err != nil {
			return 0, err
		}
		if _, _, rest, err := tlv.Cut(message); err == nil && len(rest) == 0 {
			c.unread = message
			continue
		}
		c.host.Lock()
		c.host.Faces.Drop(fw.DropMalformed)
		c.host.Unlock()
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// Write sends each frame in b as a message. It must be given whole frames.
func (c *conn) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		var rest []byte
		if _, _, rest, err = tlv.Cut(b[written:]); err == nil {
			err = c.socket.Write(context.Background(), websocket.MessageBinary, b[written:len(b)-len(rest)])
			written = len(b) - len(rest)
		}
	}
	return written, err
}

// Close does not wait for the peer, since it is called with the node's lock held.
func (c *conn) Close() error {
	go func() { _ = c.socket.CloseNow() }()
	return nil
}
