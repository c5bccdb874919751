package faults

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio"
	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// channel is a medium on which every host of a world has a radio.
type channel struct {
	medium.Virtual
	paths *medium.Map
}

func (w *world) openChannel() *channel {
	w.channel = &channel{paths: medium.NewMap()}
	w.channel.Agenda = &w.Agenda
	w.channel.Medium = medium.New(w.channel.paths, rand.New(rand.NewPCG(w.random.Uint64(), 0)))
	return w.channel
}

// tune gives a host that has just started its radio, at a new address.
func (c *channel) tune(h *host) {
	if old := c.Station(h.String()); old != nil {
		c.Detach(old)
	}
	a := &medium.Antenna{Medium: &c.Virtual}
	link := must(radio.New(h.clock(), h.core.Faces, radio.Config{URI: "zep://", Device: a, Beacons: true, Rank: h.config.Role.Rank(), Sleep: h.config.Sleep, Random: rand.New(rand.NewPCG(h.random.Uint64(), 0))}))
	a.Station = must(c.Attach(h.String(), func(_ mono.Time, frame []byte, lqi uint8) {
		h.visit(func(now mono.Time) { link.Receive(now, frame, lqi) })
	}))
	h.link = link
	link.Up(h.clock(), 0xABCD, h.random.Uint64())
}

// serve answers every Interest under a prefix with content of some size and class.
func (h *host) serve(prefix string, size int, class ndn.Class) {
	h.answerWith(prefix, func(name ndn.Name) *ndn.Data {
		return &ndn.Data{Name: name, MetaInfo: ndn.MetaInfo{Class: class}, Content: make([]byte, size)}
	})
}

func (h *host) answerWith(prefix string, answer func(ndn.Name) *ndn.Data) {
	var f *face.Face
	f = h.attach(func(p *ndn.Packet) { h.send(f, ndn.Header{}, answer(p.Interest.Name).AppendSigned(nil, h.signer())) })
	h.visit(func(now mono.Time) {
		must(0, h.core.Forwarder.AddRoute(now, ndn.MustName(prefix), route.Route{Face: f.ID(), Expiry: mono.Never}))
	})
}

// poll asks for a number of new names at a steady pace, each once, and returns how long
// those took that were answered within their lifetime.
func (h *host) poll(prefix string, count int, pace, lifetime time.Duration) (delays []time.Duration) {
	asked := map[string]time.Duration{}
	f := h.attach(func(p *ndn.Packet) {
		if p.Kind == ndn.KindData {
			delays = append(delays, h.now()-asked[string(p.Data.Name)])
		}
	})
	for range count {
		name := ndn.MustName(fmt.Sprintf("%s/seq=%d", prefix, h.now().Milliseconds()))
		asked[string(name)] = h.now()
		h.send(f, ndn.Header{}, (&ndn.Interest{Name: name, Lifetime: lifetime}).Append(nil))
		h.pass(pace)
	}
	h.pass(lifetime)
	return delays
}

// allRouted reports whether each host has a route to each other.
func (w *world) allRouted() bool {
	for _, h := range w.hosts {
		for _, other := range w.hosts {
			if other != h && len(h.core.Forwarder.Explain(other.config.Name).Hops) == 0 {
				return false
			}
		}
	}
	return true
}
