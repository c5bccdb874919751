package export

import (
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

func TestTextFromTheNetworkIsNoFormula(t *testing.T) {
	var out strings.Builder
	w := NewCSV(&out)
	testkit.Check(t, w.Write(Row{Time: time.Unix(1767225600, 0), Stream: ndn.MustName("/a/t"), Value: new(-1.5), Unit: "=1+1", Detail: " @x, y"}))
	testkit.Check(t, w.Close())
	testkit.Contains(t, out.String(), "\n2026-01-01T00:00:00.000000Z,/a/t,-1.5,'=1+1,0,0,,\"' @x, y\"\n")
}

func TestSenMLNamesAndUnitsUseOnlyWhatSenMLAllows(t *testing.T) {
	var out strings.Builder
	w := NewSenML(&out)
	testkit.Check(t, w.Write(Row{Time: time.Unix(1767225600, 0), Stream: ndn.MustName("/a%20b/~t"), Value: new(0.0), Unit: "°C"}))
	testkit.Check(t, w.Close())
	testkit.Equal(t, out.String(), "[\n"+`{"bver":26,"n":"ndn:/a_20b/_7Et","u":"Cel","t":1767225600,"v":0,"unit":"°C"}`+"\n]\n")
}

func textOf(t *testing.T, format func(io.Writer) Writer, rows ...Row) string {
	var out strings.Builder
	w := format(&out)
	for _, r := range rows {
		testkit.Check(t, w.Write(r))
	}
	testkit.Check(t, w.Close())
	return out.String()
}

func TestNoFormatMakesANumberOfAValueOutOfRange(t *testing.T) {
	rows := series("/a/glucose", "mg/dL", 0, time.Second, 82, math.Inf(-1), math.Inf(-1), 90, math.Inf(1))
	rows[4].Limit = new(400.0)
	testkit.Contains(t, textOf(t, NewCSV, rows...), "/a/glucose,Low,mg/dL,", "/a/glucose,>400,mg/dL,")

	senml := textOf(t, NewSenML, rows...)
	testkit.Contains(t, senml, `"vs":"Low"`, `"vs":"\u003e400"`)
	testkit.Equal(t, strings.Count(senml, `"v":`), 2)

	e := exportEDF(t, t.TempDir(), rows)
	testkit.Equal(t, e.values["glucose"], []float64{82, 90})
	testkit.Contains(t, e.file, "+1.25\x151\x14/a/glucose out of range: Low\x14", "/a/glucose out of range: >400")
	testkit.Contains(t, e.warnings, "3 of its samples are beyond the meter's range")
	testkit.Contains(t, textOf(t, func(w io.Writer) Writer { return NewEDF(w, func(string) {}) }, rows[1]), "out of range: Low")
}

func TestATimeThatIsOnlyAnEstimateSaysSo(t *testing.T) {
	raised := alarmRow(alarm.Report{Name: ndn.MustName("/a/alarm/v=1/seq=0"), Rule: "hr > 1", Event: "raised"})
	testkit.Equal(t, raised.Detail, "hr > 1 (taken at or before this time)")
	sample := Row{Stream: ndn.MustName("/a/hr"), Value: new(70.0), Detail: "time from age"}
	testkit.Contains(t, textOf(t, NewSenML, sample), `"note":"time from age"`)
}

func TestEDFSpellsATemperatureAsOne(t *testing.T) {
	for unit, want := range map[string]string{"C": "degC", "℃": "degC", "Degrees Celsius": "degC", "F": "degF"} {
		got, _ := edfUnit(unit)
		testkit.Equal(t, got, want)
	}
}
