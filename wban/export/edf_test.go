package export

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/source"
)

func TestMain(m *testing.M) { testkit.Main(m) }

var start = time.Date(2026, 1, 31, 8, 0, 0, 250_000_000, time.UTC)

// series makes rows of values, in which NaN is missing.
func series(stream, unit string, from, period time.Duration, values ...float64) (rows []Row) {
	for i, v := range values {
		if !math.IsNaN(v) {
			rows = append(rows, Row{Time: start.Add(from + time.Duration(i)*period), Stream: ndn.MustName(stream), Unit: unit, Value: &v})
		}
	}
	return rows
}

// exported is an EDF file, as soma sense reads it.
type exported struct {
	file, warnings string
	signals        []source.Signal
	times          map[string][]time.Duration
	values         map[string][]float64
}

func exportEDF(t testkit.T, dir string, rows ...[]Row) exported {
	t.Helper()
	e := exported{times: map[string][]time.Duration{}, values: map[string][]float64{}}
	var out bytes.Buffer
	w := NewEDF(&out, func(text string) { e.warnings += text + "\n" })
	for _, row := range slices.Concat(rows...) {
		testkit.Check(t, w.Write(row))
	}
	testkit.Check(t, w.Close())
	path := filepath.Join(dir, "a.edf")
	testkit.Check(t, os.WriteFile(path, out.Bytes(), 0o600))
	s, err := source.Open(path, source.Options{})
	testkit.Check(t, err)
	defer s.Close()
	for e.file, e.signals = out.String(), s.Signals(); ; {
		sample, err := s.Next()
		if errors.Is(err, io.EOF) {
			return e
		}
		if testkit.Check(t, err); !sample.Missing {
			name := e.signals[sample.Signal].Name
			e.times[name], e.values[name] = append(e.times[name], sample.At), append(e.values[name], sample.Value)
		}
	}
}

// worst returns how far a signal's times and values are from its rows'.
func (e exported) worst(t testkit.T, name string, rows []Row) (shift time.Duration, off float64) {
	t.Helper()
	testkit.Equal(t, len(e.values[name]), len(rows))
	for i, row := range rows {
		shift, off = max(shift, (e.times[name][i]-row.Time.Sub(start)).Abs()), max(off, math.Abs(e.values[name][i]-*row.Value))
	}
	return shift, off
}

func TestEDFKeepsRatesHolesAndAlarms(t *testing.T) {
	wave := make([]float64, 2000)
	for i := range wave {
		wave[i] = float64(i*37%4095-2047) / 2281
	}
	wave[3], wave[4] = math.NaN(), math.NaN()
	ecg, temp := series("/a/ecg", "µV", 0, 4*time.Millisecond, wave...), series("/a/temp", "°C", 0, 4*time.Second, 36.6, 36.75)
	e := exportEDF(t, t.TempDir(), ecg, temp, []Row{
		{Time: start.Add(time.Second), Stream: ndn.MustName("/a/alarm"), Event: "raised", Detail: "temp\x14 > 36", Value: new(36.6)},
		{Time: start.Add(2 * time.Second), Stream: ndn.MustName("/a/ecg"), Event: "gap", Detail: "missing seq 5 to 7", Gap: &Gap{From: start.Add(time.Second), To: start.Add(2 * time.Second)}},
	})
	testkit.Equal(t, e.signals, []source.Signal{
		{Name: "ecg", Label: "ecg", Unit: "uV", Period: 4 * time.Millisecond}, {Name: "temp", Label: "temp", Unit: "degC", Period: 4 * time.Second},
	})
	for name, rows := range map[string][]Row{"ecg": ecg, "temp": temp} {
		shift, off := e.worst(t, name, rows)
		testkit.Equal(t, []float64{float64(shift), off}, []float64{0, 0})
	}
	testkit.Contains(t, e.file, "Startdate 31-JAN-2026", "31.01.2608.00.00", "EDF+C", "+0.25\x14\x14\x00", "+4.25\x14\x14\x00",
		"+0.262\x150.008\x14ecg: no value\x14\x00", "+1.25\x14/a/alarm raised: temp? > 36, at 36.6\x14\x00", "/a/ecg gap: missing seq 5 to 7")
	testkit.Equal(t, e.warnings, "/a/ecg: 2 of its 2000 places at 250 Hz have no sample; they hold -3, and are annotated \"no value\"\n")
}

func TestEDFKeepsAConvertersGrid(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		gain, limit := float64(rapid.IntRange(1, 40000).Draw(t, "gain")), 1<<rapid.IntRange(4, 15).Draw(t, "bits")
		values := []float64{0, 1 / gain}
		for _, v := range rapid.SliceOfN(rapid.IntRange(-limit, limit-1), 1, 50).Draw(t, "values") {
			values = append(values, float64(v)/gain)
		}
		rows := series("/a/x", "", 0, 10*time.Millisecond, values...)
		e := exportEDF(t, dir, rows)
		shift, off := e.worst(t, "x", rows)
		if shift != 0 || off*gain > 0.05 || off*gain > 2*exactly && !strings.Contains(e.warnings, "rounded") {
			t.Fatalf("moved by %v and by %g steps: %s", shift, off*gain, e.warnings)
		}
	})
}

