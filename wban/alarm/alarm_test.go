package alarm_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

func rules(t *testing.T, texts ...string) (all []*alarm.Rule) {
	for _, text := range texts {
		rule, err := alarm.ParseRule(text)
		testkit.Check(t, err)
		all = append(all, rule)
	}
	return all
}

// counter gives the IDs a1, a2 and so on, for the letter a.
func counter(letter string) func() string {
	count := 0
	return func() string {
		count++
		return fmt.Sprint(letter, count)
	}
}

func monitor(t *testing.T, texts ...string) *alarm.Monitor {
	return alarm.NewMonitor(rules(t, texts...), counter("a"))
}

func takeAll(m *alarm.Monitor, now time.Duration) (events []alarm.Event) {
	for {
		e, _, ok := m.Take(now, func(alarm.Priority) bool { return true })
		if !ok {
			return events
		}
		events = append(events, e)
	}
}

// sampleOf reads a number, Low, High, <40 or >400.
func sampleOf(t *testing.T, text string) (s reading.Sample) {
	number := &s.Value
	switch text[0] {
	case 'L':
		return reading.Sample{Value: math.Inf(-1)}
	case 'H':
		return reading.Sample{Value: math.Inf(1)}
	case '<':
		s = reading.Sample{Value: math.Inf(-1), Limit: new(0.0)}
		number = s.Limit
	case '>':
		s = reading.Sample{Value: math.Inf(1), Limit: new(0.0)}
		number = s.Limit
	}
	_, err := fmt.Sscan(strings.TrimLeft(text, "<>"), number)
	testkit.Check(t, err)
	return s
}

// play takes a step each second: a sample of spo2, one as SIGNAL=VALUE, or "-" for none.
func play(t *testing.T, m *alarm.Monitor, steps string, after func(second int)) {
	for second, step := range strings.Fields(steps) {
		now := time.Duration(second) * time.Second
		if step != "-" {
			signal, number, named := strings.Cut(step, "=")
			if !named {
				signal, number = "spo2", step
			}
			m.ObserveSample(now, now, now, signal, sampleOf(t, number))
		}
		m.Tick(now)
		after(second)
	}
}

