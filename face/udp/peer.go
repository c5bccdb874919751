package udp

import (
	"errors"
	"net/netip"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
)

const (
	// batchSize is the most datagrams that one system call moves.
	batchSize = 64
	// outboxBytes bounds a socket's queue. When it is full it is sent, not dropped.
	outboxBytes = 128 << 10
)

// peer is the transport of one face.
type peer struct {
	socket *Socket
	addr   netip.AddrPort
	face   *face.Face
}

func (p *peer) Queue(frame []byte) bool {
	p.socket.queue(frame, p.addr)
	return true
}

func (p *peer) Flush() { p.socket.flush() }

// Backlog is the whole socket's, since its peers share one queue.
func (p *peer) Backlog() int { return p.socket.conn.unsent() }

func (p *peer) Close() {
	p.Flush()
	delete(p.socket.peers, p.addr)
}

func (s *Socket) queue(frame []byte, to netip.AddrPort) {
	if len(s.outbox) == batchSize || len(s.buffer)+len(frame) > outboxBytes {
		s.flush()
	}
	start := len(s.buffer)
	s.buffer = append(s.buffer, frame...) // if this moves it, earlier datagrams keep the old memory
	s.outbox = append(s.outbox, datagram{s.buffer[start:], to})
}

// flush sends the outbox. A datagram that fails is counted and passed over, so
// that one unreachable peer holds up no other.
func (s *Socket) flush() {
	for rest := s.outbox; len(rest) > 0; {
		sent, err := s.conn.write(rest)
		if rest = rest[sent:]; err == nil {
			continue
		}
		if rest = rest[1:]; errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) {
			s.host.Faces.Drop(fw.DropQueueFull)
		} else {
			s.host.Faces.Drop(fw.DropSocketError)
		}
	}
	s.outbox, s.buffer = s.outbox[:0], s.buffer[:0]
}
