package medium

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

type heard struct {
	at    mono.Time
	frame ieee802154.Frame
	lqi   uint8
}

// rig is a medium in virtual time, whose stations have one-letter names.
type rig struct {
	*Medium
	*Map
	now   mono.Time
	heard map[string][]heard
}

func address(name string) ieee802154.Address {
	if name == "*" {
		return ieee802154.Broadcast()
	}
	return ieee802154.Address{Mode: ieee802154.Long, Value: uint64(name[0])}
}

func newRig(t *testing.T, seed uint64, names ...string) *rig {
	r := &rig{Map: NewMap(), heard: map[string][]heard{}}
	r.Medium = New(r.Map, rand.New(rand.NewPCG(seed, 0)))
	for _, name := range names {
		s, err := r.Attach("/"+name, func(now mono.Time, wire []byte, lqi uint8) {
			h := heard{at: now, lqi: lqi}
			testkit.Check(t, h.frame.Parse(slices.Clone(wire)))
			r.heard[name] = append(r.heard[name], h)
		})
		testkit.Check(t, err)
		r.SetAddress(s, address(name))
	}
	return r
}

// send queues a frame of the greatest size.
func (r *rig) send(from, to string, sequence int) {
	f := ieee802154.Frame{Type: ieee802154.Data, AckRequest: to != "*", Sequence: uint8(sequence), From: address(from), To: address(to)}
	f.Payload = make([]byte, f.Room())
	r.Transmit(r.now, r.Station(from), f.Append(nil))
}

func (r *rig) ack(from string, sequence uint8) {
	r.Transmit(r.now, r.Station(from), (&ieee802154.Frame{Type: ieee802154.Ack, Sequence: sequence}).Append(nil))
}

func (r *rig) settle() {
	for r.NextWake() != mono.Never {
		r.now = r.NextWake()
		r.Wake(r.now)
	}
}

