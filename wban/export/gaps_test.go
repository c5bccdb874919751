package export

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// delayed moves the readings from one on, as a pause does.
func delayed(all []taken, from int, pause time.Duration) []taken {
	for i := from; i < len(all); i++ {
		all[i].at += pause
	}
	return all
}

// following makes an epoch's first reading name what came before it.
func following(previous string, all []taken) []taken {
	all[0].meta.Previous = ndn.MustName(previous)
	return all
}

func TestEachGapHasItsCauseStartAndEnd(t *testing.T) {
	first := func() []taken { return steady(1, 0, time.Second, 60) }
	second := func(previous string) []taken { return following(previous, steady(2, 5*time.Hour, time.Second, 60)) }
	for name, c := range map[string]struct {
		held   []taken
		want   string
		inside time.Duration
	}{
		"the head of the first epoch": {first()[20:], "missing 0s-20s", 5 * time.Second},
		"a hole":                      {slices.Delete(first(), 10, 30), "missing 9s-30s", 15 * time.Second},
		"the tail of an epoch":        {append(first()[:50], second("/v=1/seq=59")...), "missing 49s-5h0m0s", 2 * time.Hour},
		"the head of a later epoch":   {append(first(), second("/v=1/seq=59")[5:]...), "missing 59s-5h0m5s", 2 * time.Hour},
		"a stop":                      {append(first(), second("/v=1/seq=59")...), "sensor off 59s-5h0m0s", 2 * time.Hour},
		"a crash":                     {append(first(), second("/v=1")...), "sensor off 59s-5h0m0s", 2 * time.Hour},
		"a probe that is off":         {delayed(first(), 30, 3*time.Hour), "no samples 29s-3h0m30s", time.Hour},
		"a probe that is off at once": {delayed(first(), 1, time.Minute), "no samples 0s-1m1s", 5 * time.Second},
	} {
		for form, give := range map[string]func(*rig, string, []taken){"blocks": (*rig).add, "packets": (*rig).record} {
			t.Run(name+" in "+form, func(t *testing.T) {
				r := newRig(t)
				for part := range slices.Chunk(c.held, 10) {
					give(r, "/a/hr", part)
				}
				r.wantGaps(Selection{}, c.want)
				inside := between(c.inside, c.inside+time.Second)
				r.wantGaps(inside, c.want)
				testkit.Equal(t, len(r.export(inside)), 1)
				r.wantGaps(Selection{From: inside.From}, c.want)
				r.wantGaps(Selection{To: inside.To}, c.want)
			})
		}
	}
}

func TestAGapIsOnlyInTheSelectionsThatItOverlaps(t *testing.T) {
	r := newRig(t)
	r.add("/a/hr", slices.Delete(steady(1, 0, time.Second, 60), 10, 30))
	r.wantGaps(between(0, 9*time.Second))
	r.wantGaps(between(30*time.Second, time.Hour))
	r.wantGaps(between(time.Hour, 2*time.Hour))
}

func TestAGapsNeighboursMayBeInAnotherFile(t *testing.T) {
	r := newRig(t)
	all := steady(1, 0, time.Minute, 30)
	for i := 10; i < 20; i++ {
		all[i].undated = true // Undated blocks have files of their own.
	}
	for part := range slices.Chunk(all, 10) {
		r.add("/a/hr", part)
	}
	r.wantGaps(between(19*time.Minute+time.Second, 25*time.Minute))
	r.wantGaps(between(5*time.Minute, 9*time.Minute+time.Second))
}

func TestReadingsThatWereDroppedForRoomAreAGapAndExpiredOnesAreNot(t *testing.T) {
	r := longHistory(t, 300) // The first file has 256 hours.
	r.configure(history.Policy{MaxBytes: r.archive.Usage(r.now).Bytes - 1})
	const dropped = "dropped for room 0s-255h54m0s"
	r.wantGaps(Selection{}, dropped)
	r.wantGaps(between(time.Hour, 2*time.Hour), dropped)
	r.wantGaps(between(256*time.Hour, 300*time.Hour))

	r = longHistory(t, 300)
	r.configure(history.Policy{Retain: time.Duration(r.now) - 260*time.Hour})
	testkit.Equal(t, len(r.export(Selection{}).values()), 440)
	r.wantGaps(Selection{})
}

