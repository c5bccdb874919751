package stream

import (
	"context"
	"net"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	dialTimeout = 4 * time.Second
	// A permanent face dials again after a pause that doubles between these bounds.
	minRedial, maxRedial = 100 * time.Millisecond, 2 * time.Second
	// silenceLimit is how long a peer that this node dialled may fail to acknowledge data.
	silenceLimit = 15 * time.Second
)

// Dialer opens a connection, and says what its local URI is.
type Dialer func(context.Context) (conn net.Conn, localURI string, err error)

// Outgoing is a face that this node dials. If it is permanent it keeps its ID and
// its routes while the connection is down, and dials until it is back.
type Outgoing struct {
	host face.Host
	dial Dialer
	life context.Context
	end  context.CancelFunc

	// The node's lock protects the rest.
	face     *face.Face
	current  *transport // It is nil while the connection is down.
	localURI string
}

// NewOutgoing prepares a face, which lasts no longer than ctx. If the face should exist only
// once it has connected, call Dial first. Then call either Attach and Serve, or Close.
func NewOutgoing(ctx context.Context, host face.Host, dial Dialer) *Outgoing {
	o := &Outgoing{host: host, dial: dial}
	o.life, o.end = context.WithCancel(ctx)
	return o
}

// Dial makes one attempt to connect. Call it without the node's lock.
func (o *Outgoing) Dial() error {
	ctx, cancel := context.WithTimeout(o.life, dialTimeout)
	defer cancel()
	conn, localURI, err := o.dial(ctx)
	if err != nil {
		return err
	}
	now := o.host.Lock()
	defer o.host.Unlock()
	o.current = newTransport(o.host, conn)
	o.localURI = localURI
	if o.life.Err() != nil {
		o.Close()
		return o.life.Err()
	}
	if o.face != nil {
		o.face.LocalURI = localURI
		o.host.Faces.SetDown(now, o.face, false)
	}
	return nil
}

// Attach makes the face, which is down unless Dial has succeeded. Call it with the node's lock held.
func (o *Outgoing) Attach(now mono.Time, spec face.Spec) (f *face.Face, err error) {
	spec.ByteCost = face.WiredByteCost
	spec.Persistencies = []face.Persistency{face.Persistent, face.Permanent}
	if o.current != nil {
		spec.LocalURI = o.localURI
	}
	if o.face, err = o.host.Faces.Add(now, spec, o); err == nil {
		o.host.Faces.SetDown(now, o.face, o.current == nil)
	}
	return o.face, err
}

// Serve runs the face until it is closed. Call it without the node's lock.
func (o *Outgoing) Serve() {
	var pause time.Duration
	for {
		began := time.Now()
		connected := o.receive()
		if connected && time.Since(began) > maxRedial {
			pause = 0 // The connection had lasted, so the first new attempt is made at once.
		}
		if !sleep.For(o.life, pause) {
			return
		}
		_ = o.Dial() // After a failure the face just stays down.
		pause = min(max(2*pause, minRedial), maxRedial)
	}
}

// receive runs the present connection until it fails, and reports whether there was one.
func (o *Outgoing) receive() (connected bool) {
	o.host.Lock()
	t := o.current
	o.host.Unlock()
	if t != nil {
		t.receive(o.face)
	}
	now := o.host.Lock()
	defer o.host.Unlock()
	if o.face.Persistency != face.Permanent {
		o.host.Faces.Close(now, o.face)
	} else if o.current != nil {
		o.current.Close()
		o.current = nil
		o.host.Faces.SetDown(now, o.face, true)
	}
	return t != nil
}

// Queue implements face.Transport.
func (o *Outgoing) Queue(frame []byte) bool { return o.current != nil && o.current.Queue(frame) }

// Waiting implements face.Overtaking.
func (o *Outgoing) Waiting() bool { return o.current != nil && o.current.Waiting() }

// QueueFirst implements face.Overtaking.
func (o *Outgoing) QueueFirst(frame []byte) bool { return o.current.QueueFirst(frame) }

// Flush implements face.Transport.
func (o *Outgoing) Flush() {
	if o.current != nil {
		o.current.Flush()
	}
}

// Backlog implements face.Backlogged.
func (o *Outgoing) Backlog() int {
	if o.current == nil {
		return 0
	}
	return o.current.Backlog()
}

// Close implements face.Transport.
func (o *Outgoing) Close() {
	o.end()
	if o.current != nil {
		o.current.Close()
		o.current = nil
	}
}