// rounds has some stations broadcast at the same instant, again and again.
func (r *rig) rounds(count int, senders ...string) {
	for i := range count {
		r.now = r.now.Add(time.Second)
		for _, name := range senders {
			r.send(name, "*", i)
		}
		r.settle()
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance {
		t.Errorf("%s is %.4g, want %.4g within %.2g", what, got, want, tolerance)
	}
}

func TestAFrameTakesItsBackoffAndItsAirTime(t *testing.T) {
	r, waits := newRig(t, 1, "a", "b"), map[time.Duration]bool{}
	for i := range 200 {
		start := r.now.Add(time.Second)
		r.rounds(1, "a")
		waits[r.heard["b"][i].at.Sub(start)-(128+192+4256)*time.Microsecond] = true
	}
	for units := range time.Duration(8) {
		testkit.Equal(t, waits[units*ieee802154.BackoffUnit], true)
	}
	testkit.Equal(t, len(waits), 8)
	testkit.Equal(t, len(r.heard["a"]), 0)
	testkit.Equal(t, r.heard["b"][0].lqi, 255)
	testkit.Equal(t, r.Counters(), Counters{Frames: 200, AirTime: 200 * 4256 * time.Microsecond, Received: 200})
}

func TestSendersInRangeCollideOnlyWhenTheyDrawTheSameBackoff(t *testing.T) {
	r := newRig(t, 1, "a", "b", "c")
	r.rounds(4000, "a", "c")
	b := r.Station("b").Counters
	near(t, "the share that collides", float64(b.Collisions)/8000, 1./8, 0.02)
	// Neither hears while it sends.
	testkit.Equal(t, r.Station("a").Counters.Collisions, b.Collisions/2)
	testkit.Equal(t, b.Received+b.Collisions+r.Counters().Busy, 8000)
}

func TestHiddenTerminalsCollide(t *testing.T) {
	r := newRig(t, 1, "a", "b", "c")
	r.Cut("/a", "c")
	r.rounds(100, "a", "c") // a frame is longer than the longest first backoff
	testkit.Equal(t, r.Station("b").Counters, Counters{Collisions: 200})
}

func TestRangeChangesWhileItRuns(t *testing.T) {
	r := newRig(t, 1, "a", "b", "c")
	for _, c := range []struct {
		change func()
		want   string
	}{
		{func() {}, "bc"},
		{func() { r.Cut("b", "a") }, "c"},
		{func() { r.Heal("a", "b") }, "bc"},
		{r.Restrict, ""},
		{func() { r.SetPath("b", "a", Path{}) }, ""},
		{func() { r.Link("a", "b", Path{Attenuation: 95}) }, "b"},
		{func() { r.Power = -1 }, ""},
		{func() { r.Wear("a", Chest); r.Wear("c", LeftAnkle) }, "c"},
		{func() { r.Detach(r.Station("c")) }, ""},
	} {
		clear(r.heard)
		c.change()
		r.rounds(1, "a")
		got := ""
		for _, name := range []string{"b", "c"} {
			if len(r.heard[name]) > 0 {
				got += name
			}
		}
		testkit.Equal(t, got, c.want)
	}
	testkit.Equal(t, r.Counters().Received, 7)
}

func TestLossRatesCombineForEachDirection(t *testing.T) {
	r := newRig(t, 1, "a", "b")
	r.Loss = 0.1
	r.SetPath("a", "b", Path{Loss: 0.5})
	r.rounds(5000, "a")
	r.rounds(5000, "b")
	near(t, "delivery from a", float64(len(r.heard["b"]))/5000, 0.45, 0.025)
	near(t, "delivery from b", float64(len(r.heard["a"]))/5000, 0.9, 0.02)
	testkit.Equal(t, r.heard["b"][0].lqi, 127)
	testkit.Equal(t, r.Counters().Lost+r.Counters().Received, 10000)
}

func TestALateAckGoesOnlyToTheStationThatAwaitsIt(t *testing.T) {
	r, sniffed := newRig(t, 1, "a", "b", "c"), 0
	r.OnAir = func(mono.Time, *Station, []byte) { sniffed++ }
	for _, from := range []string{"a", "c"} {
		r.send(from, "b", 7)
		r.settle()
	}
	clear(r.heard)
	r.now = r.now.Add(20 * time.Millisecond)
	r.ack("b", 7)
	testkit.Equal(t, len(r.heard), 0) // Transmit never calls back
	r.settle()
	want := []heard{{r.now, ieee802154.Frame{Type: ieee802154.Ack, Sequence: 7, Payload: []byte{}}, 255}}
	testkit.Equal(t, r.heard, map[string][]heard{"a": want})
	r.ack("b", 7)
	r.ack("b", 7)
	r.ack("c", 7) // which overheard a's frame
	r.settle()
	testkit.Equal(t, r.heard, map[string][]heard{"a": want, "c": want})
	testkit.Equal(t, r.Station("b").Counters, Counters{Frames: 2, Acks: 2, AirTime: 704 * time.Microsecond, Stray: 1, Received: 2})
	testkit.Equal(t, sniffed, 4)
}

func TestAcksAreLostAndNeedAPathBack(t *testing.T) {
	for loss, want := range map[float64]float64{0.3: 0.7, 1: 0} {
		r := newRig(t, 1, "a", "b")
		r.SetPath("b", "a", Path{Loss: loss})
		for i := range 3000 {
			r.send("a", "b", i)
			r.settle()
			r.ack("b", uint8(i))
			r.settle()
		}
		near(t, "the share of acknowledgements heard", float64(len(r.heard["a"]))/3000, want, 0.03)
	}
}

func TestAStationWhoseAddressIsUnknownCanAcknowledge(t *testing.T) {
	r := newRig(t, 1, "a", "b")
	r.send("a", "z", 1)
	r.settle()
	end := r.now
	r.ack("b", 1)
	r.settle()
	testkit.Equal(t, r.heard["a"][0].at.Sub(end), 544*time.Microsecond)
}

func TestTheAckSlotIsKeptAroundTheReceiver(t *testing.T) {
	r := newRig(t, 1, "a", "b", "c")
	r.Cut("a", "c")
	for i := range 200 {
		r.send("a", "b", i)
		r.settle()
		end := r.now
		r.send("c", "*", i)
		r.settle()
		if start := r.now.Add(-ieee802154.AirTime(ieee802154.MaxFrame)); start.Sub(end) < ackSlot() {
			t.Fatalf("c began %v after the frame", start.Sub(end))
		}
	}
	testkit.Equal(t, r.Station("b").Counters.Received, 400)
}

func TestTheQueueIsBoundedAndHoldsNoTwins(t *testing.T) {
	r := newRig(t, 1, "a", "b")
	for i := range MaxQueue + 3 {
		r.send("a", "*", i)
		r.send("a", "*", 0)
	}
	r.Transmit(r.now, r.Station("a"), make([]byte, ieee802154.MaxFrame+1))
	r.settle()
	r.send("a", "*", 0)
	r.settle()
	c := r.Counters()
	testkit.Equal(t, []uint64{c.Received, c.Overflow, c.Repeated, c.Invalid}, []uint64{MaxQueue + 1, 3, MaxQueue + 3, 1})
}

func TestACrowdSharesTheChannelAndRepeatsFromItsSeed(t *testing.T) {
	run := func(seed uint64, late bool) Counters {
		r := newRig(t, seed)
		r.Loss, r.Fading = 0.1, true
		for i := range 300 {
			s, err := r.Attach(fmt.Sprint(i), func(mono.Time, []byte, uint8) {})
			testkit.Check(t, err)
			for size := range 4 {
				r.Transmit(0, s, make([]byte, 100+size))
			}
		}
		if late {
			r.Wake(mono.Time(time.Hour))
		}
		r.settle()
		return r.Counters()
	}
	first := run(1, false)
	again := run(1, true)
	other := run(2, false)
	testkit.Equal(t, again, first)
	testkit.Equal(t, other != first, true)
	testkit.Equal(t, first.Busy > 0 && first.Frames+first.Busy == 1200, true)
	testkit.Equal(t, first.Received+first.Collisions+first.Faded+first.Lost, first.Frames*299)
}

func TestStationsAreBoundedAndNamedOnce(t *testing.T) {
	r := newRig(t, 1, "a")
	_, err := r.Attach("a", nil)
	testkit.Fails(t, err, `"a"`)
	for i := range MaxStations {
		_, err = r.Attach(fmt.Sprint(i), nil)
	}
	testkit.Equal(t, err, ErrFull)
	r.send("a", "*", 1)
	r.Detach(r.Station("a"))
	_, err = r.Attach("a", nil)
	testkit.Check(t, err)
	testkit.Equal(t, r.NextWake(), mono.Never)
}

func TestAReceiverHearsOnlyTheFramesThatItIsOnForTheWholeOf(t *testing.T) {
	m, heard := New(NewMap(), rand.New(rand.NewPCG(1, 0))), 0
	from, err := m.Attach("a", func(mono.Time, []byte, uint8) {})
	testkit.Check(t, err)
	to, err := m.Attach("b", func(mono.Time, []byte, uint8) { heard++ })
	testkit.Check(t, err)
	for i, onAfter := range []time.Duration{0, 3 * time.Millisecond, 10 * time.Millisecond} { // before it starts, within it, and after it
		began := mono.Time(i) * mono.Time(time.Second)
		to.Listen(began, false)
		m.Transmit(began, from, make([]byte, ieee802154.MaxFrame))
		m.Wake(began.Add(onAfter))
		to.Listen(began.Add(onAfter), true)
		m.Wake(began.Add(time.Second / 2))
	}
	testkit.Equal(t, []uint64{uint64(heard), to.Counters.Unheard}, []uint64{1, 2})
}
