package reading

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestKnownBytes(t *testing.T) {
	for digits, want := range map[string]Reading{
		// [{-2: "hr", -3: 1700000000.5, -4: "bpm", 2: 72.0}]
		"81 A4 21626872 22FB41D954FC40200000 236362706D 02F95480": {Signal: "hr", Unit: "bpm", Time: time.UnixMilli(1700000000500).UTC(), Samples: []Sample{{Value: 72}}},
		// With no clock there is no time: [{-2: "ecg", 2: 0.0, 6: -0.25}, {2: 1.5}]
		"82 A3 2163656367 02F90000 06F9B400 A1 02F93E00": {Signal: "ecg", Samples: []Sample{{Offset: -250 * time.Millisecond}, {Value: 1.5}}},
		// A value beyond the meter's range is a string: [{-2: "g", 3: "Low", 6: -0.25}, {3: ">400"}]
		"82 A3 216167 03634C6F77 06F9B400 A1 03643E343030": {Signal: "g", Samples: []Sample{
			{Offset: -250 * time.Millisecond, Value: math.Inf(-1)}, {Value: math.Inf(1), Limit: new(400.0)},
		}},
	} {
		wire, err := want.Encode()
		testkit.Check(t, err)
		testkit.Equal(t, wire, testkit.Hex(digits))
		got, err := Decode(wire)
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
		for n := range wire {
			_, err := Decode(wire[:n])
			testkit.Fails(t, err)
		}
	}
}

func TestDecodesAnotherProducersPack(t *testing.T) {
	// [{-2: "d:", -5: 100, 0: "t", 1: "Cel", 2: -63}, {0: "h", 2: 5}]
	got, err := Decode(testkit.Hex("82 A5 2162643A 241864 006174 016343656C 02383E A2 006168 0205"))
	testkit.Check(t, err)
	testkit.Equal(t, got, Reading{Signal: "d:t", Unit: "Cel", Samples: []Sample{{Value: 37}}})
}

func TestPosition(t *testing.T) {
	name := Position{7, 300}.In(ndn.MustName("/a/hr"))
	testkit.Equal(t, name.String(), "/a/hr/v=7/seq=300")
	p, _ := PositionOf(name)
	testkit.Equal(t, p, Position{7, 300})
	for _, uri := range []string{"/a/hr", "/a/hr/v=7", "/a/seq=1/v=7"} {
		_, ok := PositionOf(ndn.MustName(uri))
		testkit.Equal(t, ok, false)
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Reading{
			Signal: rapid.String().Draw(t, "signal"), Unit: rapid.String().Draw(t, "unit"),
			Time: time.UnixMicro(rapid.Int64Range(1.6e15, 2.1e15).Draw(t, "time")).UTC(),
		}
		step := time.Duration(rapid.IntRange(1, 20000).Draw(t, "step")) * time.Microsecond
		for left := rapid.IntRange(0, 63).Draw(t, "samples"); left >= 0; left-- {
			want.Samples = append(want.Samples, Sample{Offset: -time.Duration(left) * step, Value: rapid.Float64Range(-1e12, 1e12).Draw(t, "value")})
		}
		wire, err := want.Encode()
		testkit.Check(t, err)
		got, err := Decode(wire)
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(testkit.Hex("82 A3 2163656367 02F90000 06F9B400 A1 02F93E00"))
	f.Fuzz(func(t *testing.T, content []byte) {
		first, err := Decode(content)
		if err != nil {
			return
		}
		wire, err := first.Encode()
		testkit.Check(t, err)
		second, err := Decode(wire)
		testkit.Check(t, err)
		testkit.Equal(t, len(second.Samples), len(first.Samples))
	})
}

func TestAPacedReadingSaysWhatComesNext(t *testing.T) {
	want := Reading{Signal: "t", Samples: []Sample{{Value: 37}}, Next: 12300 * time.Millisecond, Forecast: &Forecast{Drift: -0.002, Tolerance: 0.1, Confidence: 0.95, Fidelity: 0.937}}
	content, err := want.Encode()
	testkit.Check(t, err)
	got, err := Decode(content)
	testkit.Check(t, err)
	testkit.Equal(t, got, want)
}

func TestOnlyTheTextOfAValueOutOfRangeIsASample(t *testing.T) {
	for _, text := range []string{"Low", "High", "<40", ">400", "<-0.5"} {
		s, ok := parseOutOfRange(text)
		testkit.Equal(t, []any{ok, s.Text(), s.Number() == nil}, []any{true, text, true})
	}
	for _, text := range []string{"", "<", "<x", ">Inf", "<NaN", "72", "raised"} {
		_, ok := parseOutOfRange(text)
		testkit.Equal(t, ok, false)
	}
	_, err := Decode(testkit.Hex("81 A1 02F97C00")) // [{2: Infinity}], which SenML does not allow
	testkit.Fails(t, err, "out of range")
}
