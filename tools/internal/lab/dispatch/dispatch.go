// Package dispatch is soma medium. It runs the channel model of package medium in real time, for stations that speak ZEP over
// UDP as they would to RIOT's zep_dispatch. One goroutine does all its work, and its tables of senders and sniffers are
// bounded.
package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Dispatcher runs the sixteen channels, and knows the stations on them. It is not safe for concurrent use.
type Dispatcher struct {
	topology *medium.Topology
	seed     uint64
	log      *slog.Logger
	send     func(to netip.AddrPort, datagram []byte) error

	channels map[uint8]*medium.Medium // those that have been used
	peers    map[netip.AddrPort]*peer
	holders  map[string]*peer // by station name
	sniffers []netip.AddrPort
	sweepAt  mono.Time
	arrivals int // counts the stations that were given a numbered name
	sequence uint32

	departed map[string]medium.Counters
	drops    Drops
	datagram []byte // scratch
}

// New returns a dispatcher, which then owns the topology.
func New(topology *medium.Topology, seed uint64, log *slog.Logger) *Dispatcher {
	return &Dispatcher{
		topology: topology, seed: seed, log: log, sweepAt: mono.Never,
		channels: map[uint8]*medium.Medium{}, peers: map[netip.AddrPort]*peer{}, holders: map[string]*peer{}, departed: map[string]medium.Counters{},
	}
}

// Serve runs on a socket until the context ends, and closes it.
func (d *Dispatcher) Serve(ctx context.Context, conn *net.UDPConn) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	d.send = func(to netip.AddrPort, datagram []byte) error {
		_, err := conn.WriteToUDPAddrPort(datagram, to)
		return err
	}
	clock := mono.NewClock()
	buffer := make([]byte, zep.MaxDatagram+1)
	for {
		var deadline time.Time
		if next := d.nextWake(); next != mono.Never {
			deadline = time.Now().Add(next.Sub(clock.Now()))
		}
		_ = conn.SetReadDeadline(deadline) // if it is closed, the read says so
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		now := clock.Now()
		d.wake(now)
		switch {
		case err == nil:
			d.receive(now, netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), buffer[:n])
		case errors.Is(err, net.ErrClosed):
			return nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		}
	}
}

func (d *Dispatcher) nextWake() mono.Time {
	next := d.sweepAt
	for _, m := range d.channels {
		next = min(next, m.NextWake())
	}
	return next
}

func (d *Dispatcher) wake(now mono.Time) {
	for _, m := range d.channels {
		m.Wake(now)
	}
	if d.sweepAt <= now {
		d.sweep(now)
	}
}

func (d *Dispatcher) receive(now mono.Time, from netip.AddrPort, wire []byte) {
	var datagram zep.Datagram
	err := datagram.Parse(wire)
	if datagram.Type == zep.Hello && datagram.Channel == 0 {
		datagram.Channel = zep.DefaultChannel
		if d.peers[from] != nil {
			datagram.Channel = d.peers[from].channel
		}
	}
	switch {
	case err == nil && datagram.Type == zep.Ack:
	case err != nil || !zep.IsChannel(datagram.Channel):
		d.drops.Unreadable++
	case datagram.Type == zep.Hello && datagram.Address.Mode == ieee802154.Absent:
		d.addSniffer(from)
	default:
		p := d.meet(now, from, &datagram)
		if p == nil || p.station == nil {
			d.drops.NoStation++
		} else if datagram.Type == zep.Data {
			d.channels[p.channel].Transmit(now, p.station, datagram.Frame)
		}
	}
}

// channel returns a channel, and makes it on first use. Each has its own generator, so that traffic on another does not change
// its draws.
func (d *Dispatcher) channel(number uint8) *medium.Medium {
	if d.channels[number] == nil {
		m := medium.New(d.topology.Map, rand.New(rand.NewPCG(d.seed, uint64(number))))
		m.OnAir = func(_ mono.Time, _ *medium.Station, frame []byte) {
			for _, sniffer := range d.sniffers {
				d.deliver(sniffer, number, frame, 255)
			}
		}
		d.channels[number] = m
	}
	return d.channels[number]
}

func (d *Dispatcher) deliver(to netip.AddrPort, channel uint8, frame []byte, lqi uint8) {
	d.sequence++
	datagram := zep.Datagram{Type: zep.Data, Channel: channel, Frame: frame, LQI: lqi, Sequence: d.sequence}
	d.datagram = datagram.Append(d.datagram[:0], time.Now())
	if d.send(to, d.datagram) != nil {
		d.drops.SocketError++
	}
}
