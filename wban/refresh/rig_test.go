package refresh

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/reading"
)

// end is an application's side of a face.
type end struct {
	fw.Face
	got []*ndn.Packet
}

func (e *end) Send(_ mono.Time, _ ndn.Kind, wire []byte, header *ndn.Header) {
	if p := new(ndn.Packet); p.Parse(header, bytes.Clone(wire)) == nil {
		e.got = append(e.got, p)
	}
}

func (e *end) take() (got []*ndn.Packet) {
	got, e.got = e.got, nil
	return got
}

// spy is a keeper that notes what it hears, and says what it is told to.
type spy struct {
	Passive
	*Stream
	requests      int
	outcomes      []fw.Outcome
	fetches       []fw.Fetch
	expired, shut bool
}

func (s *spy) OnRequest(mono.Time)                 { s.requests++ }
func (s *spy) OnOutcome(_ mono.Time, o fw.Outcome) { s.outcomes = append(s.outcomes, rounded(o)) }
func (s *spy) OnFetch(_ mono.Time, f fw.Fetch) {
	f.Delay = f.Delay.Round(ms)
	s.fetches = append(s.fetches, f)
}
func (s *spy) Serves(mono.Time, *cs.Entry) bool { return !s.expired }
func (s *spy) Admits(mono.Time) bool            { return !s.shut }

// rig is a forwarder between an asker and a sensor, with a spy on each stream under /ward.
type rig struct {
	*Node
	t             *testing.T
	now           mono.Time
	asker, sensor end
	spies         map[string]*spy
	log           bytes.Buffer
	next          reading.Position
}

func newRig(t *testing.T, capacity int64) *rig {
	r := &rig{t: t, spies: map[string]*spy{}}
	store, err := cs.New(cs.Config{Level: cs.L2, Policy: "lru", Capacity: cs.Capacity{Amount: capacity}})
	testkit.Check(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	f := fw.New(fw.Config{Store: store, Random: random, PITBytes: 1 << 20})
	for i, e := range []*end{&r.asker, &r.sensor} {
		e.Face = fw.Face{ID: uint64(300 + i), Local: true, Application: true, Output: e}
		f.AddFace(&e.Face)
	}
	testkit.Check(t, f.AddRoute(0, nil, route.Route{Face: r.sensor.ID, Expiry: mono.Never}))
	r.Node = New(0, Config{
		Name: ndn.MustName("/hub"), Budget: 1, Forwarder: f, Random: random, Log: slog.New(slog.NewTextHandler(&r.log, nil)),
	})
	r.Need(ndn.MustName("/ward"), need.Need{Method: need.AoI, MaxAge: time.Second, Confidence: 0.9, Beta: 0.5}, r)
	return r
}

func (r *rig) Keep(_ mono.Time, s *Stream) Keeper {
	r.spies[s.Name.String()] = &spy{Stream: s}
	return r.spies[s.Name.String()]
}

func (r *rig) send(from *end, wire []byte) {
	var p ndn.Packet
	testkit.Check(r.t, p.Parse(&ndn.Header{}, wire))
	r.Forwarder.Receive(r.now, &from.Face, &p)
	r.Serve(r.now)
}

func (r *rig) ask(stream string, fresh bool) {
	r.send(&r.asker, (&ndn.Interest{Name: ndn.MustName(stream), CanBePrefix: true, MustBeFresh: fresh, Lifetime: time.Second}).Append(nil))
}

// publish sends a new reading, which is fresh for a second.
func (r *rig) publish(stream string) {
	r.next = r.next.Next()
	r.send(&r.sensor, (&ndn.Data{Name: r.next.In(ndn.MustName(stream)), MetaInfo: ndn.MetaInfo{Freshness: time.Second}}).Append(nil))
}

// fetch has a reading asked for and answered, and returns its stream's spy.
func (r *rig) fetch(stream string) *spy {
	r.ask(stream, false)
	r.publish(stream)
	r.asker.got, r.sensor.got = nil, nil
	return r.spies[stream]
}

func (r *rig) pass(d time.Duration) {
	end := r.now.Add(d)
	for at := r.now; at <= end; at = min(r.NextWake(), r.Forwarder.NextWake()) {
		r.now = max(r.now, at)
		r.Forwarder.Wake(r.now)
		r.Wake(r.now)
	}
	r.now = end
}

func (r *rig) problem(stream string) string { return r.Promise(r.now, ndn.MustName(stream)).Problem }

// rounded drops the nanosecond that a store's estimate of delay can lose.
func rounded(o fw.Outcome) fw.Outcome {
	o.Wait, o.Age = o.Wait.Round(ms), o.Age.Round(ms)
	return o
}
