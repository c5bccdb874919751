// Package device opens IEEE 802.15.4 radios, and puts a radio.Link on each: zep://
// for an emulated channel, slip:// for a serial dongle, and wpan:// for an interface
// of Linux. A radio that goes away takes its link down, and is opened again.
package device

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/sleep"
)

const (
	// maxWaiting bounds the messages that a port has yet to take.
	maxWaiting = 64
	// reopenPause is between tries at a radio that has gone.
	reopenPause = 500 * time.Millisecond
	// stuckAfter is how long a write may hold up the closing of its port.
	stuckAfter = time.Second
)

// port is a radio while it is open.
type port interface {
	io.WriteCloser
	// identity is the radio's PAN and long address.
	identity() (pan uint16, address uint64)
	// wrap returns, in new memory, the message that sends a frame. It is called with the node's lock held.
	wrap(frame []byte) []byte
	// serve reads until the port fails or is closed.
	serve(r *Radio) error
}

// Config is what a radio needs to know of its node.
type Config struct {
	// Name is the node's, by which an emulated channel knows it.
	Name string
	// Beacons lets soma nodes find each other here.
	Beacons bool
	// Rank is as in radio.Config.
	Rank radio.Rank
	// Sleep is as in radio.Config. Give it only if the Spec CanSleep.
	Sleep time.Duration
}

// Radio is a device with its link layer.
type Radio struct {
	host face.Host
	log  *slog.Logger
	link *radio.Link
	open func(context.Context) (port, error)
	life context.Context
	end  context.CancelFunc
	// dozing is set while the link has no use for the receiver, and switched tells the writer of a change to that.
	dozing   atomic.Bool
	switched chan struct{}

	// These change with the node's lock held, and are nil while the radio is away.
	port    port
	waiting chan []byte
}

// Open opens a radio, and adds its face. Call it without the node's lock, and then Serve. It
// fails if the device cannot be used, but waits for a medium that has yet to start.
func Open(ctx context.Context, host face.Host, spec Spec, config Config) (*Radio, error) {
	r := &Radio{host: host, log: host.Log.With("radio", spec.String()), switched: make(chan struct{}, 1)}
	link := radio.Config{
		URI: spec.String(), Device: (*transmitter)(r), Power: float64(spec.power), Beacons: config.Beacons, Rank: config.Rank, Sleep: config.Sleep,
		Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
	}
	switch spec.scheme {
	case "zep":
		link.Confirmation = radio.ByFrames
		r.open = zepOpener(spec, config.Name)
	case "slip":
		link.Confirmation = radio.ByDevice
		r.open = func(ctx context.Context) (port, error) { return openSLIP(ctx, spec, r) }
	default:
		link.Confirmation = radio.ByNeighbour
		r.open = func(context.Context) (port, error) { return openWPAN(spec, config.Sleep > 0) }
	}
	p, err := r.open(ctx)
	if errors.Is(err, errNoMedium) {
		r.log.Warn("waiting for the radio", "error", err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", spec, err)
	}
	r.link, err = radio.New(host.Lock(), host.Faces, link)
	host.Unlock()
	if err != nil {
		if p != nil {
			_ = p.Close() // nothing was sent
		}
		return nil, fmt.Errorf("%s: %w", spec, err)
	}
	r.life, r.end = context.WithCancel(context.WithoutCancel(ctx))
	if p != nil {
		r.up(p)
	}
	return r, nil
}

// Face is the one for the whole medium.
func (r *Radio) Face() *face.Face { return r.link.Face() }

// Close makes Serve release the device and return.
func (r *Radio) Close() error {
	r.end()
	return nil
}

// Serve moves frames until Close.
func (r *Radio) Serve() {
	for reported := ""; ; {
		var err error
		if r.port != nil {
			err = r.use(r.port, r.waiting)
			reported = ""
		} else if err = r.reopen(); err == nil {
			continue
		}
		if r.life.Err() != nil {
			return
		}
		if err.Error() != reported && !errors.Is(err, errNoMedium) {
			reported = err.Error()
			r.log.Warn("waiting for the radio", "error", err)
		}
	}
}

func (r *Radio) reopen() error {
	if !sleep.For(r.life, reopenPause) {
		return r.life.Err()
	}
	p, err := r.open(r.life)
	if err == nil {
		r.up(p)
	}
	return err
}

func (r *Radio) up(p port) {
	pan, address := p.identity()
	now := r.host.Lock()
	r.port, r.waiting = p, make(chan []byte, maxWaiting)
	r.link.Up(now, pan, address)
	r.host.Unlock()
	r.log.Info("radio up", "pan", fmt.Sprintf("%#04x", pan), "address", ieee802154.Address{Mode: ieee802154.Long, Value: address})
}

// use serves a port until it fails, and then takes the link down.
func (r *Radio) use(p port, waiting <-chan []byte) error {
	ctx, stop := context.WithCancel(r.life)
	written, closed := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(written)
		r.write(ctx, p, waiting)
	}()
	context.AfterFunc(ctx, func() {
		defer close(closed)
		select { // A serial port must not be closed just as a write begins, but a write may also never end.
		case <-written:
		case <-time.After(stuckAfter):
		}
		_ = p.Close() // it is given up either way
	})
	err := p.serve(r)
	now := r.host.Lock()
	r.port, r.waiting = nil, nil
	r.link.Down(now)
	r.host.Unlock()
	stop()
	<-closed
	return fmt.Errorf("it has gone away: %w", err)
}

// write sends the waiting messages.
func (r *Radio) write(ctx context.Context, p port, waiting <-chan []byte) {
	if radio, ok := p.(switchable); ok {
		r.writeAndSwitch(ctx, p, radio, waiting)
		return
	}
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case message := <-waiting:
			r.writeOne(p, message)
		}
	}
}

// transmitter is a Radio as its link sees it.
type transmitter Radio

// Transmit implements radio.Device.
func (t *transmitter) Transmit(frame []byte) {
	if t.port != nil {
		(*Radio)(t).queue(t.port.wrap(frame))
	}
}

// queue is called with the node's lock held.
func (r *Radio) queue(message []byte) {
	select {
	case r.waiting <- message:
	default:
		r.host.Faces.Drop(fw.DropQueueFull)
	}
}

// send queues a port's own message.
func (r *Radio) send(message []byte) {
	r.host.Lock()
	defer r.host.Unlock()
	r.queue(message)
}

func (r *Radio) receive(frame []byte, lqi uint8) {
	defer r.host.Unlock()
	r.link.Receive(r.host.Lock(), frame, lqi)
}

func (r *Radio) drop(reason fw.Drop) {
	r.host.Lock()
	defer r.host.Unlock()
	r.host.Faces.Drop(reason)
}

// withoutChecksum copies a frame for a device that adds the checksum itself.
func withoutChecksum(frame []byte) []byte {
	return bytes.Clone(frame[:len(frame)-ieee802154.ChecksumSize])
}
