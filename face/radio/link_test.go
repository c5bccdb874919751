package radio

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/lowpan"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const pan = 0xABCD

// air joins stations in virtual time. A frame takes one step, and nothing collides.
type air struct {
	*testing.T
	now      mono.Time
	stations []*station
	loses    func(frame []byte) bool
}

const step = time.Millisecond

type station struct {
	*Link
	air       *air
	forwarder *fw.Forwarder
	app       *face.Face
	sending   [][]byte
	sent      [][]byte
	got       []*ndn.Packet
}

func (a *air) station(confirmation Confirmation) *station {
	store, err := cs.New(cs.Config{Policy: "lru", Capacity: cs.Capacity{Amount: 100}})
	testkit.Check(a, err)
	random := rand.New(rand.NewPCG(uint64(len(a.stations)), 0))
	s := &station{air: a, forwarder: fw.New(fw.Config{Store: store, Random: random, PITBytes: 1 << 20})}
	faces := face.NewTable(s.forwarder, random)
	s.Link, err = New(0, faces, Config{URI: "zep://", Device: s, Confirmation: confirmation, Beacons: true, Random: random})
	testkit.Check(a, err)
	s.app, err = faces.Add(0, face.Spec{Local: true, Application: true}, (*application)(s))
	testkit.Check(a, err)
	a.stations = append(a.stations, s)
	s.Up(0, pan, uint64(len(a.stations)))
	return s
}

func (s *station) Transmit(frame []byte) {
	s.sending, s.sent = append(s.sending, bytes.Clone(frame)), append(s.sent, bytes.Clone(frame))
}

type application station

func (a *application) Queue(wire []byte) bool {
	var frame ndn.Frame
	p := new(ndn.Packet)
	testkit.Check(a.air, frame.Parse(bytes.Clone(wire)))
	testkit.Check(a.air, p.Parse(&frame.Header, frame.Payload))
	a.got = append(a.got, p)
	return true
}
func (*application) Flush() {}
func (*application) Close() {}

func (a *air) pass(d time.Duration) {
	for end := a.now.Add(d); a.now < end; {
		a.now = a.now.Add(step)
		for _, s := range a.stations {
			frames := s.sending
			s.sending = nil
			for _, frame := range frames {
				a.carry(s, frame)
			}
			s.faces.Wake(a.now)
		}
	}
}

func (a *air) carry(from *station, frame []byte) {
	arrives := a.loses == nil || !a.loses(frame)
	for _, to := range a.stations {
		if to != from && arrives {
			to.Receive(a.now, frame, 200)
		}
	}
	if from.config.Confirmation == ByDevice {
		from.Sent(a.now, arrives, 1)
	}
}

func (s *station) route(prefix string, to *face.Face) {
	testkit.Check(s.air, s.forwarder.AddRoute(s.air.now, ndn.MustName(prefix), route.Route{Face: to.ID(), Expiry: mono.Never}))
}

func (s *station) drops(reason fw.Drop) uint64 { return s.forwarder.Counters().Drops[reason] }

func interest(uri string) []byte { return (&ndn.Interest{Name: ndn.MustName(uri)}).Append(nil) }

func data(uri string, size int) []byte {
	return (&ndn.Data{Name: ndn.MustName(uri), Content: bytes.Repeat([]byte{7}, size)}).Append(nil)
}

// pair returns two stations that have heard each other's beacons.
func pair(t *testing.T, first, second Confirmation) (a *air, consumer, producer *station) {
	a = &air{T: t}
	consumer, producer = a.station(first), a.station(second)
	for _, s := range a.stations {
		s.forwarder.SendUnanswered(0, s.Face().ID(), interest("/localhop/soma/1/x"))
	}
	a.pass(time.Second)
	consumer.route("/p", consumer.neighbours[1].face)
	producer.route("/p", producer.app)
	consumer.sent, producer.sent, producer.neighbours[1].air = nil, nil, face.Air{Delivery: 1}
	return a, consumer, producer
}

func (s *station) ask(uri string)           { s.app.Receive(s.air.now, 0, interest(uri)) }
func (s *station) put(uri string, size int) { s.app.Receive(s.air.now, 0, data(uri, size)) }

func TestEveryKindOfRadioRepairsLoss(t *testing.T) {
	for _, kinds := range [][2]Confirmation{{ByFrames, ByFrames}, {ByDevice, ByDevice}, {ByNeighbour, ByNeighbour}, {ByDevice, ByNeighbour}, {ByNeighbour, ByDevice}} {
		a, consumer, producer := pair(t, kinds[0], kinds[1])
		count := 0
		a.loses = func(frame []byte) bool {
			testkit.Equal(t, len(frame) <= ieee802154.MaxFrame, true)
			count++
			return count%17 == 0
		}
		for n, size := range []int{0, 80, 1000, 8000} {
			name := fmt.Sprint("/p/", n)
			consumer.ask(name)
			a.pass(400 * time.Millisecond)
			testkit.Equal(t, len(producer.got), n+1)
			producer.put(name, size)
			a.pass(3400 * time.Millisecond)
			testkit.Equal(t, consumer.got[n].Data.Wire, data(name, size))
			testkit.Equal(t, consumer.got[n].Data.Damaged(), false)
		}
		testkit.Equal(t, producer.neighbours[1].air.Retries > 0 && producer.neighbours[1].air.Lost == 0, true)
	}
}

