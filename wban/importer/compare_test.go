package importer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

// Rows count milliseconds from began, which is a day before the present.
var (
	began   = time.Date(2026, time.January, 31, 8, 0, 0, 0, time.UTC)
	present = began.Add(24 * time.Hour)
	stream  = ndn.MustName("/alice/x")
)

// shelf stands in for a node that has some blocks of one stream.
type shelf struct {
	export.Source
	blocks []packed
}

func (*shelf) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{}, nil
}

func (s *shelf) History(_ context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	page := history.Page{Later: history.NoTime}
	if !q.Opening || q.Stored {
		return page, nil
	}
	part := history.StreamPage{Name: stream, Held: s.held()}
	for _, b := range s.blocks {
		part.Items = append(part.Items, history.Item{Wire: b.Wire})
	}
	page.Streams = append(page.Streams, part)
	return page, nil
}

func (s *shelf) held() (spans reading.Spans) {
	for _, b := range s.blocks {
		spans = spans.Add(b.Span)
	}
	return spans
}

// put imports rows such as "1500,72".
func (s *shelf) put(t *testing.T, rows ...string) (Summary, error) {
	var text strings.Builder
	text.WriteString("time,x [mV]\n")
	for _, row := range rows {
		offset, value, _ := strings.Cut(row, ",")
		after, err := time.ParseDuration(offset + "ms")
		testkit.Check(t, err)
		fmt.Fprintf(&text, "%s,%s\n", began.Add(after).Format(time.RFC3339Nano), value)
	}
	recording, err := source.OpenDated("-", source.Options{Stdin: strings.NewReader(text.String())}, source.Dating{})
	testkit.Check(t, err)
	defer recording.Close()

	var made []packed
	shared := &packing{wall: present, emit: func(b packed) error {
		made = append(made, b)
		return nil
	}}
	only := &track{packer: newPacker(shared, 0, recording.Signals()[0], stream, s.held())}
	c := &comparison{recording: recording, now: present, tracks: []*track{only}, onProgress: func(int64) {}}
	if err := c.run(t.Context(), s); err != nil {
		return Summary{}, err
	}
	s.blocks = append(s.blocks, made...)
	return only.summary(), nil
}

func (s *shelf) putNew(t *testing.T, want int, rows ...string) {
	t.Helper()
	summary, err := s.put(t, rows...)
	testkit.Check(t, err)
	testkit.Equal(t, [2]int64{summary.New, summary.AlreadyThere}, [2]int64{int64(want), int64(len(rows) - want)})
}

// exported returns the samples as put takes them, and the causes of the gaps.
func (s *shelf) exported(t *testing.T) (rows []string, gaps []export.Cause) {
	_, err := export.Export(t.Context(), s, export.Selection{}, rowWriter(func(row export.Row) error {
		if row.Gap != nil {
			gaps = append(gaps, row.Gap.Cause)
			return nil
		}
		value := reading.Sample{Value: *row.Value, Limit: row.Limit}
		rows = append(rows, fmt.Sprint(float64(row.Time.Sub(began).Microseconds())/1000, ",", value.Text()))
		return nil
	}))
	testkit.Check(t, err)
	return rows, gaps
}

func noise(count int, stepMillis int) (rows []string) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range count {
		rows = append(rows, fmt.Sprint(i*stepMillis, ",", random.IntN(4096)))
	}
	return rows
}

func TestValuesBeyondTheRangeAndOddTimesComeBackExactly(t *testing.T) {
	for _, rows := range [][]string{
		{"0,5.5", "300000,Low", "600000,High", "900000,<2.2", "999000,>27.8"},
		{"0,0.1", "4.001,Low", "8.002,0.30000000000000004", "12,>400", "16.999,-7"},
	} {
		var s shelf
		s.putNew(t, len(rows), rows...)
		s.putNew(t, 0, rows...)
		got, _ := s.exported(t)
		testkit.Equal(t, got, rows)
	}
}