func TestDroppedReadingsGetNoSecondCause(t *testing.T) {
	r := newRig(t)
	r.add("/a/hr", steady(2, time.Hour, time.Second, 60))
	r.archive.MarkDelivered(r.now, ndn.MustName("/a/hr"), reading.Spans{{Epoch: 2, To: 59}})
	r.record("/a/hr", append(steady(1, 59*time.Minute, time.Second, 60), steady(3, 2*time.Hour, time.Second, 5)...))
	r.configure(history.Policy{MaxBytes: 1})
	r.wantGaps(Selection{}, "dropped for room 1h0m0s-1h0m59s", "sensor off 1h0m59s-2h0m0s")
}

func TestNothingIsMissingBeforeWhatHappensToBeInTheStore(t *testing.T) {
	r := newRig(t)
	r.store("/a/hr", slices.Delete(steady(1, 0, time.Second, 60)[40:], 5, 8))
	r.wantGaps(Selection{}, "missing 44s-48s")
}

// unstated returns the readings of a source that states no period, with the periods that a shim gives those.
func unstated(speed float64, count int, step func(i int) time.Duration) []taken {
	all := steady(1, 0, 0, count)
	b := &publisher.Block{}
	pacer := publisher.NewPacer(b.Signal, publisher.Style{Speed: speed})
	var at time.Duration
	for i := range all {
		at += step(i)
		b.Add(source.Sample{At: at})
		draft, _ := pacer.Take(0, b, 0, time.Time{})
		all[i].meta = draft.Meta
		all[i].at = time.Duration(float64(at) / speed).Truncate(time.Microsecond)
	}
	return all
}

func TestASoundStreamHasNoGap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	jittered := func(int) time.Duration { return time.Duration(700+random.IntN(600)) * time.Millisecond }

	paced := steady(1, 0, time.Second, 200)
	for i := 20; i < 180; i++ {
		paced[i].Reading.Next = time.Duration(1+random.IntN(300)) * time.Second
		paced[i].meta.Period = paced[i].Reading.Next
		delayed(paced, i+1, paced[i].Reading.Next-time.Second)
	}
	fromMemory := delayed(delayed(steady(1, 0, time.Second, 10), 3, time.Hour), 7, 9*time.Hour)
	for i := 3; i < 7; i++ {
		fromMemory[i].meta.Freshness = 0
	}
	for name, all := range map[string][]taken{
		"paced":                    paced,
		"from a device's memory":   fromMemory,
		"jittered":                 unstated(1, 500, jittered),
		"replayed fast, in bursts": delayed(unstated(5000, 500, jittered), 250, 300*time.Millisecond),
		"replayed slowly":          unstated(0.01, 500, jittered),
		"irregular":                unstated(1, 500, func(int) time.Duration { return time.Minute + time.Duration(random.ExpFloat64()*float64(time.Hour)) }),
		"with a new key":           append(steady(1, 0, time.Second, 10), following("/v=1/seq=9", steady(2, 10*time.Second, time.Second, 10))...),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.add("/a/hr", all)
			r.wantGaps(Selection{})
		})
	}
}

func TestAProbeIsSeenToBeOffThoughItsSourceStatesNoPeriod(t *testing.T) {
	r := newRig(t)
	r.add("/a/hr", unstated(1, 100, func(i int) time.Duration {
		if i == 30 || i == 33 {
			return time.Minute
		}
		return time.Duration(1900+i%2*200) * time.Millisecond
	}))
	r.wantGaps(Selection{}, "no samples 1m0s-2m0s", "no samples 2m4s-3m4s")
}

func TestAnImportedRecordingHasItsPausesButNoRestarts(t *testing.T) {
	r := newRig(t)
	r.addAs("/a/hr", delayed(steady(9, 0, time.Second, 20), 10, time.Minute), block.Options{Imported: true})
	r.add("/a/hr", steady(1, time.Hour, time.Second, 5))
	r.wantGaps(Selection{}, "no samples 9s-1m10s", "no samples 1m19s-1h0m0s")
}