func TestALateRetryOutlastsAFade(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	fadeEnds := a.now.Add(200 * time.Millisecond)
	a.loses = func([]byte) bool { return a.now < fadeEnds }
	consumer.ask("/p/0")
	a.pass(250 * time.Millisecond)
	testkit.Equal(t, []int{len(consumer.sent), len(producer.got)}, []int{triesByFrames, 0})
	a.pass(200 * time.Millisecond)
	testkit.Equal(t, []int{len(consumer.sent), len(producer.got)}, []int{triesByFrames + 1, 1})

	a.loses = func([]byte) bool { return true }
	consumer.ask("/p/1")
	a.pass(2 * time.Second)
	n := consumer.neighbours[1]
	testkit.Equal(t, []uint64{n.air.Lost, consumer.drops(fw.DropUnacknowledged), uint64(n.Backlog())}, []uint64{1, 1, 0})
	testkit.Equal(t, n.air.Delivery < 0.3 && n.face.ByteCost > 100, true)
}

func TestAnAlarmOvertakesBetweenFragments(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	consumer.ask("/p/bulk")
	consumer.ask("/p/alarm/v=1/seq=0")
	a.pass(50 * time.Millisecond)
	producer.put("/p/bulk", 8000)
	a.pass(20 * time.Millisecond)
	alarm := ndn.Data{Name: ndn.MustName("/p/alarm/v=1/seq=0"), MetaInfo: ndn.MetaInfo{Class: ndn.Emergency}, Content: make([]byte, 200)}
	producer.app.Receive(a.now, 0, alarm.Append(nil))
	a.pass(15 * time.Millisecond)
	testkit.Equal(t, len(consumer.got), 1)
	a.pass(time.Second)
	testkit.Equal(t, consumer.got[1].Data.Wire, data("/p/bulk", 8000))
}

func (s *station) askUrgently(uri string) {
	frame := ndn.Frame{Header: ndn.Header{Urgency: ndn.UrgentAlarm}, Payload: interest(uri)}
	s.app.Receive(s.air.now, 0, frame.Append(nil))
}

func TestTheAnswerToAnUrgentInterestOvertakesWhateverItsName(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	consumer.ask("/p/alarm")
	consumer.askUrgently("/p/receipt")
	a.pass(50 * time.Millisecond)
	producer.put("/p/alarm", 8000)
	producer.put("/p/receipt", 1000)
	a.pass(time.Second)
	testkit.Equal(t, consumer.got[0].Data.Name, ndn.MustName("/p/receipt"))
	testkit.Equal(t, consumer.got[1].Data.Name, ndn.MustName("/p/alarm"))
}

func TestAVitalSignOvertakesBulkAndAWaitCountsAsAge(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	for _, name := range []string{"/p/first", "/p/second", "/p/hr"} {
		consumer.ask(name)
	}
	a.pass(50 * time.Millisecond)
	producer.put("/p/first", 8000)
	producer.put("/p/second", 300)
	producer.put("/p/hr", 30)
	born, waiting := a.now, producer.neighbours[1].queues[longLane][1]
	for !waiting.started {
		a.pass(step)
	}
	testkit.Equal(t, consumer.got[0].Data.Name, ndn.MustName("/p/hr"))
	testkit.Equal(t, waiting.header.Trail.Age, a.now.Sub(born))
}

func TestAirTimeGivesInterferenceAndEnergy(t *testing.T) {
	a, consumer, producer := pair(t, ByFrames, ByFrames)
	consumer.ask("/p/0")
	a.pass(10 * time.Millisecond)
	producer.put("/p/0", 1000)
	a.pass(time.Second)
	var spent time.Duration
	for _, frame := range producer.sent {
		spent += time.Duration(6+len(frame)) * 32 * time.Microsecond
	}
	got := producer.neighbours[1].air
	testkit.Equal(t, []float64{float64(got.Time), got.Interference, math.Round(got.Energy)}, []float64{float64(spent), microseconds(spent), math.Round(57.42 * microseconds(spent))})
	testkit.Equal(t, got.LQI, 200)
	producer.Down(a.now)
	testkit.Equal(t, math.Round(producer.everyone.air.Energy/1e7), math.Round(62*(time.Duration(a.now)-spent).Seconds()/10))
	stored := consumer.forwarder.Store().NewestOf(ndn.MustName("/p/0")).Origin()
	testkit.Equal(t, math.Abs(float64(stored.Interference)/got.Interference-1) < 0.25, true)
}