func TestAWaveformIsPackedAsHistoryWithItsTrueAge(t *testing.T) {
	var s shelf
	s.putNew(t, 100, noise(100, 4)...)
	b, err := block.Parse(ndn.Aged{Wire: s.blocks[0].Wire, Origin: ndn.Origin{Born: s.blocks[0].Born}})
	testkit.Check(t, err)
	rows, err := new(block.Codec).Rows(b)
	testkit.Check(t, err)
	testkit.Equal(t, b.Imported, true)
	testkit.Equal(t, b.Span, reading.Span{Epoch: uint64(began.UnixMilli()), To: 1})
	testkit.Equal(t, time.Duration(-b.Born), 24*time.Hour-396*time.Millisecond)
	testkit.Equal(t, len(rows[0].Reading.Samples), 50)
	testkit.Equal(t, rows[0].Meta, ndn.MetaInfo{Class: ndn.Periodic, Period: 200 * time.Millisecond})
	testkit.Equal(t, rows[0].Stale, true)
}

func TestAPauseInAWaveformIsAGap(t *testing.T) {
	var s shelf
	s.putNew(t, 6, "0,1", "4,2", "8,3", "5000,4", "5004,5", "5008,6")
	_, gaps := s.exported(t)
	testkit.Equal(t, gaps, []export.Cause{export.NoSamples})
}

// Whichever blocks a killed import has left, the next one leaves no sample out, none twice, and no gap.
func TestAnImportCompletesAnyPartOfItself(t *testing.T) {
	for _, rows := range [][]string{noise(3500, 100), noise(10000, 4)} {
		var whole shelf
		whole.putNew(t, len(rows), rows...)
		testkit.Equal(t, len(whole.blocks) >= 3, true)
		for arrived := range 1 << len(whole.blocks) {
			var s shelf
			lacking := len(rows)
			for i, b := range whole.blocks {
				if arrived&(1<<i) != 0 {
					s.blocks = append(s.blocks, b)
					lacking -= int(b.Samples)
				}
			}
			s.putNew(t, lacking, rows...)
			got, gaps := s.exported(t)
			testkit.Equal(t, slices.Equal(got, rows), true)
			testkit.Equal(t, len(gaps), 0)
		}
	}
}

func TestRowsWithOneTimeSurviveOnceWhereverADownloadIsCut(t *testing.T) {
	for _, step := range []int{4, 60000} {
		var rows []string
		for i, values := range []string{"1", "2 2", "3 4 3", "5 5 5", "5"} {
			for value := range strings.FieldsSeq(values) {
				rows = append(rows, fmt.Sprint(i*step, ",", value))
			}
		}
		for first := 1; first <= len(rows); first++ {
			for second := first; second <= len(rows); second++ {
				var s shelf
				s.putNew(t, first, rows[:first]...)
				s.putNew(t, second-first, rows[:second]...)
				s.putNew(t, len(rows)-second, rows...)
				s.putNew(t, 0, rows[:first]...)
				got, _ := s.exported(t)
				testkit.Equal(t, got, rows)
			}
		}
	}
}

func TestAnEarlierDownloadFitsAroundALaterOne(t *testing.T) {
	var s shelf
	rows := noise(30, 1000)
	s.putNew(t, 10, rows[10:20]...)
	s.putNew(t, 20, rows...)
	got, gaps := s.exported(t)
	testkit.Equal(t, got, rows)
	testkit.Equal(t, len(gaps), 0)
}

func TestATakenEpochIsMovedUp(t *testing.T) {
	n := names{taken: reading.Spans{{Epoch: 7, To: 3}, {Epoch: 8, From: 2, To: 3}}}
	testkit.Equal(t, n.take(7000), reading.Position{Epoch: 9})
	testkit.Equal(t, n.take(8000), reading.Position{Epoch: 9, Seq: 1})
}

func TestWhatCannotBeStoredIsRefused(t *testing.T) {
	var s shelf
	s.putNew(t, 2, "0,1", "1000,<40")
	for want, rows := range map[string][]string{
		"x at 2026-01-31T08:00:01Z is Low in the recording, but the node has <40": {"0,1", "1000,Low"},
		"x has a sample at 2026-02-01T08:00:00.001Z, which is in the future":      {"0,1", "86400001,2"},
		"no date before July 1978": {"-1600000000000,1"},
		"more than 4096 samples":   slices.Repeat([]string{"5,1"}, maxAtOneTime+1),
	} {
		_, err := s.put(t, rows...)
		testkit.Fails(t, err, want)
	}
}
