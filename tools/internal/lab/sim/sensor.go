package sim

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/source"
)

// offerEvery is how often an alarm that the node has refused is offered again.
const offerEvery = time.Second

// sensor stands in for soma sense. Its source, blocks, publishers and rules are the shim's own.
type sensor struct {
	scenario.Sensor
	scenario.Sensing
	application
	// These are nil with no keys.
	key        *trust.Identity
	contentKey *access.Key

	epoch uint64
	// episodes counts those that it has begun.
	episodes uint32
	outbox   []*outgoing

	// These last until the node is killed.
	source  source.Source
	began   mono.Time
	streams []*stream // one for each signal, and last the stream of alarms
	monitor *alarm.Monitor
	next    source.Sample
}

type stream struct {
	name ndn.Name
	// knownAs has the names by which rules know the signal. One that is named alarm has its stream's name too.
	knownAs []string
	*publisher.Publisher
	block publisher.Block
	pacer *publisher.Pacer
	// latest is the value of the latest sample, published or not, against which a reader's estimate can be checked.
	latest float64
}

// outgoing is an alarm that the node has not yet taken into custody.
type outgoing struct {
	wire []byte
	born mono.Time
}

func (s *sensor) fail(err error) {
	if err != nil {
		s.host.world.fail(fmt.Errorf("the sensor %s on %s: %w", s.Prefix, s.host.Name, err))
	}
}

func (s *sensor) start(now mono.Time) {
	var err error
	if s.source, err = source.Open(s.Source, s.Options); err != nil {
		s.fail(err)
		return
	}
	s.application = s.host.attach(s.answer)
	s.login(now)
	s.began = now
	s.streams = nil
	s.epoch = max(s.epoch+1, reading.ClockEpoch(wall(now)))
	s.monitor = alarm.NewMonitor(s.Rules, s.newEpisodeID)
	for i, signal := range s.source.Signals() {
		s.announce(now, s.Streams[i], signal)
	}
	if len(s.Rules) > 0 {
		s.announce(now, s.Prefix.Append(ndn.Generic(alarm.Signal)), source.Signal{Name: alarm.Signal})
	}
	if s.monitor.HasRules() {
		s.tick(0)
	}
	for _, a := range s.outbox {
		s.offer(a)
	}
	s.read()
}

func (s *sensor) stop() {
	if s.source != nil {
		s.fail(s.source.Close())
	}
	s.source = nil
	if !s.host.State {
		s.outbox = nil
	}
}

// announce starts a stream, and claims its name at the node.
func (s *sensor) announce(now mono.Time, name ndn.Name, signal source.Signal) {
	pacer, err := s.Needs.Pacer(signal, s.Style)
	s.fail(err)
	_, last := name.CutLast()
	knownAs := slices.Compact([]string{string(last.Value), signal.Name})
	signal.Name = knownAs[0]
	st := &stream{name: name, knownAs: knownAs, Publisher: publisher.New(name, s.epoch, nil), block: publisher.Block{Signal: signal}, pacer: pacer}
	st.Signer = s.signer()
	s.streams = append(s.streams, st)
	claim, err := json.Marshal(nodecall.Announcement{Stream: name, Owner: s.Prefix.String(), Epoch: s.epoch})
	call := ndn.MustName(wellknown.SomaManagement).Append(ndn.Generic(nodecall.VerbAnnounce), ndn.Generic(string(claim)))
	s.send(ndn.Header{}, (&ndn.Interest{Name: call, CanBePrefix: true, MustBeFresh: true}).Append(nil))
	s.fail(errors.Join(err, s.host.core.Forwarder.AddRoute(now, name, route.Route{Face: s.face.ID(), Expiry: mono.Never})))
}

// at does something when the source's time reaches an instant.
func (s *sensor) at(instant time.Duration, work func(now mono.Time)) {
	s.host.later(s.began.Add(s.Style.Real(instant)).Sub(s.host.world.Now()), work)
}

// read takes the next sample when its time comes.
func (s *sensor) read() {
	sample, err := s.source.Next()
	if err != nil {
		if !errors.Is(err, io.EOF) {
			s.fail(err)
		}
		sample = source.Sample{At: s.next.At + 2*publisher.BlockSpan, Missing: true}
	}
	s.next = sample
	s.at(sample.At, func(now mono.Time) {
		for _, st := range s.streams {
			if st.block.Overdue(sample.At) {
				s.publish(now, st)
			}
		}
		if st := s.streams[sample.Signal]; err == nil && st.block.Add(sample) {
			s.publish(now, st)
		}
		if err == nil {
			s.read()
			return
		}
		for _, st := range s.streams {
			s.release(now, st)
		}
	})
}

