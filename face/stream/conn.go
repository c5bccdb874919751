// Package stream carries faces over byte streams, such as TCP and Unix sockets, on which packets
// follow each other with no other framing. Package face/websocket builds on it too.
//
// A goroutine reads each connection, and takes the node's lock to pass frames to the face. Writing
// never waits while the lock is held: what the kernel does not take at once is left to a
// goroutine, behind a bounded queue.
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
	// maxQueue bounds the bytes that wait for a slow reader. Beyond it, frames for that reader
	// are dropped whole, and no other face is held up.
	maxQueue = 2 << 20
	// eagerFlush is how many bytes may gather while the node's lock is held before they are sent.
	eagerFlush = 64 << 10
	// maxUrgent bounds the bytes of the frames that overtake the queue.
	maxUrgent = 64 << 10
	// writeChunk is how many bytes of a backlog are written at a time, and how many unsent bytes
	// the kernel may hold. An urgent frame thus waits for about two chunks at most.
	writeChunk = 16 << 10
	// Once a node has roomyFaces faces, new ones keep small buffers, so that many connections take little memory.
	roomyFaces = 32
)

// transport is the face.Transport of one connection. It is used with the node's lock held.
type transport struct {
	host    face.Host
	conn    net.Conn
	direct  *sockio.Direct // It is nil if conn cannot be written without waiting.
	gauge   *sockio.Gauge
	pending []byte
	urgent  []byte
	// draining is the bytes that the drain goroutine is writing, and is 0 if none is running.
	draining int
	// charged is the bytes that this connection has added to the face table's Backlog.
	charged int
	frugal  bool
	closed  bool
}

func newTransport(host face.Host, conn net.Conn) *transport {
	t := &transport{host: host, conn: conn, direct: sockio.NewDirect(conn), frugal: host.Faces.Len() >= roomyFaces}
	if t.direct == nil {
		return t
	}
	t.gauge = sockio.NewGauge(t.direct.Raw)
	if _, isTCP := conn.(*net.TCPConn); isTCP {
		limitUnsent(t.direct.Raw, writeChunk)
	}
	return t
}

// Attach makes a face of conn, and closes conn on failure. Call it with the node's lock held.
// Then call serve without the lock, which runs the face until either end closes it.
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
	host := t.host
	var source io.Reader = t.conn
	if t.direct != nil {
		source = t.direct
	}
	scanner := tlv.NewScanner(source, ndn.MaxFrameSize)
	scanner.Frugal = t.frugal
	for {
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
	if t.draining > 0 && (t.charged+len(frame) > maxQueue || !t.hasRoom(len(frame))) {
		return false
	}
	t.pending = append(t.pending, frame...)
	t.updateCharge()
	if len(t.pending) >= eagerFlush {
		t.Flush()
	}
	return true
}

// hasRoom reports whether more bytes fit this connection's share of the backlog that all faces
// have together. One frame's worth always fits.
func (t *transport) hasRoom(bytes int) bool {
	return t.charged+bytes <= ndn.MaxFrameSize || t.host.Faces.Backlog.Admits(t.charged, bytes)
}

// updateCharge brings this connection's part of the face table's Backlog up to date.
func (t *transport) updateCharge() {
	charge := 0
	if t.draining > 0 && !t.closed {
		charge = t.draining + len(t.pending) + len(t.urgent)
	}
	t.host.Faces.Backlog.Used += charge - t.charged
	t.charged = charge
}

// Flush writes what the kernel takes at once, and leaves the rest to a goroutine.
func (t *transport) Flush() {
	if t.draining > 0 || len(t.pending) == 0 {
		return
	}
	written := t.direct.Offer(t.pending)
	if written == len(t.pending) {
		t.pending = t.pending[:0]
		if t.frugal && cap(t.pending) > writeChunk/4 {
			t.pending = nil
		}
		return
	}
	// The goroutine starts with only the rest of the frame that was cut, so that urgent frames can come next.
	batch := t.takeFrames(written + 1)[written:]
	t.draining = len(batch)
	t.updateCharge()
	go t.drain(batch)
}

// takeFrames removes and returns whole frames from the start of pending, until it has at least so many bytes.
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

// drain writes a batch and then whatever else is queued, urgent frames first. It runs on its own goroutine.
func (t *transport) drain(batch []byte) {
	for len(batch) > 0 {
		_, err := t.conn.Write(batch)
		t.host.Lock()
		batch = t.takeFrames(writeChunk)
		if len(t.urgent) > 0 {
			batch = append(t.urgent, batch...)
			t.urgent = nil
		}
		if err != nil || t.closed {
			batch = nil // The reading goroutine sees the failure too, and closes the face.
		}
		t.draining = len(batch)
		t.updateCharge()
		t.host.Unlock()
	}
}

func (t *transport) Waiting() bool { return t.draining > 0 }

func (t *transport) QueueFirst(frame []byte) bool {
	if len(t.urgent)+len(frame) > maxUrgent || len(t.urgent) > 0 && t.frugal && !t.hasRoom(len(frame)) {
		return false
	}
	t.urgent = append(t.urgent, frame...)
	t.updateCharge()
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
	t.closed = true
	t.pending = nil
	t.updateCharge()
	_ = t.conn.Close()
}
