package acoca_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/mono/agenda"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh"
)

// rig is a whole node's logic in virtual time, between askers and sources that know nothing of soma.
type rig struct {
	agenda.Agenda
	t       testing.TB
	node    *core.Core
	timer   agenda.Timer
	askers  [16]fw.Face
	sources fw.Face
	byName  map[string]*source
	nonce   uint32
}

// source samples when it is asked.
type source struct {
	name    ndn.Name
	meta    ndn.MetaInfo
	delay   func() time.Duration
	silent  bool
	fetches uint64
}

type output func(kind ndn.Kind, wire []byte)

func (o output) Send(_ mono.Time, kind ndn.Kind, wire []byte, _ *ndn.Header) { o(kind, wire) }

// newRig's node has a need for /ward. The options may change the rest.
func newRig(t testing.TB, role config.Role, capacity int64, text string, options ...func(*config.Config, *core.World)) *rig {
	stated, err := need.Parse(text)
	testkit.Check(t, err)
	cfg := config.Default()
	cfg.Name, cfg.Role, cfg.Capacity = ndn.MustName("/hub"), role, &cs.Capacity{Amount: capacity}
	cfg.Needs = []config.Need{{Prefix: ndn.MustName("/ward"), Need: stated}}
	world := core.World{Random: rand.New(rand.NewPCG(1, 0)), Wall: func(at mono.Time) time.Time { return time.Unix(1e9, int64(at)) }}
	world.NewRandom = func() *rand.Rand { return rand.New(rand.NewPCG(world.Random.Uint64(), 0)) }
	for _, change := range options {
		change(&cfg, &world)
	}
	r := &rig{t: t, byName: map[string]*source{}}
	r.node, err = core.New(0, cfg, world)
	testkit.Check(t, err)
	for i := range r.askers {
		r.askers[i] = fw.Face{ID: uint64(2000 + i), Local: true, Application: true, Output: output(func(ndn.Kind, []byte) {})}
		r.node.Forwarder.AddFace(&r.askers[i])
	}
	r.sources = fw.Face{ID: 1001, Local: true, Application: true, Output: output(r.produce)}
	r.node.Forwarder.AddFace(&r.sources)
	testkit.Check(t, r.node.Forwarder.AddRoute(0, ndn.MustName("/ward"), route.Route{Face: r.sources.ID, Expiry: mono.Never}))
	return r
}

func (r *rig) add(freshness, delay time.Duration) *source {
	s := &source{name: ndn.MustName(fmt.Sprint("/ward/s", len(r.byName))), meta: ndn.MetaInfo{Freshness: freshness}, delay: func() time.Duration { return delay }}
	r.byName[string(s.name)] = s
	return s
}

func (r *rig) produce(kind ndn.Kind, wire []byte) {
	var p ndn.Packet
	if p.Parse(&ndn.Header{}, wire) != nil || kind != ndn.KindInterest {
		return
	}
	s := r.byName[string(p.Interest.Name)]
	if s == nil {
		return
	}
	if s.fetches++; s.silent {
		return
	}
	r.After(s.delay(), func() {
		d := ndn.Data{Name: s.name.Append(ndn.Numbered(ndn.TypeVersion, uint64(r.Now()))), MetaInfo: s.meta}
		r.send(&r.sources, d.Append(nil))
	})
}

func (r *rig) send(from *fw.Face, wire []byte) {
	var p ndn.Packet
	testkit.Check(r.t, p.Parse(&ndn.Header{}, wire))
	r.node.Forwarder.Receive(r.Now(), from, &p)
	r.setTimer()
}

func (r *rig) setTimer() {
	r.timer.Set(&r.Agenda, r.node.NextWake(), func() {
		r.node.Wake(r.Now())
		r.setTimer()
	})
}

// ask makes a request, from the next face, so that it is no retransmission of the last.
func (r *rig) ask(s *source) {
	i := ndn.Interest{Name: s.name, CanBePrefix: true, MustBeFresh: true, HasNonce: true, Lifetime: 2 * time.Second}
	r.nonce++
	binary.BigEndian.PutUint32(i.Nonce[:], r.nonce)
	r.send(&r.askers[r.nonce%uint32(len(r.askers))], i.Append(nil))
}

// keepAsking asks each source in turn at a steady pace, for a while.
func (r *rig) keepAsking(every, span time.Duration, sources ...*source) {
	for range span / every {
		for _, s := range sources {
			r.ask(s)
		}
		r.pass(every)
	}
}

func (r *rig) pass(d time.Duration) { r.t.Helper(); testkit.Equal(r.t, r.Pass(d), true) }

func (r *rig) stored(s *source) bool { return r.node.Forwarder.Store().NewestOf(s.name) != nil }

func (r *rig) promise(s *source) refresh.Promise {
	for _, p := range r.node.Promises(r.Now()) {
		if p.Stream.Equal(s.name) {
			return p
		}
	}
	r.t.Fatalf("%s has no promise", s.name)
	return refresh.Promise{}
}
