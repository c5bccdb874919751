package faults

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

// sensor stands in for the shim, which needs goroutines. It speaks to its node as
// the shim does, and starts a new epoch with each run of that node. Unlike the shim it
// forgets an alarm once that is on a disk, so that nothing hides a node's loss of it.
type sensor struct {
	host    *host
	prefix  ndn.Name
	streams []ndn.Name
	face    *face.Face
	paused  bool
	key     *trust.Identity
	// value, if not 0, is that of every reading.
	value float64
	// noisy gives readings random values, in place of their sequence numbers.
	noisy bool
	spool spool
	// monitor is nil if it has no rules.
	monitor *monitor
	// jumps counts the times that it was told of a reading that hid its own.
	jumps int

	next, nextAlarm reading.Position
	history         map[string][]byte
	outbox          []ndn.Data
}

func (h *host) wear(prefix string, signals ...string) *sensor {
	h.sensor = &sensor{host: h, prefix: ndn.MustName(prefix), spool: newSpool()}
	for _, signal := range signals {
		h.sensor.streams = append(h.sensor.streams, h.sensor.prefix.Append(ndn.Generic(signal)))
	}
	return h.sensor
}

func (s *sensor) connect() {
	h := s.host
	s.next, s.history = reading.Position{Epoch: s.next.Epoch + 1}, map[string][]byte{}
	s.nextAlarm, s.face = s.next, h.attach(s.answer)
	s.login(s.face)
	for _, stream := range s.streams {
		habits := registry.Habits{MakesBlocks: true, Saves: true}
		s.call(nodecall.VerbAnnounce, nodecall.Announcement{Stream: stream, Owner: "sensor", Epoch: s.next.Epoch, Habits: habits})
		must(0, h.core.Forwarder.AddRoute(h.clock(), stream, route.Route{Face: s.face.ID(), Expiry: mono.Never}))
	}
	s.spool.forgetNode()
	if s.monitor != nil {
		s.monitor.restart()
	}
	h.later(0, s.tick)
}

func callPrefix(verb string) ndn.Name {
	return ndn.MustName(wellknown.SomaManagement).Append(ndn.Generic(verb))
}

func (s *sensor) call(verb string, request any) {
	name := callPrefix(verb).Append(ndn.Generic(string(must(json.Marshal(request)))))
	s.host.send(s.face, ndn.Header{}, (&ndn.Interest{Name: name, CanBePrefix: true, MustBeFresh: true}).Append(nil))
}

func (s *sensor) tick(mono.Time) {
	h := s.host
	h.later(time.Second, s.tick)
	s.contentKey(s.prefix.Append(ndn.Generic(alarm.Signal))) // A shim serves new readers even while it has nothing to publish.
	var spo2 float64
	if s.monitor != nil {
		if !s.paused {
			spo2 = s.monitor.sample()
		}
		s.monitor.raise()
		s.monitor.checkIn()
	}
	s.offer()
	s.handOver()
	if s.paused {
		s.sealAll()
		return
	}
	for _, stream := range s.streams {
		r := reading.Reading{Samples: []reading.Sample{{Value: float64(s.next.Seq)}}}
		if s.value != 0 {
			r.Samples[0].Value = s.value
		}
		if s.noisy {
			r.Samples[0].Value = h.noise()
		}
		if s.monitor != nil && stream.Equal(s.spo2()) {
			r.Samples[0].Value = spo2
		}
		d := ndn.Data{Name: s.next.In(stream), Content: must(r.Encode())}
		d.Class, d.Period, d.Freshness = ndn.Periodic, time.Second, time.Second
		s.history[string(d.Name)], h.born[string(d.Name)] = s.sign(&d), h.now()
		s.save(stream, &d)
		h.send(s.face, ndn.Header{HasTrail: true, Trail: ndn.Trail{Stored: true}}, s.history[string(d.Name)])
	}
	s.next = s.next.Next()
}

func (s *sensor) latest(stream ndn.Name) ndn.Name {
	return reading.Position{Epoch: s.next.Epoch, Seq: s.next.Seq - 1}.In(stream)
}

func (s *sensor) answer(p *ndn.Packet) {
	if p.Kind == ndn.KindData && p.Data.Name.HasPrefix(callPrefix(nodecall.VerbBlock)) {
		s.onReceipt(&p.Data)
	}
	if p.Kind == ndn.KindData && p.Data.Name.HasPrefix(callPrefix(nodecall.VerbCheckIn)) {
		s.monitor.obey(&p.Data)
	}
	if p.Kind != ndn.KindInterest {
		return
	}
	name := p.Interest.Name
	s.hear(name)
	if p.Interest.CanBePrefix {
		name = s.latest(name)
	}
	if wire := s.history[string(name)]; wire != nil {
		s.host.send(s.face, ndn.Header{HasTrail: true, Trail: ndn.Trail{Age: s.host.now() - s.host.born[string(name)], Answers: p.Interest.Nonce}}, wire)
	} else {
		s.host.send(s.face, ndn.Header{Nack: ndn.NackNoRoute}, p.Interest.Wire)
	}
}

// hear starts a higher epoch if an Interest tells of a reading that would hide the next.
func (s *sensor) hear(name ndn.Name) {
	under, _ := name.Split()
	at, _ := reading.PositionOf(name)
	isHeard := func(stream ndn.Name) bool { return under.Equal(reading.HeardPrefix(stream)) }
	if slices.ContainsFunc(s.streams, isHeard) && at.Compare(s.next) >= 0 {
		s.next = reading.Position{Epoch: at.Epoch + 1}
		s.jumps++
	}
}

// bareRule is that of the alarms that no monitor has raised. They name no episode, and are never cleared.
const bareRule = "hr > 1"

// raise makes an alarm, and returns its name.
func (s *sensor) raise() ndn.Name {
	name := s.enqueue(alarm.Event{Rule: bareRule, Raised: true}, 0)
	s.offer()
	return name
}

// enqueue puts an event that happened a while ago in the outbox, and returns its name.
func (s *sensor) enqueue(e alarm.Event, age time.Duration) ndn.Name {
	d := ndn.Data{Name: s.nextAlarm.In(s.prefix.Append(ndn.Generic(alarm.Signal))), MetaInfo: alarm.Meta()}
	d.Content = must(e.Encode())
	s.nextAlarm = s.nextAlarm.Next()
	s.outbox = append(s.outbox, d)
	s.host.born[string(d.Name)] = s.host.now() - age
	return d.Name
}

func (s *sensor) offer() {
	h := s.host
	for _, d := range slices.Clone(s.outbox) {
		wire := s.sign(&d)
		h.visit(func(now mono.Time) {
			h.core.Mesh.Custody.Submit(now, ndn.Aged{Wire: wire, Origin: ndn.Origin{Born: now.Add(h.born[string(d.Name)] - h.now())}}, func(_ mono.Time, receipt alarm.Receipt) {
				if receipt.State > 0 && receipt.Durable {
					s.outbox = slices.DeleteFunc(s.outbox, func(other ndn.Data) bool { return other.Name.Equal(d.Name) })
				}
			})
		})
	}
}