func (s *sensor) publish(now mono.Time, st *stream) {
	for _, sample := range st.block.Samples {
		for _, name := range st.knownAs {
			s.monitor.SetUnit(name, st.block.Unit)
			s.monitor.ObserveSample(s.next.At, sample.At, sample.At, name, sample.Reading())
		}
	}
	s.submit(now, st, min(s.began.Add(s.Style.Real(st.block.Last)), now))
	s.raise(now, s.next.At)
}

// emit encrypts and signs a reading or an alarm and returns it. If no Interest was waiting for it, it is pushed to the node's store.
func (s *sensor) emit(now mono.Time, st *stream, born mono.Time, meta ndn.MetaInfo, content []byte) []byte {
	d := ndn.Data{Name: st.Next().In(st.name), MetaInfo: meta, Content: content}
	s.encrypt(&d)
	wire, wanted, err := st.Publish(now, born, d.MetaInfo, d.Content)
	s.fail(err)
	if err == nil && !wanted {
		s.send(ndn.Header{HasTrail: true, Trail: ndn.Trail{Age: now.Sub(born), Stored: true}}, wire)
	}
	return wire
}

func (s *sensor) tick(instant time.Duration) {
	s.at(instant, func(now mono.Time) {
		s.monitor.Tick(instant)
		s.raise(now, instant)
		s.tick(instant + max(alarm.TickEvery, time.Duration(s.Style.Speed*float64(time.Millisecond))))
	})
}

// newEpisodeID gives IDs as long as the shim's, so that alarms take the same time on the air.
func (s *sensor) newEpisodeID() string {
	s.episodes++
	return fmt.Sprintf("%08x-%d", uint32(s.epoch), s.episodes)
}

// raise publishes the monitor's events at a time of the source.
func (s *sensor) raise(now mono.Time, at time.Duration) {
	for {
		e, age, ok := s.monitor.Take(at, func(alarm.Priority) bool { return true })
		if !ok {
			return
		}
		e.Time = wall(now.Add(-s.Style.Real(age)))
		content, err := e.Encode()
		s.fail(err)
		a := &outgoing{s.emit(now, s.streams[len(s.streams)-1], now, alarm.Meta(), content), now}
		s.outbox = append(s.outbox, a)
		s.offer(a)
	}
}

// offer submits an alarm to the node, again and again until the node takes it into custody.
func (s *sensor) offer(a *outgoing) {
	s.host.core.Mesh.Custody.Submit(s.host.world.Now(), ndn.Aged{Wire: a.wire, Origin: ndn.Origin{Born: a.born}}, func(_ mono.Time, receipt alarm.Receipt) {
		if receipt.State == 0 {
			s.host.later(offerEvery, func(mono.Time) { s.offer(a) })
		} else {
			s.outbox = slices.DeleteFunc(slices.Clone(s.outbox), func(other *outgoing) bool { return other == a })
		}
	})
}

func (s *sensor) answer(now mono.Time, p *ndn.Packet) {
	for _, st := range s.streams {
		switch {
		case p.Kind != ndn.KindInterest || !p.Interest.Name.HasPrefix(st.name):
		case lease.IsLease(st.name, p.Interest.Name):
			s.send(ndn.Header{}, st.pacer.Lease(now, p.Interest.Name, s.signer()))
		default:
			st.Ask(now, &p.Interest, request{s.application, &p.Interest, now})
		}
	}
}

// request is an Interest that waits at a publisher. It implements publisher.Asker.
type request struct {
	application
	*ndn.Interest
	arrival mono.Time
}

func (r request) Expiry() mono.Time { return r.arrival.Add(r.PendingFor()) }

func (r request) Refuse(reason ndn.NackReason) { r.send(ndn.Header{Nack: reason}, r.Wire) }

func (r request) ReplyAged(data []byte, trail ndn.Trail) error {
	trail.Stored = true
	trail.Answers = r.Nonce
	trail.Held = r.host.world.Now().Sub(r.arrival)
	r.send(ndn.Header{HasTrail: true, Trail: trail}, data)
	return nil
}
