package udp

import (
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/face/sockio/datagram"
)

// outboxBytes bounds a lane's queue. A full queue is sent early, so nothing is dropped.
const outboxBytes = 128 << 10

// lane gathers the datagrams for one socket while the node's lock is held, to send them as a batch.
type lane struct {
	conn   datagram.Conn
	faces  *face.Table
	outbox []datagram.Datagram
	buffer []byte // The payloads in outbox point into this buffer.
}

// queue puts a frame just after the last frame for the same peer, since only a run of datagrams
// for one peer can be offloaded.
func (l *lane) queue(frame []byte, to netip.AddrPort) {
	if len(l.outbox) == datagram.BatchSize || len(l.buffer)+len(frame) > outboxBytes {
		l.flush()
	}
	start := len(l.buffer)
	// If appending moves the buffer, the earlier payloads stay valid in the old memory.
	l.buffer = append(l.buffer, frame...)
	at := len(l.outbox)
	for at > 0 && l.outbox[at-1].Addr != to {
		at--
	}
	if at == 0 {
		at = len(l.outbox)
	}
	l.outbox = slices.Insert(l.outbox, at, datagram.Datagram{Payload: l.buffer[start:], Addr: to})
}

// flush sends the outbox, which is empty whenever the lane has no socket.
func (l *lane) flush() {
	if len(l.outbox) > 0 {
		sockio.SendAll(l.outbox, l.conn.Write, l.faces)
		l.outbox, l.buffer = l.outbox[:0], l.buffer[:0]
	}
}
