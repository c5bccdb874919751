package export

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func wideOf(t *testing.T, options WideOptions, rows ...[]Row) string {
	text := textOf(t, func(w io.Writer) Writer { return NewWideCSV(w, options) }, inTimeOrder(rows...)...)
	return strings.ReplaceAll(text, "2026-01-31T", "")
}

func TestAWideTableHasAColumnForEachSignalAndARowForEachTime(t *testing.T) {
	raised := Row{Time: start.Add(1500 * time.Millisecond), Stream: ndn.MustName("/ward/bob/alarm"), Value: new(64.0), Event: "raised", Detail: "hr < 65"}
	testkit.Equal(t, wideOf(t, WideOptions{Prefix: ndn.MustName("/ward")},
		series("/ward/bob/hr", "bpm", 0, time.Second, 60, 64),
		series("/ward/alice/hr", "bpm", time.Second, time.Second, 70, 71),
		series("/ward/alice/hr", "bpm", 2*time.Second, time.Second, 72),
		series("/ward/alice/steps", "", 0, time.Second, 0),
		[]Row{raised},
	), `time,alice/hr (bpm),alice/steps,bob/hr (bpm),events
08:00:00.250000Z,,0,60,
08:00:01.250000Z,70,,64,
08:00:01.750000Z,,,,"/ward/bob/alarm raised: hr < 65, at 64"
08:00:02.250000Z,71,,,
08:00:02.250000Z,72,,,
`)
}

func TestIntervalsAreRoundAndNoneIsLeftOut(t *testing.T) {
	var notes string
	options := WideOptions{Prefix: ndn.MustName("/a"), Every: time.Minute, Note: func(text string) { notes += text }}
	testkit.Equal(t, wideOf(t, options,
		series("/a/temp", "C", 20*time.Second, time.Second, 0.1, 0.1, 0.1),
		series("/a/glucose", "mg/dL", 30*time.Second, 20*time.Second, 80, 83, 45, math.Inf(-1), math.Inf(-1)),
		series("/a/temp", "F", 4*time.Minute-250*time.Millisecond, time.Second, 98),
	), `time,glucose (mg/dL),temp (C),temp (F),events
08:00:00.000000Z,81.5,0.1,,
08:01:00.000000Z,,,,/a/glucose out of range: Low
08:02:00.000000Z,,,,
08:03:00.000000Z,,,,
08:04:00.000000Z,,,98,
`)
	testkit.Contains(t, notes, "/a/glucose: 2 of its samples are beyond")
}

func TestColumnsHaveNamesOfTheirOwnWhichAreNoFormulas(t *testing.T) {
	var rows [][]Row
	for _, stream := range []string{"/a", "/a/a", "/a/time", "/a/-1"} {
		rows = append(rows, series(stream, "", 0, 0, 1))
	}
	testkit.Contains(t, wideOf(t, WideOptions{Prefix: ndn.MustName("/a")}, rows...), "time,a,'-1,a_2,time_2,events\n")
}

func TestAWideTableIsBounded(t *testing.T) {
	alarms := slices.Repeat([]Row{{Time: start, Stream: ndn.MustName("/a/alarm"), Event: "raised", Detail: strings.Repeat("x", 980)}}, 100)
	testkit.Contains(t, wideOf(t, WideOptions{}, alarms), " | and 70 more\n")

	var out strings.Builder
	w := NewWideCSV(&out, WideOptions{Every: time.Second})
	rows := series("/a/hr", "", 0, 365*24*time.Hour, 1, 2)
	testkit.Check(t, w.Write(rows[0]))
	testkit.Fails(t, w.Write(rows[1]), "nothing from 2026-01-31T08:00:00Z to 2027-01-31")
	testkit.Check(t, w.Close())

	w = NewWideCSV(&out, WideOptions{})
	for i := range maxColumns {
		testkit.Check(t, w.Write(series(fmt.Sprint("/a/", i), "", 0, 0, 1)[0]))
	}
	testkit.Fails(t, w.Write(rows[0]), "export a longer prefix")
	testkit.Check(t, w.Close())
	testkit.Equal(t, out.String(), "")
}

func TestWideParquetHasNullsForEmptyCells(t *testing.T) {
	type fields struct {
		Rate   *float64 `parquet:"hr (bpm)"`
		Events *string  `parquet:"events"`
	}
	options := WideOptions{Prefix: ndn.MustName("/a"), Every: 10 * time.Second}
	file := textOf(t, func(w io.Writer) Writer { return NewWideParquet(w, options) }, gappy(t).export(Selection{From: midnight.Add(4 * time.Second)})...)
	got, columns := readParquet[fields](t, file)
	testkit.Equal(t, columns, []string{"time", "hr (bpm)", "events"})
	testkit.Equal(t, got, []fields{{Rate: new(4.5)}, {}, {new(0.5), new("/a/hr gap: " + offDetail)}})
}

func TestEachPointOfASummaryDescribesTheSamplesOfItsInterval(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		period := time.Duration(rapid.Int64Range(1, 1e10).Draw(t, "period")) * time.Microsecond
		rows := series("/a/hr", "bpm", 0, period, rapid.SliceOfN(rapid.Map(rapid.IntRange(-99, 99), func(n int) float64 { return float64(n) }), 1, 200).Draw(t, "values")...)
		var what Selection
		if rapid.Bool().Draw(t, "has a start") {
			what.From = start.Add(-time.Second)
		}
		if rapid.Bool().Draw(t, "has an end") {
			what.To = rows[len(rows)-1].Time.Add(time.Microsecond)
		}
		limit := rapid.IntRange(1, 50).Draw(t, "points")
		s := NewSummariser(what, limit)
		for _, row := range rows {
			testkit.Check(t, s.Write(row))
		}
		summary := s.Summary()
		testkit.Equal(t, len(summary.Points) <= limit, true)
		for _, p := range summary.Points {
			part := rowList(rows[:p.Count])
			rows = rows[p.Count:]
			testkit.Equal(t, !part[0].Time.Before(p.Time) && part[p.Count-1].Time.Sub(p.Time).Seconds() < summary.Interval, true)
			sum := 0.0
			for _, v := range part.values() {
				sum += v
			}
			testkit.Equal(t, []float64{float64(p.Min), float64(p.Max), float64(p.Mean)}, []float64{slices.Min(part.values()), slices.Max(part.values()), sum / float64(p.Count)})
		}
		testkit.Equal(t, len(rows), 0)
	})
}

func TestASummaryMixesNoUnitsAndBoundsItsGaps(t *testing.T) {
	s := NewSummariser(Selection{}, 1)
	gaps := slices.Repeat([]Row{{Event: "gap", Gap: &Gap{Cause: Missing}}}, maxSummaryGaps+1)
	for _, row := range slices.Concat(series("/a/temp", "C", 0, 0, 37), series("/a/temp", "F", time.Second, 0, 98), gaps) {
		testkit.Check(t, s.Write(row))
	}
	summary := s.Summary()
	testkit.Equal(t, math.IsNaN(float64(summary.Points[0].Mean)), true)
	testkit.Equal(t, len(summary.Gaps), maxSummaryGaps)
	testkit.Equal(t, summary.MoreGaps, true)
}
