// Package stream carries faces over byte streams, on which packets follow each
// other with no other framing.
package stream

import (
	"errors"
	"io"
	"net"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	// maxQueue bounds the bytes that wait for a slow reader. Past it, its frames
	// are dropped whole, and nobody else is held up.
	maxQueue = 2 << 20
	// eagerFlush is how much may gather during one visit before it is sent.
	eagerFlush = 64 << 10
	// maxUrgent bounds the frames that overtake. They wait for about one turn of the
	// others here, and one more in the kernel.
	maxUrgent = 64 << 10
	turn      = 16 << 10
	// The faces beyond roomyFaces keep small buffers, so that many connections take little memory.
	roomyFaces = 32
)

// transport sends on one connection. The node's owner owns it.
type transport struct {
	host    face.Host
	conn    net.Conn
	direct  *sockio.Direct // nil if conn can only be written by waiting
	gauge   *sockio.Gauge
	pending []byte
	urgent  []byte
	// draining is how much a goroutine is writing. It is not 0 while one runs.
	draining int
	// drawn is its part of the table's Backlog.
	drawn  int
	frugal bool
	closed bool
}

func newTransport(host face.Host, conn net.Conn) *transport {
	t := &transport{host: host, conn: conn, direct: sockio.NewDirect(conn), frugal: host.Faces.Len() >= roomyFaces}
	if t.direct == nil {
		return t
	}
	t.gauge = sockio.NewGauge(t.direct.Raw)
	if _, isTCP := conn.(*net.TCPConn); isTCP {
		limitUnsent(t.direct.Raw, turn)
	}
	return t
}

// Attach makes conn a face, or closes it. Call it with the node's lock held, and then serve
// outside it, which runs the face until either end closes it.
func Attach(now mono.Time, host face.Host, conn net.Conn, spec face.Spec) (f *face.Face, serve func(), err error) {
	t := newTransport(host, conn)
	if f, err = host.Faces.Add(now, spec, t); err != nil {
		_ = conn.Close()
		return nil, nil, err
	}
	return f, func() {
		t.receive(f)
		host.Faces.Finish(host.Lock(), f)
		host.Unlock()
	}, nil
}

// Serve makes a face of a connection that came in, and runs it.
func Serve(host face.Host, conn net.Conn, spec face.Spec) {
	_, serve, err := Attach(host.Lock(), host, conn, spec)
	host.Unlock()
	if err != nil {
		host.Log.Warn("connection refused", "remote", spec.RemoteURI, "error", err)
		return
	}
	serve()
}

// receive passes frames to f until conn fails.
func (t *transport) receive(f *face.Face) {
	host, conn := t.host, t.conn
	var source io.Reader = conn
	if direct := sockio.NewDirect(conn); direct != nil {
		source = direct
	}
	scanner := tlv.NewScanner(source, ndn.MaxFrameSize)
	for scanner.Frugal = t.frugal; ; {
		frames, err := scanner.Next()
		if len(frames) > 0 {
			now := host.Lock()
			for _, frame := range frames {
				f.Receive(now, 0, frame)
			}
			host.Unlock()
		}
		if errors.Is(err, tlv.ErrFraming) {
			host.Lock()
			host.Faces.Drop(fw.DropMalformed)
			host.Log.Warn("closing a connection", "face", f.ID(), "error", err)
			host.Unlock()
		}
		if err != nil {
			return
		}
	}
}

func (t *transport) Queue(frame []byte) bool {
	if t.draining > 0 && (t.drawn+len(frame) > maxQueue || !t.hasRoom(len(frame))) {
		return false
	}
	t.pending = append(t.pending, frame...)
	if t.draw(); len(t.pending) >= eagerFlush {
		t.Flush()
	}
	return true
}

// hasRoom always allows a reader to be one frame behind.
func (t *transport) hasRoom(bytes int) bool {
	return t.drawn+bytes <= ndn.MaxFrameSize || t.host.Faces.Backlog.Admits(t.drawn, bytes)
}

// draw brings its part of the table's backlog up to date.
func (t *transport) draw() {
	drawn := 0
	if t.draining > 0 && !t.closed {
		drawn = t.draining + len(t.pending) + len(t.urgent)
	}
	t.host.Faces.Backlog.Used += drawn - t.drawn
	t.drawn = drawn
}

// Flush writes what the kernel takes at once, and leaves the rest to a goroutine.
func (t *transport) Flush() {
	if t.draining > 0 || len(t.pending) == 0 {
		return
	}
	written := t.direct.Offer(t.pending)
	if written == len(t.pending) {
		if t.pending = t.pending[:0]; t.frugal && cap(t.pending) > turn/4 {
			t.pending = nil
		}
		return
	}
	batch := t.takeFrames(written + 1)[written:]
	t.draining = len(batch)
	t.draw()
	go t.drain(batch)
}

// takeFrames removes whole frames from those pending, until it has so many bytes.
func (t *transport) takeFrames(bytes int) []byte {
	all := t.pending
	for len(t.pending) > 0 && len(all)-len(t.pending) < bytes {
		_, _, t.pending, _ = tlv.Cut(t.pending)
	}
	if len(t.pending) == 0 {
		t.pending = nil
	}
	return all[:len(all)-len(t.pending)]
}

func (t *transport) drain(batch []byte) {
	for len(batch) > 0 {
		_, err := t.conn.Write(batch)
		t.host.Lock()
		if batch = t.takeFrames(turn); len(t.urgent) > 0 {
			batch, t.urgent = append(t.urgent, batch...), nil
		}
		if err != nil || t.closed {
			batch = nil // the reader sees the failure too, and ends the face
		}
		t.draining = len(batch)
		t.draw()
		t.host.Unlock()
	}
}

func (t *transport) Waiting() bool { return t.draining > 0 }

func (t *transport) QueueFirst(frame []byte) bool {
	if len(t.urgent)+len(frame) > maxUrgent || len(t.urgent) > 0 && t.frugal && !t.hasRoom(len(frame)) {
		return false
	}
	t.urgent = append(t.urgent, frame...)
	t.draw()
	return true
}

func (t *transport) Backlog() (bytes int) {
	if t.draining > 0 {
		bytes = t.draining + len(t.pending)
	}
	return bytes + t.gauge.Unsent()
}

func (t *transport) Close() {
	if t.draining == 0 {
		t.direct.Offer(t.pending)
	}
	t.closed, t.pending = true, nil
	t.draw()
	_ = t.conn.Close()
}
