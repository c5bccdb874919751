package udp

import (
	"net/netip"

	"github.com/soma-ndn/soma/face"
)

// peer is the face.Transport of one unicast face.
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

// Waiting reports whether an urgent frame should use QueueFirst. It always should if there is
// an express socket, because the ordinary queue at the receiver may be long and cannot be seen from here.
func (p *peer) Waiting() bool { return p.socket.express.conn != nil }

func (p *peer) QueueFirst(frame []byte) bool {
	p.socket.express.queue(frame, p.addr)
	return true
}

// Backlog returns the unsent bytes of the whole socket, since its peers share one queue.
func (p *peer) Backlog() int { return p.socket.ordinary.conn.Unsent() }

func (p *peer) Close() {
	p.Flush()
	delete(p.socket.peers, p.addr)
}
