package export

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/source"
)

// gappy has a gap at its head, and another in which the sensor was off.
func gappy(t *testing.T) *rig {
	r := newRig(t)
	r.add("/a/hr", append(steady(1, 0, time.Second, 6)[3:], steady(2, 20*time.Second, time.Second, 2)...))
	return r
}

const offDetail = "sensor off; from 2026-01-31T00:00:05.000000Z to 2026-01-31T00:00:20.000000Z"

func TestSenseReadsACSVBackWithoutItsGaps(t *testing.T) {
	text := textOf(t, NewCSV, gappy(t).export(Selection{})...)
	testkit.Contains(t, text, "\n2026-01-31T00:00:03.000000Z,/a/hr,,,1,0,gap,missing seq 0 to 2; from 2026-01-31T00:00:00.000000Z to ", ",gap,"+offDetail+"\n")
	path := filepath.Join(t.TempDir(), "a.csv")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	s, err := source.Open(path, source.Options{})
	testkit.Check(t, err)
	defer s.Close()
	got := map[time.Duration]float64{}
	for {
		sample, err := s.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		testkit.Check(t, err)
		if !sample.Missing {
			got[sample.At/time.Second] = sample.Value
		}
	}
	testkit.Equal(t, got, map[time.Duration]float64{0: 3, 1: 4, 2: 5, 17: 0, 18: 1})
	testkit.Equal(t, len(s.Signals()), 1)
	testkit.Equal(t, s.Signals()[0].Unit, "bpm")
}

func TestAnyTextAndTimeMakeSoundCSV(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		row := Row{Time: time.UnixMicro(rapid.Int64Range(-1e15, 1e17).Draw(t, "time")), Stream: ndn.MustName("/a"), Unit: rapid.String().Draw(t, "unit")}
		var out bytes.Buffer
		w := NewCSV(&out)
		testkit.Check(t, errors.Join(w.Write(row), w.Close()))
		lines, err := csv.NewReader(&out).ReadAll()
		testkit.Check(t, err)
		testkit.Equal(t, lines[1][0], row.Time.UTC().Format(timeLayout))
		testkit.Equal(t, strings.TrimLeft(lines[1][3], "'"), strings.TrimLeft(units.Printable(row.Unit), "'"))
	})
}

func TestGapsInSenMLAndFHIR(t *testing.T) {
	rows := gappy(t).export(Selection{})
	testkit.Contains(t, textOf(t, NewSenML, rows...), `{"n":"ndn:/a/hr","t":1769817620,"vs":"gap: `+offDetail+`"}`)
	fhir := textOf(t, func(w io.Writer) Writer { return NewFHIR(w, FHIROptions{}) }, rows...)
	testkit.Equal(t, strings.Count(fhir, `"resourceType":"Observation"`), 5)
}

func TestAGapInEDFHasADurationAndDoesNotLengthenTheFile(t *testing.T) {
	r := gappy(t)
	e := exportEDF(t, t.TempDir(), r.export(Selection{}))
	testkit.Equal(t, e.values["hr"], []float64{3, 4, 5, 0, 1})
	testkit.Contains(t, e.file, "+2\x1515\x14/a/hr gap: "+offDetail+"\x14", "+0\x14/a/hr gap: missing seq 0 to 2;")

	e = exportEDF(t, t.TempDir(), r.export(between(0, 15*time.Second)))
	testkit.Contains(t, e.file, offDetail)
	testkit.Equal(t, e.warnings, "") // There is no filler.

	onlyGap := r.export(between(10*time.Second, 15*time.Second))
	testkit.Contains(t, textOf(t, func(w io.Writer) Writer { return NewEDF(w, func(string) {}) }, onlyGap...), offDetail)
}

func readParquet[R any](t *testing.T, file string) (rows []R, columns []string) {
	f, err := parquet.OpenFile(strings.NewReader(file), int64(len(file)))
	testkit.Check(t, err)
	rows, err = parquet.Read[R](strings.NewReader(file), int64(len(file)))
	testkit.Check(t, err)
	return rows, slices.Concat(f.Schema().Columns()...)
}

func TestParquetHasAFieldForEachFact(t *testing.T) {
	type fields struct {
		Time       int64    `parquet:"time,timestamp(microsecond)"`
		Stream     string   `parquet:"stream"`
		Value      *float64 `parquet:"value"`
		Unit       *string  `parquet:"unit"`
		Epoch      uint64   `parquet:"epoch"`
		OutOfRange *string  `parquet:"out_of_range"`
		Limit      *float64 `parquet:"limit"`
		GapStart   int64    `parquet:"gap_start,optional,timestamp(microsecond)"`
		GapEnd     int64    `parquet:"gap_end,optional,timestamp(microsecond)"`
		GapCause   *string  `parquet:"gap_cause"`
	}
	rows := gappy(t).export(between(10*time.Second, time.Hour))
	rows[2].Value, rows[2].Limit, rows[2].Epoch = new(math.Inf(-1)), new(40.0), math.MaxUint64
	got, columns := readParquet[fields](t, textOf(t, NewParquet, rows...))
	at := func(second time.Duration) int64 { return midnight.Add(second * time.Second).UnixMicro() }
	testkit.Equal(t, got, []fields{
		{Time: at(20), Stream: "/a/hr", Epoch: 2, GapStart: at(5), GapEnd: at(20), GapCause: new("sensor off")},
		{Time: at(20), Stream: "/a/hr", Epoch: 2, Value: new(0.0), Unit: new("bpm")},
		{Time: at(21), Stream: "/a/hr", Epoch: math.MaxUint64, Unit: new("bpm"), OutOfRange: new("low"), Limit: new(40.0)},
	})
	testkit.Equal(t, strings.Join(columns, ","), "time,stream,value,unit,epoch,seq,event,detail,out_of_range,limit,gap_start,gap_end,gap_cause,text")
}

func TestParquetIsWrittenAsItGoes(t *testing.T) {
	var out strings.Builder
	w := NewParquet(&out)
	row := Row{Stream: ndn.MustName("/a/hr"), Value: new(1.0)}
	const count = groupRows + batchCells
	for i := range count {
		row.Time = midnight.Add(time.Duration(i) * time.Second)
		testkit.Check(t, w.Write(row))
	}
	testkit.Check(t, w.Close())
	f, err := parquet.OpenFile(strings.NewReader(out.String()), int64(out.Len()))
	testkit.Check(t, err)
	testkit.Equal(t, f.NumRows(), count)
	testkit.Equal(t, len(f.RowGroups()), 2)
}