func foreign(change func(*ieee802154.Frame), payload []byte) []byte {
	f := ieee802154.Frame{
		Type: ieee802154.Data, PAN: pan, Payload: payload,
		To: ieee802154.Address{Mode: ieee802154.Long, Value: 1}, From: ieee802154.Address{Mode: ieee802154.Short, Value: 9},
	}
	change(&f)
	return f.Append(nil)
}

func plain(*ieee802154.Frame) {}

func TestAStrangerIsAnsweredByRFC9139(t *testing.T) {
	a := &air{T: t}
	s := a.station(ByNeighbour)
	s.route("/p", s.app)
	s.Receive(0, foreign(plain, lowpan.AppendStandard(nil, interest("/p/0"))), 0)
	s.put("/p/0", 200)
	a.pass(100 * time.Millisecond)
	var first ieee802154.Frame
	testkit.Check(t, first.Parse(s.sent[0]))
	testkit.Equal(t, []byte{first.Payload[0], first.Payload[4], first.Payload[5] >> 4, byte(len(s.sent))}, []byte{0xC0, 0xFE, 3, 3})
	testkit.Equal(t, s.neighbours[1].face.RemoteURI, "wpan://[00:09]")
}

func TestBadFramesAreCountedAndDropped(t *testing.T) {
	damaged := foreign(plain, interest("/p/0"))
	damaged[20] ^= 1
	for reason, frames := range map[fw.Drop][][]byte{
		fw.DropChecksum:    {damaged},
		fw.DropOtherPAN:    {foreign(func(f *ieee802154.Frame) { f.PAN = 0x23 }, interest("/p/0"))},
		fw.DropForeign:     {foreign(plain, testkit.Hex("7A 33 3A 80")), foreign(plain, nil), foreign(func(f *ieee802154.Frame) { f.Type = ieee802154.Command }, []byte{4})},
		fw.DropMalformed:   {{1, 2}, foreign(plain, testkit.Hex("FE 1C 00 13 22"))},
		fw.DropBadFragment: {foreign(plain, testkit.Hex("39 00 05 AA"))},
		fw.DropIncomplete:  {foreign(plain, testkit.Hex("38 00 00 AA"))},
	} {
		a := &air{T: t}
		s := a.station(ByFrames)
		for _, frame := range frames {
			s.Receive(0, frame, 0)
		}
		a.pass(4 * time.Second)
		var want fw.Counters
		want.Drops[reason] = uint64(len(frames))
		testkit.Equal(t, *s.forwarder.Counters(), want)
		testkit.Equal(t, len(s.neighbours), 1)
	}
}

func TestNeighboursAndQueuesAreBounded(t *testing.T) {
	a, consumer, _ := pair(t, ByFrames, ByFrames)
	for n := range uint64(2 * maxNeighbours) {
		consumer.Receive(a.now, foreign(func(f *ieee802154.Frame) { f.From.Value = n }, interest("/q")), 0)
	}
	testkit.Equal(t, len(consumer.neighbours), 1+maxNeighbours)
	a.loses = func([]byte) bool { return true }
	for n := range 2000 {
		consumer.ask(fmt.Sprint("/p/", n))
	}
	testkit.Equal(t, slices.Max(consumer.backlog[:]) <= laneBytes && consumer.drops(fw.DropQueueFull) > 500, true)
	a.pass(idleTimeout)
	testkit.Equal(t, consumer.backlog, [lanes]int{})
	testkit.Equal(t, []mono.Time{mono.Time(len(consumer.neighbours)), consumer.NextWake()}, []mono.Time{1, mono.Never})
}

func TestALinkOutlastsItsRadio(t *testing.T) {
	a, consumer, producer := pair(t, ByDevice, ByDevice)
	consumer.ask("/p/0")
	consumer.sending = nil
	consumer.Down(a.now)
	testkit.Equal(t, consumer.neighbours[1].face.Down(), true)
	consumer.Up(a.now, pan, 1)
	consumer.ask("/p/1")
	a.pass(10 * time.Millisecond)
	testkit.Equal(t, producer.got[0].Interest.Name, ndn.MustName("/p/1"))
}

func FuzzReceive(f *testing.F) {
	f.Add(interest("/p/0"), []byte{dispatchReceipt, 1}, uint8(ByNeighbour))
	f.Add(append([]byte{dispatchWantsReceipt}, lowpan.AppendCompact(nil, new(ndn.Header), interest("/q"))...), testkit.Hex("38 00 00 30"), uint8(ByDevice))
	f.Fuzz(func(t *testing.T, first, second []byte, confirmation uint8) {
		a := &air{T: t}
		s := a.station(Confirmation(confirmation % 3))
		for _, payload := range [][]byte{first, second} {
			s.Receive(a.now, foreign(plain, payload), 0)
			s.Receive(a.now, ieee802154.AppendChecksum(bytes.Clone(payload)), 0)
		}
		a.pass(20 * time.Millisecond)
		for _, frame := range s.sent {
			testkit.Check(t, new(ieee802154.Frame).Parse(frame))
		}
	})
}
