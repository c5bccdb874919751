package core

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// shape is how large a node's tables are. With no streams, each name is a new object.
type shape struct{ store, routes, streams, faces int }

// window is how many Interests are in flight.
const window = 32

// traffic drives a whole node's logic, from frames in to frames out.
type traffic struct {
	shape
	*Core
	now       mono.Time
	random    *rand.Rand
	consumers []*face.Face
	producers []*face.Face
	sink      sink
	count     uint64
	sequences []uint32 // by stream

	interest, data template
	names          [window]numbers
}

// numbers are what differs between names.
type numbers struct{ route, stream, sequence uint32 }

// template is a packet whose name can be rewritten in place.
type template struct {
	wire   []byte
	fields [3][]byte
}

func (t *template) bind(name ndn.Name) {
	var all []ndn.Component
	for c := range name.Components() {
		all = append(all, c)
	}
	t.fields = [3][]byte{all[1].Value, all[3].Value, all[len(all)-1].Value}
}

func (t *template) with(n numbers) []byte {
	for i, value := range [3]uint32{n.route, n.stream, n.sequence} {
		binary.BigEndian.PutUint32(t.fields[i], value)
	}
	return t.wire
}

type sink struct{ frames int }

func (s *sink) Queue([]byte) bool { s.frames++; return true }
func (*sink) Flush()              {}
func (*sink) Close()              {}

func routeName(n int) ndn.Name {
	return ndn.MustName("/ward").Append(ndn.Component{Type: ndn.TypeGeneric, Value: binary.BigEndian.AppendUint32(nil, uint32(n))})
}

func newTraffic(t testing.TB, role config.Role, s shape) *traffic {
	r := &traffic{shape: s, random: rand.New(rand.NewPCG(1, 2)), sequences: make([]uint32, s.streams)}
	cfg := config.Default()
	cfg.Name, cfg.Role, cfg.Capacity = ndn.MustName("/hub"), role, &cs.Capacity{Amount: int64(s.store)}
	var err error
	r.Core, err = New(0, cfg, World{Random: r.random, Wall: func(at mono.Time) time.Time { return time.Unix(1e9, int64(at)) }})
	testkit.Check(t, err)
	for i := range s.faces {
		f, err := r.Faces.Add(0, face.Spec{RemoteURI: fmt.Sprint("test://", i), MTU: 1400, ByteCost: face.WiredByteCost}, &r.sink)
		testkit.Check(t, err)
		if i%2 == 0 {
			r.consumers = append(r.consumers, f)
		} else {
			r.producers = append(r.producers, f)
		}
	}
	for i := range s.routes {
		testkit.Check(t, r.Forwarder.AddRoute(0, routeName(i), route.Route{Face: r.producers[i%len(r.producers)].ID(), Expiry: mono.Never}))
	}
	name := routeName(0).Append(ndn.Generic("chest"), ndn.Generic("0000"), ndn.Generic("0000"))
	if s.streams > 0 {
		name = routeName(0).Append(ndn.Generic("chest"), ndn.Generic("0000"), ndn.Numbered(ndn.TypeVersion, 1), ndn.Numbered(ndn.TypeSequence, 1<<20))
	}
	i, d := ndn.Interest{Name: name, HasNonce: true}, ndn.Data{Name: name, Content: make([]byte, 64)}
	d.Freshness = time.Minute
	r.interest.wire, r.data.wire = i.Append(nil), d.Append(nil)
	testkit.Check(t, i.Parse(r.interest.wire))
	testkit.Check(t, d.Parse(r.data.wire))
	r.interest.bind(i.Name)
	r.data.bind(d.Name)
	return r
}

func (r *traffic) next() (n numbers) {
	if r.count++; r.streams == 0 {
		return numbers{route: uint32(r.random.IntN(r.routes)), sequence: uint32(r.count)}
	}
	stream := r.random.IntN(r.streams)
	r.sequences[stream]++
	return numbers{uint32(stream % r.routes), uint32(stream), 1<<20 + r.sequences[stream]}
}

// ask sends the window's Interests, each by any consumer.
func (r *traffic) ask() {
	r.now = r.now.Add(window * 10 * time.Microsecond)
	for _, n := range r.names {
		r.consumers[r.random.IntN(len(r.consumers))].Receive(r.now, 0, r.interest.with(n))
	}
	r.settle()
}

// exchange forwards one window of new Interests, and their Data.
func (r *traffic) exchange() {
	for i := range r.names {
		r.names[i] = r.next()
	}
	r.ask()
	for _, n := range r.names {
		r.producers[int(n.route)%len(r.producers)].Receive(r.now, 0, r.data.with(n))
	}
	r.settle()
}

func (r *traffic) settle() {
	if r.NextWake() <= r.now {
		r.Wake(r.now)
	}
	r.Faces.Flush()
}

// fill brings every table to its steady size.
func (r *traffic) fill() {
	for range (2*r.store + 40000) / window {
		r.exchange()
	}
}

func TestSteadyForwardingAllocatesNothing(t *testing.T) {
	for _, role := range []config.Role{config.Relay, config.Cognitive} {
		for name, streams := range map[string]int{"objects": 0, "readings": 50} {
			t.Run(string(role)+"/"+name, func(t *testing.T) {
				r := newTraffic(t, role, shape{store: 1000, routes: 10, streams: streams, faces: 4})
				r.fill()
				const windows = 100                                // in one run, since the count for a run is rounded down
				for i, work := range []func(){r.exchange, r.ask} { // the store answers the second
					testkit.Equal(t, testing.AllocsPerRun(1, func() {
						r.sink.frames = 0
						for range windows {
							work()
						}
					}), 0)
					testkit.Equal(t, r.sink.frames, windows*window*(2-i))
				}
			})
		}
	}
}

func heapInUse() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapInuse) / (1 << 20)
}

// BenchmarkScale makes each table ten times as large, one at a time.
func BenchmarkScale(b *testing.B) {
	for _, c := range []struct {
		name string
		shape
	}{
		{"store=65535", shape{65535, 1, 0, 2}}, {"store=655350", shape{655350, 1, 0, 2}},
		{"routes=1000", shape{65535, 1000, 0, 2}}, {"routes=10000", shape{65535, 10000, 0, 2}},
		{"streams=1000", shape{65535, 1, 1000, 2}}, {"streams=10000", shape{65535, 1, 10000, 2}},
		{"faces=400", shape{65535, 2000, 0, 400}}, {"faces=4000", shape{65535, 2000, 0, 4000}},
		{"readings,store=655350", shape{655350, 1, 1000, 2}},
	} {
		b.Run(c.name, func(b *testing.B) {
			before := heapInUse()
			r := newTraffic(b, config.Cognitive, c.shape)
			r.fill()
			began := testkit.CPUTime()
			for b.Loop() {
				r.exchange()
			}
			b.ReportMetric(float64(testkit.CPUTime()-began)/float64(b.N*window), "CPU-ns/exchange")
			b.ReportMetric(heapInUse()-before, "MiB")
			b.ReportMetric(0, "ns/op")
			runtime.KeepAlive(r)
		})
	}
}
