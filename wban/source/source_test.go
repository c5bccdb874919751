package source

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// dump writes each sample as name@seconds=value.
func dump(s Source, err error) (string, error) {
	var samples []string
	for err == nil {
		var sample Sample
		if sample, err = s.Next(); err == nil {
			value := fmt.Sprint(sample.Value)
			if sample.Missing {
				value = "?"
			}
			samples = append(samples, fmt.Sprint(s.Signals()[sample.Signal].Name, "@", sample.At.Seconds(), "=", value))
		}
	}
	if errors.Is(err, io.EOF) {
		err = s.Close()
	}
	return strings.Join(samples, " "), err
}

func openText(t *testing.T, text string, options Options) (Source, error) {
	path := filepath.Join(t.TempDir(), "a.csv")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return Open(path, options)
}

func TestOneTableSavedManyWays(t *testing.T) {
	const clean = "Time [s], HR [bpm], Temp 1\n0,72,36.5\n1.5,NaN,36.75\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	testkit.Check(t, err)
	for name, text := range map[string]string{
		"clean":          clean,
		"Windows":        "\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"old Mac":        strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16":         wide,
		"round brackets": "t (s),hr,temp 1 (°C)\n0,72,36.5\n1.5,,36.75",
		"semicolons":     "sep=;\nTime [s];HR;Temp 1;\n0;72;36,5;\n1,5;;36,75;\n",
		"quoted commas":  `"Time [s]","HR","Temp 1"` + "\n" + `0,72,"36,5"` + "\n" + `"1,5",n/a,"36,75"`,
		"tabs and units": "Time\tHR\tTemp 1\nms\tbpm\tC\n100\t72\t36.5\n1600\t-\t36.75\n",
		"title, trailer": "Ward 3, bed 2\nStart time,09:25:02\n\ntime_s,hr,temp_1\n0,72,36.5\n,,\n,1,1\n# paused\n1.5,,36.75\nMean,72,36.6\n",
		"time last":      "hr,note,temp 1,Timestamp\n72,ok,36.5,1700000000000\n,,36.75,1700000001500\n",
		"ISO":            "timestamp|hr|temp 1\n2024-03-01T10:00:00Z|72|36.5\n2024-03-01T11:00:01.5+01:00||36.75\n",
		"midnight":       "Time,hr,temp 1\n 23:59:59,72,36.5\n 00:00:00.5,,36.75\n",
		"date and time":  "Date,Time,hr,temp 1\n29.2.2024,11:59:59 PM,72,36.5\n1.3.2024,12:00:00.5 AM,,36.75\n",
	} {
		t.Run(name, func(t *testing.T) {
			for _, open := range []func() (Source, error){
				func() (Source, error) { return openText(t, text, Options{}) },
				func() (Source, error) { return Open("-", Options{Stdin: strings.NewReader(text)}) },
			} {
				got, err := dump(open())
				testkit.Check(t, err)
				testkit.Equal(t, got, "hr@0=72 temp_1@0=36.5 hr@1.5=? temp_1@1.5=36.75")
			}
		})
	}
}

func TestTextThatIsNotUTF8IsNeverMisread(t *testing.T) {
	piped := func(text string) (string, error) { return dump(Open("-", Options{Stdin: strings.NewReader(text)})) }
	for _, text := range []string{"t (s),temp (\xb0C)\n0,36.5\n", "Night 3\nt,temp\ns,\xb0C\n0,36.5\n"} {
		_, err := openText(t, text, Options{})
		testkit.Fails(t, err, "a.csv, line", "CSV UTF-8")
		_, err = piped(text)
		testkit.Fails(t, err, "standard input", "CSV UTF-8")
	}
	got, err := dump(openText(t, "\xe8\x9f\ntime:0,hr:70\ntime:1,hr:71\ntime:2,hr:72\n", Options{}))
	testkit.Check(t, err)
	testkit.Equal(t, got, "hr@0=70 hr@1=71 hr@2=72")
	_, err = openText(t, "time:0,hr:70\ntime:1,hr:71\ntime:2,temp:36\xb0C\n", Options{})
	testkit.Fails(t, err, "a.csv, line 3", "not UTF-8")
	// A pipe outlasts noise from a board that is starting, and a remark that cannot be decoded.
	for _, text := range []string{"\xe8\x9f\nt (s),hr,note\n0,70,ok\n1,71,caf\xe9\n", "\xe8\x9f\ntime:0,hr:70\ntime:1,hr:71\n"} {
		got, err := piped(text)
		testkit.Check(t, err)
		testkit.Equal(t, got, "hr@0=70 hr@1=71")
	}
}