func TestMonitor(t *testing.T) {
	for name, c := range map[string]struct{ rule, steps, want string }{
		"the threshold itself":           {"spo2 < 90", "90 89 88 90", "1s raised 89, 3s cleared 90"},
		"a hold":                         {"spo2 < 90 for 2s", "89 88 87 86 95", "2s raised 87, 4s cleared 95"},
		"a recovery restarts a hold":     {"spo2 < 90 for 2s", "89 88 95 89 88", ""},
		"a missing sample does not":      {"spo2 < 90 for 2s", "89 - 87", "2s raised 87"},
		"silence neither raises":         {"spo2 < 90 for 2s", "89 - - -", ""},
		"nor clears":                     {"spo2 < 90", "89 - - -", "0s raised 89"},
		"a clear condition":              {"spo2 < 90 clear spo2 > 92 for 1s", "89 91 89 93 91 93 94", "0s raised 89, 6s cleared 94"},
		"age":                            {"age(spo2) > 2s", "97 - - - - 97", "3s raised 3, 5s cleared 0"},
		"age of what never came":         {"age(spo2) > 1500ms", "- - -", "2s raised 2"},
		"age in two units":               {"age(spo2) > 1s500ms", "97 - -", "2s raised 2"},
		"age or value":                   {"spo2 < 90 or age(spo2) > 1s", "- - - 85 95", "2s raised 2, 4s cleared 95"},
		"both of two signals":            {"spo2 < 90 and hr > 120", "85 hr=100 hr=130 95", "2s raised 85, 3s cleared 95"},
		"either, and one is never worn":  {"hr > 120 or spo2 < 90", "97 85 97", "1s raised 85, 2s cleared 97"},
		"an absent signal is not a fact": {"spo2 < 90 and not (hr > 40)", "85 85 hr=30", "2s raised 85"},
		"another signal":                 {"spo2 < 90", "hr=60", ""},
		"a function":                     {"abs(spo2 - 95) > 4", "92 100", "1s raised 100"},

		"Low is below a threshold":      {"spo2 < 70", "97 Low Low 97", "1s raised Low, 3s cleared 97"},
		"and not above one":             {"spo2 > 250", "Low <40 High Low", "2s raised High, 3s cleared Low"},
		"it may be above zero":          {"spo2 > 0 and spo2 < 70", "0 Low", "1s raised Low"},
		"it goes on with a hold":        {"spo2 < 70 for 2s", "60 Low <40", "2s raised <40"},
		"what may be so raises":         {"spo2 < 30", "<40", "0s raised <40"},
		"in a band too":                 {"spo2 / 18 > 1 and spo2 / 18 < 2", "<10 <40", "1s raised <40"},
		"the limit is not in the range": {"spo2 >= 40", "<40", ""},
		"what may be so does not clear": {"spo2 < 30", "20 <40 >400", "0s raised 20, 2s cleared >400"},
		"nor by a clear condition":      {"spo2 < 20 clear spo2 > 30", "10 <40 High", "0s raised 10, 2s cleared High"},
		"two that are out of range":     {"spo2 - hr > 50", "hr=High 100 High", "2s raised High"},
		"out of range, times zero":      {"spo2 * 0 + hr > 120", "High hr=100 hr=130", "2s raised High"},
		"beside a probe that is not on": {"spo2 < 70 or hr > 120", "Low High", "0s raised Low, 1s cleared High"},
	} {
		t.Run(name, func(t *testing.T) {
			m := monitor(t, c.rule)
			var got []string
			play(t, m, c.steps, func(second int) {
				for _, e := range takeAll(m, time.Duration(second)*time.Second) {
					got = append(got, fmt.Sprint(second, "s ", e.Kind(), " ", e.Sample().Text()))
				}
			})
			testkit.Equal(t, strings.Join(got, ", "), c.want)
		})
	}
}

func TestRepeatsMergeUntilTheyAreTaken(t *testing.T) {
	m := monitor(t, "spo2  <  90")
	play(t, m, "85 95 84 96 83", func(int) {})
	testkit.Equal(t, takeAll(m, 5*time.Second), []alarm.Event{{Rule: "spo2 < 90", Raised: true, Value: 85, Count: 3, Episode: "a1"}})
}

func TestALateReadingIsAsOldAsItsCapture(t *testing.T) {
	m := monitor(t, "age(spo2) > 30s")
	m.ObserveSample(time.Minute, time.Second, time.Second, "spo2", reading.Sample{Value: 97})
	want := alarm.Event{Rule: "age(spo2) > 30s", Raised: true, Value: 59, Unit: "s", Count: 1, Episode: "a1", Technical: true}
	testkit.Equal(t, takeAll(m, time.Minute), []alarm.Event{want})
}

func TestBadRules(t *testing.T) {
	for text, reason := range map[string]string{
		"":                                "unexpected token",
		"spo2 + 1":                        "expected bool",
		"spo2 <":                          "unexpected token",
		"1 < 2":                           "names no signal",
		"spo2 < 90 for 10":                `bad duration "10"`,
		"spo2 < 90 clear 92":              "expected bool",
		"age(spo2) > 9999999d":            `bad duration "9999999d"`,
		"spo2 < 90 priority urgent":       `bad priority "urgent"`,
		"spo2 < 'low'":                    "a text can only be compared",
		strings.Repeat("1+", 200) + "a<1": "longer than 256",
	} {
		_, err := alarm.ParseRule(text)
		testkit.Fails(t, err, reason, "use CONDITION")
	}
}

