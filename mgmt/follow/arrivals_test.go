package follow

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/reading"
)

// after returns the readings of each stream that a subscriber gets from a serial number on.
func after(log []arrival, serial uint64) map[*stream]reading.Spans {
	due := map[*stream]reading.Spans{}
	for _, a := range log {
		if a.Serial >= serial {
			due[a.stream] = due[a.stream].Add(a.Span)
		}
	}
	return due
}

func TestThinningHidesNothingAndRepeatsLessThanASubscriberMissed(t *testing.T) {
	const seconds, second = 20000, uint64(time.Second / time.Microsecond)
	random := rand.New(rand.NewPCG(1, 2))
	streams := []*stream{{}, {}, {}}
	var whole, thinned []arrival
	var last uint64
	for seq := range uint64(seconds) {
		for _, s := range streams {
			last = max(last+1, seq*second+random.Uint64N(second))
			a := arrival{Serial: last, Span: reading.Span{Epoch: 1, From: seq, To: seq}, stream: s}
			whole = append(whole, a)
			thinned = append(thinned, a)
		}
		if seq%500 == 499 {
			thinned = joined(thinned, last)
		}
	}
	testkit.Equal(t, len(thinned) < 60*len(streams), true)
	for _, away := range []uint64{0, 5, 9, 30, 100, 1000, 7777, seconds - 1} {
		missed, sent := after(whole, last-away*second), after(thinned, last-away*second)
		for s, spans := range missed {
			testkit.Equal(t, spans.Without(sent[s]), nil)
			repeats := sent[s].Without(spans).Count()
			testkit.Equal(t, repeats <= away && (away >= 10 || repeats == 0), true)
		}
	}
}

func TestACursorSurvivesItsText(t *testing.T) {
	want := Cursor{Run: 1, At: 2, Wall: 3, Alarm: 4, AlarmName: 5, Arrival: 6, Seq: 7}
	got, err := ParseCursor(want.String())
	testkit.Check(t, err)
	testkit.Equal(t, got, want)
	_, err = ParseCursor(want.String()[:20])
	testkit.Fails(t, err, "not the id")
}