func TestOptions(t *testing.T) {
	for _, c := range []struct {
		text    string
		options Options
		want    string
	}{
		{"time [s],SpO2 1,x\n0,500,a\n1,ERR,1\n2,97,b", Options{Signals: []string{"SpO2 1=spo2"}, Missing: []string{"500.0", "err"}}, "spo2@0=? spo2@1=? spo2@2=97"},
		{"hr,spo2\nNaN,NaN\n,\n60,97", Options{Period: time.Second}, "hr@0=? spo2@0=? hr@1=? spo2@1=? hr@2=60 spo2@2=97"},
		{"hr,spo2\nbpm,%\n60,97", Options{Period: time.Second}, "hr@0=60 spo2@0=97"},
		{"t [s],Exercise time [min]\n0,5\n1,5", Options{}, "exercise_time@0=5 exercise_time@1=5"},
		{"Epoch,Time\n1,10:00:00\n2,10:00:30", Options{}, "epoch@0=1 epoch@30=2"},
		{"time,hr\n23:59:59,1\n24:00:00,2\n48:00:00,3", Options{}, "hr@0=1 hr@1=2 hr@86401=3"},
		{"t [s]\tx\n0\t1,250\n1\t2", Options{Decimal: "comma"}, "x@0=1.25 x@1=2"},
		{"t [s]\tx\n0\t1,250\n1\t2", Options{Decimal: "point"}, "x@0=1250 x@1=2"},
		{"hr\n60\n61", Options{Period: 2 * time.Second}, "hr@0=60 hr@2=61"},
		{"time,hr\n9,60\n3,61", Options{Period: time.Second}, "hr@0=60 hr@1=61"},
		{"time,hr,HR\n0,60,1\n250,61,2", Options{TimeUnit: time.Millisecond}, "hr@0=60 hr_2@0=1 hr@0.25=61 hr_2@0.25=2"},
	} {
		got, err := dump(openText(t, c.text, c.options))
		testkit.Check(t, err)
		testkit.Equal(t, got, c.want)
	}
}

func TestEachSignalHasItsOwnPeriod(t *testing.T) {
	s, err := openText(t, "time [s],hr,temp\n0,1,1\n1,1,\n2,1,1\n9,1,\n10,1,1\n11,1,\n12,1,1\n", Options{})
	testkit.Check(t, err)
	testkit.Equal(t, []time.Duration{s.Signals()[0].Period, s.Signals()[1].Period}, []time.Duration{time.Second, 2 * time.Second})
}

func TestTableRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		separator := rapid.SampledFrom([]string{",", ";", "\t", "|"}).Draw(t, "separator")
		text, at := "time [ms]"+separator+"x\n", 0
		var want []string
		for _, v := range rapid.SliceOfN(rapid.Float64Range(-1e9, 1e9), 1, 20).Draw(t, "values") {
			text += fmt.Sprint(at, separator, v, "\n")
			want = append(want, fmt.Sprint("x@", (time.Duration(at)*time.Millisecond).Seconds(), "=", v))
			at += rapid.IntRange(0, 5000).Draw(t, "step")
		}
		got, err := dump(Open("-", Options{Stdin: strings.NewReader(text)}))
		testkit.Check(t, err)
		testkit.Equal(t, got, strings.Join(want, " "))
	})
}

func summarize(t *testing.T, uri string) map[string]Summary {
	s, err := Open(uri, Options{})
	testkit.Check(t, err)
	defer s.Close()
	summaries, err := Summarize(s)
	testkit.Check(t, err)
	byName := map[string]Summary{}
	for _, summary := range summaries {
		byName[summary.Name] = summary
	}
	return byName
}

func TestSyntheticBodyIsPlausible(t *testing.T) {
	for seed := range 5 {
		body := summarize(t, fmt.Sprint("synth://body?for=10m&seed=", seed))
		for name, bounds := range map[string][2]float64{"hr": {45, 100}, "spo2": {93, 100}, "temp": {36, 37.6}, "ecg": {-0.5, 1.4}} {
			if s := body[name]; *s.Min < bounds[0] || *s.Max > bounds[1] || *s.Min == *s.Max {
				t.Errorf("seed %d: %s runs from %v to %v", seed, name, *s.Min, *s.Max)
			}
		}
	}
}

func TestSyntheticECGBeatsAtTheHeartRate(t *testing.T) {
	const uri = "synth://body?for=1m"
	s, err := Open(uri, Options{Signals: []string{"ecg"}})
	testkit.Check(t, err)
	beats, above := 0.0, false
	for sample, err := s.Next(); err == nil; sample, err = s.Next() {
		if sample.Value > 0.7 && !above {
			beats++
		}
		above = sample.Value > 0.7
	}
	testkit.Equal(t, math.Abs(beats-*summarize(t, uri)["hr"].Mean) < 1.5, true)
}

func TestOneSeedIsOneBody(t *testing.T) {
	run := func(seed string) string {
		samples, err := dump(Open("synth://body?for=2s&seed="+seed, Options{}))
		testkit.Check(t, err)
		return samples
	}
	testkit.Equal(t, run("7"), run("7"))
	testkit.Equal(t, run("7") == run("8"), false)
}