func TestEDFKeepsEveryValueOfSixteenBits(t *testing.T) {
	var values []float64
	for v := range codes {
		values = append(values, float64(v+math.MinInt16))
	}
	for _, rows := range [][]Row{
		series("/a/x", "", 0, time.Second/64, values...),
		series("/a/x", "", 0, time.Second/64, math.MinInt16, math.NaN(), math.MaxInt16, 1, 0),
	} {
		_, off := exportEDF(t, t.TempDir(), rows).worst(t, "x", rows)
		testkit.Equal(t, off, 0)
	}
}

func TestEDFSaysWhatItRounds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, size := range []float64{1e-12, 1, 1e15} {
		var values []float64
		for range 100 {
			values = append(values, size*(3+random.Float64()))
		}
		rows := series("/a/x", "V", 0, time.Second, values...)
		e := exportEDF(t, t.TempDir(), rows)
		_, off := e.worst(t, "x", rows)
		testkit.Equal(t, off < size/codes, true)
		testkit.Contains(t, e.warnings, "/a/x: values were rounded by up to")
	}
}

func TestEDFLosesNoSampleOfAnUnevenStream(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for name, c := range map[string]struct {
		step  func(i int) time.Duration
		shift time.Duration
	}{
		"beats":          {func(int) time.Duration { return time.Duration(570+random.IntN(900)) * time.Millisecond }, 1100 * time.Millisecond},
		"bursts":         {func(i int) time.Duration { return time.Duration(i%8/7) * time.Second }, time.Second},
		"a fast crystal": {func(int) time.Duration { return 99 * time.Millisecond }, 250 * time.Millisecond},
		"51.2 Hz":        {func(int) time.Duration { return 19531250 }, 2 * time.Microsecond},
		"a new rate":     {func(i int) time.Duration { return time.Second >> (i / 2000 * 5) }, time.Second},
		"every 5 min":    {func(int) time.Duration { return 5 * time.Minute }, 0},
	} {
		var rows []Row
		for i, at := 0, time.Duration(0); i < 3000; i, at = i+1, at+c.step(i) {
			rows = append(rows, series("/a/x", "", at, 0, float64(i))...)
		}
		e := exportEDF(t, t.TempDir(), rows)
		shift, off := e.worst(t, "x", rows)
		if off != 0 || shift > c.shift || shift > 3*time.Microsecond && !strings.Contains(e.warnings, "times were moved") {
			t.Errorf("%s: moved by %v and %g: %s", name, shift, off, e.warnings)
		}
	}
}

func TestEDFLeavesOutALongPause(t *testing.T) {
	rows := append(series("/a/x", "", 0, time.Millisecond, 1, 2, 3), series("/a/x", "", 30*24*time.Hour, time.Millisecond, 4, 5)...)
	e := exportEDF(t, t.TempDir(), rows)
	shift, off := e.worst(t, "x", rows)
	testkit.Equal(t, shift < time.Microsecond && off == 0 && len(e.file) < 8000, true)
	testkit.Contains(t, e.file[:256], "EDF+D")
	testkit.Contains(t, e.warnings, "EDF+D")
}

func TestEDFLabelsDiffer(t *testing.T) {
	e := exportEDF(t, t.TempDir(), series("/alice/hr", "bpm", 0, 0, 72), series("/bob/hr", "bpm", 0, 0, 0),
		series("/bob/skin_conductance_left", "microsiemens", 0, 0, 0.3), series("/bob/skin_conductance_right", "uS", 0, 0, -2.5))
	testkit.Equal(t, e.values, map[string][]float64{"alice_hr": {72}, "bob_hr": {0}, "skin_conductance": {0.3}, "skin_conductan_2": {-2.5}})
	testkit.Contains(t, e.file, "/bob/skin_conductance_right", "skin_conductance: the unit is microsiemens")
}

func TestEDFWritesNothingThatItCannotFinish(t *testing.T) {
	for want, rows := range map[string][]Row{
		"the year 2106": series("/a/x", "", 0, 80*366*24*time.Hour, 1, 2),
		"too large":     series("/a/x", "", 0, time.Second, 1, 1e300),
	} {
		var out bytes.Buffer
		w := NewEDF(&out, func(string) {})
		testkit.Fails(t, errors.Join(w.Write(rows[0]), w.Write(rows[1]), w.Close()), want)
		testkit.Equal(t, out.Len(), 0)
	}
}
