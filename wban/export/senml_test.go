package export

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

func TestASenMLUnitMeansWhatTheRegistriesSayAndIsReadBack(t *testing.T) {
	for _, c := range []struct{ signal, unit, want string }{
		{"temp", "C", "Cel"}, {"temp", "°C", "Cel"}, {"temp", "Degrees Celsius", "Cel"}, {"temp", "F", "°F"}, {"spo2", "%", "/100"},
		{"hr", "bpm", "beat/min"}, {"hr", "BPM", "beat/min"}, {"resp", "bpm", "1/min"}, {"rr", "/min", "1/min"}, {"ecg", "mV", "mV"},
		{"x", "m/s²", "m/s2"}, {"x", "g", ""}, {"sleep", "H", ""}, {"sbp", "mmHg", "mmHg"}, {"humidity", "%RH", "%RH"}, {"steps", "", ""},
	} {
		rows := series("/a/"+c.signal, c.unit, 0, time.Second, 97.3, math.Inf(-1), math.Inf(1))
		rows[2].Limit = new(400.0)
		text := textOf(t, NewSenML, rows...)
		var pack []senmlRecord
		testkit.Check(t, json.Unmarshal([]byte(text), &pack))
		testkit.Equal(t, []any{c.unit, pack[0].Unit, *pack[0].Value}, []any{c.unit, c.want, 97.3})

		path := filepath.Join(t.TempDir(), "a.json")
		testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
		s, err := source.Open(path, source.Options{})
		testkit.Check(t, err)
		for _, row := range rows {
			sample, err := s.Next()
			testkit.Check(t, err)
			signal := s.Signals()[sample.Signal]
			testkit.Equal(t, []any{signal.Name, signal.Unit, sample.Value, sample.Limit}, []any{c.signal, c.unit, *row.Value, row.Limit})
		}
		testkit.Check(t, s.Close())
	}
}