func TestCheckListsTheSignalsThatExist(t *testing.T) {
	rule, err := alarm.ParseRule("age(spo2) > 1m or spo2 < 90 clear hr > 40")
	testkit.Check(t, err)
	testkit.Equal(t, rule.Signals(), []string{"spo2", "hr"})
	testkit.Check(t, rule.Check([]string{"hr", "spo2"}))
	testkit.Fails(t, rule.Check([]string{"spo2", "temp"}), `no signal "hr"`, "spo2, temp")
}

func TestAnEventSurvivesEncodingAndReadsAsAReading(t *testing.T) {
	for _, want := range []alarm.Event{
		{Rule: "spo2 < 90", Raised: true, Value: 85.5, Count: 7, Time: time.UnixMicro(1767225600123456).UTC()},
		{Rule: "hr < 1", Count: 1},
		{Rule: "no readings", Count: 1, Unit: "s", Episode: "a1", Priority: alarm.Low, Technical: true, Fault: alarm.Silent, Note: "gone", Wearers: []ndn.Name{ndn.MustName("/a"), ndn.MustName("/b")}},
		{Rule: "glucose < 70", Raised: true, Value: math.Inf(-1), Count: 2},
		{Rule: "glucose > 250", Raised: true, Value: math.Inf(1), Limit: new(400.0), Count: 1},
	} {
		content, err := want.Encode()
		testkit.Check(t, err)
		got, err := alarm.Decode(content)
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
		r, err := reading.Decode(content)
		testkit.Check(t, err)
		testkit.Equal(t, r.Samples, []reading.Sample{want.Sample()})
		for n := range content {
			_, err := alarm.Decode(content[:n])
			testkit.Fails(t, err, "not an alarm")
		}
	}
	_, err := alarm.Event{Value: math.NaN()}.Encode()
	testkit.Fails(t, err, "must be a number")
}

func FuzzRule(f *testing.F) {
	f.Add("spo2 < 90 for 1s clear spo2 > 92", []byte{80, 80, 80, 99})
	f.Add("age(hr) > 1s or max(hr, spo2) / hr > 2", []byte{0, 255, 1, 7})
	f.Fuzz(func(t *testing.T, text string, samples []byte) {
		rule, err := alarm.ParseRule(text)
		if err != nil {
			return
		}
		m, signals, open := alarm.NewMonitor([]*alarm.Rule{rule}, counter("a")), rule.Signals(), map[string]bool{}
		for i, sample := range samples[:min(len(samples), 32)] {
			now := time.Duration(i) * time.Second
			m.ObserveSample(now, now, now, signals[i%len(signals)], reading.Sample{Value: float64(sample)})
			m.Tick(now)
			for _, e := range takeAll(m, now) {
				isOpen, isKnown := open[e.Episode]
				testkit.Equal(t, isOpen || !isKnown && e.Raised, true)
				open[e.Episode] = e.Raised
				_, err := e.Encode()
				testkit.Check(t, err)
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	content, _ := alarm.Event{Rule: "spo2 < 90", Raised: true, Value: 85, Count: 2, Time: time.Unix(1767225600, 0)}.Encode()
	f.Add(content)
	f.Fuzz(func(t *testing.T, content []byte) {
		e, err := alarm.Decode(content)
		if err != nil {
			return
		}
		content, err = e.Encode()
		testkit.Check(t, err)
		again, err := alarm.Decode(content)
		testkit.Check(t, err)
		again.Time = e.Time // which is rounded
		testkit.Equal(t, again, e)
	})
}

func TestOnlyALimitOnAgeIsPatient(t *testing.T) {
	for rule, want := range map[string]time.Duration{
		"age(hr) > 1m30s": 90 * time.Second, "age( hr )>=500ms for 5s": 500 * time.Millisecond,
		"hr > 30": 0, "age(hr) < 30s": 0, "age(hr) > 30s or hr > 120": 0, "age(hr) > 30s clear age(hr) < 2s for 10s": 0,
	} {
		testkit.Equal(t, monitor(t, rule).MaxGap("hr"), want)
	}
}
