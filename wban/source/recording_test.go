package source

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// readRecording writes files to a folder, and returns the samples and notes of the one named.
func readRecording(t *testing.T, name string, files map[string]string, options Options) (samples, notes string, err error) {
	dir := t.TempDir()
	for file, content := range files {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, file), []byte(content), 0o600))
	}
	s, err := Open(filepath.Join(dir, name), options)
	if err != nil {
		return "", "", err
	}
	samples, err = dump(s, nil)
	return samples, strings.Join(s.Notes(), "\n"), err
}

// checkFuzzed holds whatever opens to the contract of a Source.
func checkFuzzed(t *testing.T, name string, files map[string][]byte) {
	dir := t.TempDir()
	for file, content := range files {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, file), content, 0o600))
	}
	s, err := openRecording(filepath.Join(dir, name), Options{})
	if err != nil {
		return
	}
	defer s.Close()
	var last time.Duration
	for range 10_000 {
		sample, err := s.Next()
		if err != nil {
			testkit.Equal(t, err.Error(), "EOF") // Open has read it through
			return
		}
		if sample.At < last || sample.Signal >= len(s.Signals()) || math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0) {
			t.Fatalf("%+v follows %v", sample, last)
		}
		last = sample.At
	}
}

func TestRealBinaryRecordings(t *testing.T) {
	type want struct {
		head    string     // name, unit, count and missing
		numbers [6]float64 // first, last, min, max, mean and span
	}
	monitor := []want{
		{"ii mV 74997 3", [6]float64{-0.0113985, -0.103902, -0.897413, 0.897413, 0.0241169, 299.996}},
		{"v mV 74998 2", [6]float64{0.18319, -0.0625, -1.1029, 1.1029, 0.0240601, 299.996}},
		{"pleth NU 74983 17", [6]float64{-0.0368, 0.3968, -1.6376, 1.6376, 0.0100428, 299.996}},
		{"resp NU 74999 1", [6]float64{0.00871914, 0.0344136, -0.0526492, 0.0526492, -0.00147845, 299.996}},
	}
	data := filepath.Dir(testkit.Shared(t, "data/v102s.hea"))
	for name, wants := range map[string][]want{
		"v102s.hea": monitor, "v102s.dat": monitor, "v102s": monitor,
		"faros180.EDF": {
			{"ecg uV 39000 0", [6]float64{-2134, 159, -32768, 32767, -38.4388, 77.998}},
			{"accelerometer_x mg 1950 0", [6]float64{308.5, 449, -141, 1011.5, 585.0146, 77.96}},
			{"accelerometer_y mg 1950 0", [6]float64{-645, -100, -1211, 654, -167.6656, 77.96}},
			{"accelerometer_z mg 1950 0", [6]float64{-523.5, -859.5, -1297, 1539, -721.3769, 77.96}},
			{"marker  78 0", [6]float64{0, 0, 0, 1, 0.0128205, 77}},
			{"hrv ms 390 0", [6]float64{0, 0, 0, 12614, 155.0051, 77.8}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := Open(filepath.Join(data, name), Options{})
			testkit.Check(t, err)
			defer s.Close()
			summaries, err := Summarize(s)
			testkit.Check(t, err)
			testkit.Equal(t, len(summaries), len(wants))
			testkit.Equal(t, s.Notes(), nil)
			described := Description{Format: "WFDB", Time: "250 Hz"}
			if name == "faros180.EDF" {
				described = Description{Format: "EDF", Time: "500 Hz, 25 Hz, 1 Hz, 5 Hz", Start: "2018-10-12T16:54:12"}
			}
			testkit.Equal(t, s.(Describer).Describe(), described)
			for i, got := range summaries {
				testkit.Equal(t, fmt.Sprintf("%s %s %d %d", got.Name, got.Unit, got.Count, got.Missing), wants[i].head)
				for j, v := range []*float64{got.First, got.Last, got.Min, got.Max, got.Mean, got.Span} {
					if want := wants[i].numbers[j]; math.Abs(*v-want) > 5e-5*min(math.Abs(want), 1) {
						t.Errorf("%s: number %d is %v, want %v", got.Name, j, *v, want)
					}
				}
			}
		})
	}
}
