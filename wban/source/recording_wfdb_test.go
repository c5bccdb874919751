package source

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// packed is 1, -2, 2047, -2048 and 291 in format 212, without padding.
const packed = "\x01\xf0\xfe" + "\xff\x87\x00" + "\x23\x01"

func TestAWFDBRecordIsOpenedByAnyOfItsNames(t *testing.T) {
	files := map[string]string{
		"r.hea": "r 2 1 2\nr.dat 212 1 0 0 1 -1 0 Lead I\nr_b.dat 16x2 1", "r.dat": packed[:3], "r_b.dat": words16(6, 7, 8, 9),
	}
	for _, name := range []string{"r.hea", "r.dat", "r_b.dat", "r"} {
		got, _, err := readRecording(t, name, files, Options{})
		testkit.Check(t, err)
		testkit.Equal(t, got, "lead_i@0=1 signal_2@0=6 signal_2@0.5=7 lead_i@1=-2 signal_2@1=8 signal_2@1.5=9")
	}
}

func TestABadWFDBRecordIsRefusedByItsHeadersName(t *testing.T) {
	for want, header := range map[string]string{
		"line 1: this is a multi-segment record": "r/2 1 250 20\nr_1 10\nr_2 10",
		"gone.dat":                               "r 2\nr.dat 16\ngone.dat 16",
		"outside the header's folder":            "r 2\nr.dat 16\n../r.dat 16",
	} {
		for _, name := range []string{"r.hea", "r.dat", "r"} {
			_, _, err := readRecording(t, name, map[string]string{"r.hea": header, "r.dat": words16(1, 2)}, Options{})
			testkit.Fails(t, err, "r.hea", want)
		}
	}
	_, _, err := readRecording(t, "r.dat", map[string]string{"r.dat": words16(1, 2)}, Options{})
	testkit.Fails(t, err, "the .hea file that names it must be beside it")
}

func TestContentTellsAWFDBHeaderFromATable(t *testing.T) {
	files := map[string]string{"r.hea": "r 1 1\nr.dat 16 1", "copy.txt": "r 1 1\nr.dat 16 1", "r.dat": words16(3), "r.csv": "time_s,hr\n0,72\n"}
	for name, want := range map[string]string{"copy.txt": "signal_1@0=3", "r.csv": "hr@0=72"} {
		got, _, err := readRecording(t, name, files, Options{})
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	}
}

func FuzzWFDB(f *testing.F) {
	f.Add([]byte("r 2 360 2\nr.dat 212x2:1+1 200(3)/mV 12 0 1 2 0 A\nr.dat 212\n"), []byte(packed+packed))
	f.Add([]byte("r 1\nr.dat 16\n"), []byte(packed))
	f.Fuzz(func(t *testing.T, header, data []byte) {
		checkFuzzed(t, "r.hea", map[string][]byte{"r.hea": header, "r.dat": data})
	})
}
