package ether

import (
	"encoding/binary"
	"errors"
	"net"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// outboxBytes bounds an outbox. A full one is sent early, so nothing is dropped.
	outboxBytes = 128 << 10
	// retryDelay keeps a socket that fails at once from spinning.
	retryDelay = 10 * time.Millisecond
)

// outbox has frames that wait for the next flush.
type outbox struct {
	frames [][]byte
	buffer []byte // The frames point into this buffer.
}

func (o *outbox) send(write func([][]byte) (int, error), faces *face.Table) {
	sockio.SendAll(o.frames, write, faces)
	o.frames = o.frames[:0]
	o.buffer = o.buffer[:0]
}

// end is the face.Transport of one face, to a host or to a group.
type end struct {
	port   *port
	remote ethernet.MAC
	face   *face.Face
	maxMTU int
}

func (e *end) Queue(payload []byte) bool { return e.queue(&e.port.ordinary, payload) }

// Waiting is always true, because the interface's queue may be full of other programs' frames, which cannot be seen from here.
func (e *end) Waiting() bool { return true }

func (e *end) QueueFirst(payload []byte) bool { return e.queue(&e.port.urgent, payload) }

func (e *end) queue(o *outbox, payload []byte) bool {
	p := e.port
	if p.socket == nil {
		return false
	}
	if len(o.frames) == batchSize || len(o.buffer)+ethernet.HeaderSize+len(payload) > outboxBytes {
		p.flush()
	}
	start := len(o.buffer)
	// If appending moves the buffer, the earlier frames stay valid in the old memory.
	o.buffer = ethernet.Frame{To: e.remote, From: p.device.mac, Payload: payload}.Append(o.buffer)
	o.frames = append(o.frames, o.buffer[start:])
	return true
}

func (e *end) Flush() { e.port.flush() }

// Backlog returns the unsent bytes of the whole interface, since its faces share one queue.
func (e *end) Backlog() int {
	if e.port.socket == nil {
		return 0
	}
	return e.port.socket.Unsent()
}

func (e *end) Close() {
	p := e.port
	p.flush()
	if p.medium == e.face.ID() {
		p.setMedium(0)
	}
	if !e.remote.IsGroup() {
		delete(p.ends, e.remote)
		p.releaseIfUnused()
	}
}

// flush sends the urgent frames, and then the others. There are none while there is no socket.
func (p *port) flush() {
	if p.socket != nil {
		p.urgent.send(p.socket.writeUrgent, p.links.host.Faces)
		p.ordinary.send(p.socket.write, p.links.host.Faces)
	}
}

// receive serves a socket until it is stopped.
func (p *port) receive(s socket) {
	host := p.links.host
	for {
		batch, err := s.read()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now := host.Lock()
		for i := 0; i < len(batch) && p.socket == s; i++ {
			p.deliver(now, batch[i])
		}
		if err != nil {
			host.Faces.Drop(fw.DropSocketError)
		}
		host.Unlock()
		if err != nil {
			time.Sleep(retryDelay)
		}
	}
}

// deliver passes a frame to the face that it belongs to. A nil frame is one for another host or VLAN.
func (p *port) deliver(now mono.Time, wire []byte) {
	faces := p.links.host.Faces
	frame, err := ethernet.Parse(wire)
	group := p.ends[frame.To]
	switch {
	case wire != nil && err != nil:
		faces.Drop(fw.DropMalformed)
	case wire == nil || frame.From == p.device.mac: // A switch or an access point may send this node's frames back.
		faces.Drop(fw.DropForeign)
	case frame.To == p.device.mac:
		p.fromHost(now, frame)
	case !frame.To.IsGroup() || group == nil || group.face.Closed():
		faces.Drop(fw.DropForeign)
	case faces.Keyed():
		if e := p.senderOf(now, frame); e != nil {
			e.face.Overhear(now, group.face, frame.Payload)
		}
	case group.face.Beacons && face.IsBeacon(frame.Payload):
		p.fromHost(now, frame)
	default:
		var sender [8]byte
		copy(sender[:], frame.From[:])
		group.face.Receive(now, binary.BigEndian.Uint64(sender[:]), frame.Payload)
	}
}

// fromHost gives a frame to its sender's face.
func (p *port) fromHost(now mono.Time, frame ethernet.Frame) {
	if e := p.senderOf(now, frame); e != nil {
		e.face.Receive(now, 0, frame.Payload)
	}
}

// senderOf returns the transport of a frame's sender. An unknown sender gets a face if the port
// accepts new hosts and the face table admits the frame. Otherwise the result is nil.
func (p *port) senderOf(now mono.Time, frame ethernet.Frame) *end {
	e := p.ends[frame.From]
	switch faces := p.links.host.Faces; {
	case e != nil:
	case !p.accept:
		faces.Drop(fw.DropUnknownPeer)
	case faces.Meets(now, frame.Payload):
		e, _ = p.addHost(now, frame.From, face.OnDemand) // The face table counts its own refusals.
	}
	return e
}
