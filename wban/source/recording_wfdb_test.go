package source

import (
	"cmp"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// packed is 1, -2, 2047, -2048 and 291 in format 212, without padding.
const packed = "\x01\xf0\xfe" + "\xff\x87\x00" + "\x23\x01"

func TestWFDB(t *testing.T) {
	const five = "x@0=1 x@1=-2 x@2=2047 x@3=? x@4=291"
	for name, c := range map[string]struct{ header, data, open, want, note string }{
		"odd count":        {header: "r 1 1 5\nr.dat 212 1 12 0 1 289 0 X", data: packed, want: five},
		"padded":           {header: "r 1 1 5\nr.dat 212 1 12 0 1 289 0 X", data: packed + "\x00", open: "r.dat", want: five},
		"no length":        {header: "\uFEFF# 37 \xb0C\r\n\r\nr\t1 1/10(2)\r\nr.dat 212 1 12 0 1 0 0 X\r\n#end", data: packed, open: "r", want: five},
		"bad checksum":     {header: "r 1 1 5\nr.dat 212 1 12 0 1 290 0 X", data: packed, want: five, note: "checksum 289, and the header says 290"},
		"unsigned sum":     {header: "r 1 1 1\nr.dat 16 1 12 0 0 65535 0 X", data: words16(-1), want: "x@0=-1"},
		"cut short":        {header: "r 1 1 9\nr.dat 212 1 12 0 1 0 0 X", data: packed, want: five, note: "byte 8, after 5 of its 9 frames"},
		"too long":         {header: "r 1 1 1\nr.dat 16 1", data: words16(1, 2), want: "signal_1@0=1", note: "from byte 2 on"},
		"half a frame":     {header: "r 1 1\nr.dat 16 1", data: words16(1) + "x", want: "signal_1@0=1", note: "inside frame 2"},
		"defaults":         {header: "r 1\nr.dat 16", data: words16(100, -32768), want: "signal_1@0=0.5 signal_1@0.004=?", note: "default gain of 200"},
		"baseline":         {header: "r 2 1\nr.dat 16 10(-5)/mmHg 16 99\nr.dat 16 2e1 16 100", data: words16(5, 140), want: "signal_1@0=1 signal_2@0=2"},
		"byte offset":      {header: "r 1 1\nr.dat 16+3 1", data: "abc" + words16(7), want: "signal_1@0=7"},
		"samples a frame":  {header: "r 2 1 1\nr.dat 16x2 1 0 0 1 3 0 Lead I\nr.dat 16 1 0 0 5 5 0 B", data: words16(1, 2, 5), want: "lead_i@0=1 b@0=5 lead_i@0.5=2"},
		"skew":             {header: "r 2 1 2\nr.dat 16 1 0 0 1 4 0 A\nr.dat 16:1 1 0 0 2 6 0 B", data: words16(1, 2, 3, 4), want: "a@0=1 b@0=4 a@1=3 b@1=?"},
		"skew into a pair": {header: "r 1 1 5\nr.dat 212:1 1 12 0 1 289 0 X", data: packed, want: "x@0=-2 x@1=2047 x@2=? x@3=291 x@4=?"},
		"two files": {
			header: "r 2 1 2\nr.dat 212 1 0 0 1 -1 0 A\nr_b.dat 16 1 0 0 8 17 0 B", data: packed[:3], open: "r_b.dat", want: "a@0=1 b@0=8 a@1=-2 b@1=9",
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes, err := readRecording(t, cmp.Or(c.open, "r.hea"), map[string]string{"r.hea": c.header, "r.dat": c.data, "r_b.dat": words16(8, 9)}, Options{})
			testkit.Check(t, err)
			testkit.Equal(t, got, c.want)
			testkit.Contains(t, notes, c.note)
			testkit.Equal(t, notes == "", c.note == "")
		})
	}
}

func TestBadWFDBIsRefusedWithThePlace(t *testing.T) {
	for want, header := range map[string]string{
		"line 1: this is a multi-segment record": "r/2 1 250 20\nr_1 10\nr_2 10",
		"line 2: signal format 80 cannot":        "r 1\nr.dat 80",
		`line 2: the gain is "2,5"`:              "r 1\nr.dat 16 2,5/mV",
		`line 2: the checksum is "II"`:           "r 1\nr.dat 16 200 12 0 0 II",
		"line 2: the text is not UTF-8":          "r 1\nr.dat 16 200/\xb5V",
		"line 1: the sampling frequency":         "r 1 0\nr.dat 16",
		"line 1: the number of signals":          "r 99999",
		"ends after 1 of its 2 signals":          "r 2\nr.dat 16",
		"line 3: the record line counts 1":       "r 1\nr.dat 16\nr.dat 16",
		"with one format":                        "r 2\nr.dat 16\nr.dat 212",
		"gone.dat":                               "r 2\nr.dat 16\ngone.dat 16",
		"outside the header's folder":            "r 2\nr.dat 16\n../r.dat 16",
		"r.dat has no samples":                   "r 1\nr.dat 16+99",
		"larger than 1 MiB":                      strings.Repeat("#\n", 1<<20),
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
