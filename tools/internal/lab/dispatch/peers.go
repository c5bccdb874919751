package dispatch

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// maxPeers bounds the senders that are known, on all channels together.
	maxPeers = medium.MaxStations
	// maxSniffers bounds the sniffers, which never expire. A new one displaces the oldest.
	maxSniffers = 8
	// A peer with a name repeats its hello, so its silence soon means that it has gone.
	namedIdle   = 15 * zep.HelloPeriod
	unnamedIdle = 10 * time.Minute
)

// peer is a sender of datagrams.
type peer struct {
	endpoint netip.AddrPort
	sent     string // the name in its hello, if any
	address  ieee802154.Address
	channel  uint8
	heardAt  mono.Time
	station  *medium.Station // nil once a newcomer has taken its name
}

func (p *peer) expiry() mono.Time {
	if p.sent != "" {
		return p.heardAt.Add(namedIdle)
	}
	return p.heardAt.Add(unnamedIdle)
}

// meet returns the peer that sent a datagram, and gives it a station on the datagram's channel. It returns nil if there is no
// room, or if the sender has a name but its hello has not come.
func (d *Dispatcher) meet(now mono.Time, from netip.AddrPort, datagram *zep.Datagram) *peer {
	p := d.peers[from]
	sent := medium.Name(strings.Map(printable, datagram.Name))
	if p != nil && datagram.Type == zep.Hello && sent != p.sent { // another program has its port
		d.forget(p)
		p = nil
	}
	switch {
	case p == nil && (datagram.Named || len(d.peers) == maxPeers):
		return nil
	case p == nil:
		p = &peer{endpoint: from, sent: sent, address: sourceOf(datagram), channel: datagram.Channel}
		d.peers[from] = p
		d.join(p, d.nameFor(p))
	case p.station == nil:
		d.log.Warn("two running stations have one name", "name", cmp.Or(p.sent, p.address.String()))
		d.join(p, d.number(p.sent))
	case p.channel != datagram.Channel:
		name := p.station.Name()
		d.detach(p)
		p.channel = datagram.Channel
		d.join(p, name)
	}
	p.heardAt = now
	d.sweepAt = min(d.sweepAt, p.expiry())
	return p
}

func printable(r rune) rune {
	if !unicode.IsGraphic(r) {
		return '?'
	}
	return r
}

func sourceOf(datagram *zep.Datagram) ieee802154.Address {
	var f ieee802154.Frame
	if f.Parse(datagram.Frame) == nil {
		return f.From
	}
	return datagram.Address
}

// nameFor chooses a peer's name. In order of preference that is the name in its hello, the name to which its address is
// pinned, the name that its long address had before a restart, the topology's first free name, or a number.
func (d *Dispatcher) nameFor(p *peer) string {
	if p.sent != "" {
		return p.sent
	}
	if name, pinned := d.topology.Pins[p.address]; pinned {
		return name
	}
	for name, holder := range d.holders {
		if holder.sent == "" && holder.address == p.address && p.address.Mode == ieee802154.Long {
			return name
		}
	}
	pinned := slices.Collect(maps.Values(d.topology.Pins))
	for _, name := range d.topology.Names() {
		if d.holders[name] == nil && !slices.Contains(pinned, name) {
			return name
		}
	}
	return d.number("")
}

// number makes a name that no node and no topology can have.
func (d *Dispatcher) number(base string) string {
	d.arrivals++
	return fmt.Sprintf("%s#%d", base, d.arrivals)
}

// join gives a peer a station with the given name. If another peer has that name it loses it, since it has most likely
// restarted as this peer. If the other peer had sent no name, it joins again under a new one.
func (d *Dispatcher) join(p *peer, name string) {
	old := d.holders[name]
	if old != nil {
		d.detach(old)
	}
	m := d.channel(p.channel)
	station, err := m.Attach(name, func(_ mono.Time, frame []byte, lqi uint8) { d.deliver(p.endpoint, p.channel, frame, lqi) })
	if err != nil {
		d.log.Warn("cannot join", "name", name, "error", err)
		return
	}
	p.station = station
	d.holders[name] = p
	m.SetAddress(station, p.address)
	d.log.Info("joined", "name", name, "channel", p.channel, "address", p.address, "from", p.endpoint)
	if !d.topology.Admits(name) {
		d.log.Warn("the topology does not name this station, so it is out of everyone's range", "name", name)
	}
	if old != nil && old.sent == "" && p.sent != "" {
		d.join(old, d.nameFor(old))
	}
}

func (d *Dispatcher) detach(p *peer) {
	if p.station == nil {
		return
	}
	name := p.station.Name()
	d.channels[p.channel].Detach(p.station)
	if total, known := d.departed[name]; known || len(d.departed) < maxPeers { // or else it counts only in the totals
		total.Add(p.station.Counters)
		d.departed[name] = total
	}
	delete(d.holders, name)
	p.station = nil
}

func (d *Dispatcher) forget(p *peer) {
	if p.station != nil {
		d.log.Info("left", "name", p.station.Name())
	}
	d.detach(p)
	delete(d.peers, p.endpoint)
}

func (d *Dispatcher) sweep(now mono.Time) {
	d.sweepAt = mono.Never
	for _, p := range d.peers {
		if p.expiry() <= now {
			d.forget(p)
		} else {
			d.sweepAt = min(d.sweepAt, p.expiry())
		}
	}
}

func (d *Dispatcher) addSniffer(from netip.AddrPort) {
	if slices.Contains(d.sniffers, from) {
		return
	}
	if len(d.sniffers) == maxSniffers {
		d.sniffers = slices.Delete(d.sniffers, 0, 1)
	}
	d.sniffers = append(d.sniffers, from)
	d.log.Info("a sniffer joined", "from", from)
}
