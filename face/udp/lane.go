package udp

import (
	"errors"
	"net/netip"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/fw"
)

// outboxBytes bounds a lane's queue. When it is full it is sent, not dropped.
const outboxBytes = 128 << 10

// lane gathers the datagrams that one visit sends by a socket.
type lane struct {
	conn   datagram.Conn
	faces  *face.Table
	outbox []datagram.Datagram
	buffer []byte // the bytes of outbox
}

// queue puts a frame after the last one for its peer, since only a run for one peer can be offloaded.
func (l *lane) queue(frame []byte, to netip.AddrPort) {
	if len(l.outbox) == datagram.BatchSize || len(l.buffer)+len(frame) > outboxBytes {
		l.flush()
	}
	start, at := len(l.buffer), len(l.outbox)
	l.buffer = append(l.buffer, frame...) // if this moves it, earlier datagrams keep the old memory
	for at > 0 && l.outbox[at-1].Addr != to {
		at--
	}
	if at == 0 {
		at = len(l.outbox)
	}
	l.outbox = slices.Insert(l.outbox, at, datagram.Datagram{Payload: l.buffer[start:], Addr: to})
}

// flush sends the outbox. A datagram that fails is counted and passed over, so
// that one unreachable peer holds up no other.
func (l *lane) flush() {
	for rest := l.outbox; len(rest) > 0; {
		sent, err := l.conn.Write(rest)
		if rest = rest[sent:]; err == nil {
			continue
		}
		if rest = rest[1:]; errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) {
			l.faces.Drop(fw.DropQueueFull)
		} else {
			l.faces.Drop(fw.DropSocketError)
		}
	}
	l.outbox, l.buffer = l.outbox[:0], l.buffer[:0]
}
