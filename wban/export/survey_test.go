package export

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

func (g *Gap) text() string {
	return fmt.Sprintf("%s %v-%v", g.Cause, g.From.Sub(midnight), g.To.Sub(midnight))
}

// surveyedGaps returns the gaps that a survey finds within a selection.
func (r *rig) surveyedGaps(what Selection) (gaps []string) {
	r.t.Helper()
	timelines, err := Survey(context.Background(), r, what)
	testkit.Check(r.t, err)
	for _, t := range timelines {
		for _, g := range t.Gaps {
			if g.To.After(what.From) && (what.To.IsZero() || g.From.Before(what.To)) {
				gaps = append(gaps, g.text())
			}
		}
	}
	return gaps
}

// recordAll makes the rig's node a recorder, which outlines blocks as they come.
func (r *rig) recordAll() { r.configure(history.Policy{Prefixes: []ndn.Name{{}}}) }

// troubled returns the readings of a sensor that restarts, pauses and changes its habits at random.
func troubled(random *rand.Rand) (all []taken) {
	var at time.Duration
	for epoch := range uint64(4) {
		habit := random.IntN(4)
		for _, one := range steady(epoch+1, 0, time.Second, 50+random.IntN(200)) {
			switch habit {
			case 1: // paced
				one.Reading.Next = time.Duration(1+random.IntN(60)) * time.Second
				one.meta.Period = one.Reading.Next
			case 2: // irregular
				one.meta.Period = time.Duration(1+random.IntN(5)) * time.Second
			case 3: // a waveform, at times with a pause within a reading
				one.meta.Period = 200 * time.Millisecond
				first := reading.Sample{Offset: -100 * time.Millisecond}
				if random.IntN(50) == 0 {
					first.Offset -= 3 * time.Second
					at += 3 * time.Second
				}
				one.Samples = append([]reading.Sample{first}, one.Samples...)
			}
			one.at = at
			all = append(all, one)
			at += one.meta.Period
			if random.IntN(30) == 0 {
				at += time.Duration(random.IntN(1000)) * time.Second
			}
		}
		at += time.Duration(random.IntN(2)) * time.Hour
	}
	return all
}

func TestASurveyFindsTheGapsOfAnExport(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := newRig(t)
		if seed%2 == 0 {
			r.recordAll()
		}
		all := troubled(random)
		parts := slices.Collect(slices.Chunk(all, 1+random.IntN(40)))
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		for _, part := range parts {
			switch random.IntN(10) {
			case 0: // It never arrives.
			case 1:
				r.record("/a/hr", part)
			default:
				r.add("/a/hr", part)
			}
		}
		var want []string
		for _, row := range r.export(Selection{}) {
			if row.Gap != nil {
				want = append(want, row.Gap.text())
			}
		}
		testkit.Equal(t, len(want) > 0, true)
		testkit.Equal(t, r.surveyedGaps(Selection{}), want)
		testkit.Equal(t, r.surveyedGaps(Selection{}), want) // This one finds the outlines that the first has left.
	}
}

func TestASurveyIsSentNoBlocksAndKnowsTheLastSampleWhateverIsSelected(t *testing.T) {
	r := longHistory(t, 600)
	all := r.export(Selection{})
	r.blocksSent = 0
	timelines, err := Survey(t.Context(), r, between(time.Hour, 2*time.Hour))
	testkit.Check(t, err)
	testkit.Equal(t, timelines[0].Last, all[len(all)-1].Time)
	testkit.Equal(t, r.blocksSent, 0)
}

func TestAFileWithTooManyGapsForItsSummaryLosesNone(t *testing.T) {
	r := newRig(t)
	r.recordAll()
	all := steady(1, 0, time.Second, 1200)
	for i := 3; i < len(all); i += 3 {
		delayed(all, i, time.Minute)
	}
	for part := range slices.Chunk(all, 100) {
		r.add("/a/hr", part)
	}
	testkit.Equal(t, len(r.surveyedGaps(Selection{})), 399)
}

// overJSON is a node behind a socket.
type overJSON struct{ *rig }

func (s overJSON) History(ctx context.Context, q nodecall.HistoryRequest) (page history.Page, err error) {
	sent, err := s.rig.History(ctx, q)
	testkit.Check(s.t, err)
	content, err := json.Marshal(sent)
	testkit.Check(s.t, err)
	return page, json.Unmarshal(content, &page)
}

// BenchmarkSurveyOfAStudy has 100 wearers for 14 days, each with a signal at 1 Hz, one every 10 s and one every minute.
// Each signal has ten pauses a day, and 300 readings that are in no block yet.
func BenchmarkSurveyOfAStudy(b *testing.B) {
	r := newRig(b)
	r.recordAll()
	for _, period := range []time.Duration{time.Second, 10 * time.Second, time.Minute} {
		all := steady(1, 0, period, int(14*24*time.Hour/period))
		for i := range all {
			all[i].at += time.Duration(i/(len(all)/140)) * 5 * time.Minute
		}
		sealed, tail := all[:len(all)-300], all[len(all)-300:]
		var blocks []*block.Block
		for part := range slices.Chunk(sealed, min(600, int(time.Hour/period))) {
			var rows []block.Row
			for _, one := range part {
				rows = append(rows, block.RowOf(r.packet("/a", one)))
			}
			blocks = append(blocks, r.codec.Pack(ndn.MustName("/a"), rows, block.Options{})...)
		}
		for wearer := range 100 {
			stream := fmt.Sprintf("/p%d/%v", wearer, period)
			for _, one := range blocks {
				one.Stream = ndn.MustName(stream)
				testkit.Check(b, r.archive.Add(r.now, one.SignedBy(nil)))
			}
			r.record(stream, tail)
		}
	}
	began := testkit.CPUTime()
	for b.Loop() {
		timelines, err := Survey(b.Context(), overJSON{r}, Selection{})
		testkit.Check(b, err)
		testkit.Equal(b, len(timelines), 300)
		testkit.Equal(b, len(timelines[0].Gaps), 139)
	}
	b.ReportMetric((testkit.CPUTime()-began).Seconds()/float64(b.N), "CPU-s/op")
}
