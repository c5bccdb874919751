package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
)

const (
	commandTimeout = 5 * time.Second
	// settleTime lets the forwarder finish what we have given it.
	settleTime = 100 * time.Millisecond
)

// rig is the consumers and producers of one run, joined through the forwarder.
type rig struct {
	Config
	ctx     context.Context //nolint:containedctx // a rig lasts for one call
	control *streamLink
	process process
	links   []link
	faces   []uint64 // those made by command, which would outlast their links
	running sync.WaitGroup
}

func openRig(ctx context.Context, config Config) (*rig, error) {
	conn, err := config.Dial(ctx)
	if err != nil {
		return nil, err
	}
	return &rig{Config: config, ctx: ctx, control: newStreamLink(conn), process: processAt(conn)}, nil
}

func (r *rig) close() {
	for _, l := range r.links {
		_ = l.Close()
	}
	r.running.Wait()
	time.Sleep(settleTime) // a datagram that is still queued would bring its face back, on demand
	for _, id := range r.faces {
		_, _ = command(r.control, "faces/destroy", nfd.Parameters{FaceID: &id}) // it fails if the forwarder has gone
	}
	_ = r.control.Close()
}

// command sends a management command over the given link. It uses no client, because a route leads to the face that registered
// it.
func command(by link, verb string, p nfd.Parameters) (nfd.Parameters, error) {
	time.Sleep(2 * time.Millisecond) // a command's timestamp must rise
	interest := nfd.Command(verb, p, rand.Uint64(), time.Now())
	interest.HasNonce, interest.Nonce = true, newNonce()
	by.send(interest.Append(nil))
	_ = by.SetReadDeadline(time.Now().Add(commandTimeout))
	frames, err := by.receive()
	_ = by.SetReadDeadline(time.Time{})
	var reply parser
	switch {
	case err != nil:
	case len(frames) == 0 || !reply.is(ndn.KindData, frames[0]):
		err = errors.New("no answer")
	default:
		p, err = nfd.Result(reply.Data.Content)
	}
	if err != nil {
		return p, fmt.Errorf("%s: %w", verb, err)
	}
	return p, nil
}

// connect makes a face, and routes the prefix to it unless the prefix is nil. If urgent is set, its datagrams are marked for
// expedited forwarding, as soma marks alarms.
func (r *rig) connect(prefix ndn.Name, offload, urgent bool) (link, error) {
	if !r.UDP.IsValid() {
		conn, err := r.Dial(r.ctx)
		if err != nil {
			return nil, err
		}
		l := newStreamLink(conn)
		r.links = append(r.links, l)
		if prefix != nil {
			_, err = command(l, "rib/register", nfd.Parameters{Name: prefix})
		}
		return l, err
	}
	l, err := newUDPLink(r.UDP, offload)
	if err != nil {
		return nil, err
	}
	r.links = append(r.links, l)
	if urgent {
		_ = ipv4.NewConn(l.UDPConn).SetTOS(datagram.Expedited) // unmarked, it is only slower
	}
	made, err := command(r.control, "faces/create", nfd.Parameters{URI: new("udp4://" + l.LocalAddr().String())})
	if err != nil {
		return nil, err
	}
	r.faces = append(r.faces, nfd.Or(made.FaceID, 0))
	if prefix != nil {
		_, err = command(r.control, "rib/register", nfd.Parameters{Name: prefix, FaceID: made.FaceID})
	}
	return l, err
}

// pair starts a producer under a new prefix, and returns a consumer that has reached it.
func (r *rig) pair(offload, urgent bool) (*consumer, error) {
	prefix := ndn.MustName(fmt.Sprintf("/bench/%08x", rand.Uint32()))
	up, err := r.connect(prefix, offload, urgent)
	if err != nil {
		return nil, err
	}
	r.running.Go(func() { produce(up, r.Size, urgent) })
	down, err := r.connect(nil, offload, urgent)
	if err != nil {
		return nil, err
	}
	c := &consumer{link: down, prefix: prefix, streams: uint64(r.Streams), signal: "ecg"}
	if urgent {
		c.streams, c.signal = 1, "alarm"
	}
	return c, c.reach(r.ctx)
}

// prepare sets a test up, and returns the part of it that is measured.
func (r *rig) prepare(test string) (func(context.Context) (*tally, error), error) {
	if test == Idle {
		time.Sleep(settleTime)
		return func(ctx context.Context) (*tally, error) {
			<-ctx.Done()
			return nil, nil
		}, nil
	}
	c, err := r.pair(r.Offload || test == Alarm, false)
	if err != nil {
		return nil, err
	}
	window := r.Window
	switch test {
	case Hit:
		c.distinct = max(distinctHits, 2*uint64(window))
	case Latency:
		window = 1
	case Alarm:
		alarms, err := r.pair(false, true)
		return func(ctx context.Context) (*tally, error) { return alarms.throughFlood(ctx, c) }, err
	}
	return func(ctx context.Context) (*tally, error) { return c.keepWindow(ctx, window, 0) }, nil
}
