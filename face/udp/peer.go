package udp

import (
	"net/netip"

	"github.com/soma-ndn/soma/face"
)

// peer is the transport of one face.
type peer struct {
	socket *Socket
	addr   netip.AddrPort
	face   *face.Face
}

func (p *peer) Queue(frame []byte) bool {
	p.socket.ordinary.queue(frame, p.addr)
	return true
}

func (p *peer) Flush() {
	p.socket.express.flush()
	p.socket.ordinary.flush()
}

// Waiting always holds where there is a way round, since the queue at the other end cannot be seen.
func (p *peer) Waiting() bool { return p.socket.express.conn != nil }

func (p *peer) QueueFirst(frame []byte) bool {
	p.socket.express.queue(frame, p.addr)
	return true
}

// Backlog is the whole socket's, since its peers share one queue.
func (p *peer) Backlog() int { return p.socket.ordinary.conn.Unsent() }

func (p *peer) Close() {
	p.Flush()
	delete(p.socket.peers, p.addr)
}
