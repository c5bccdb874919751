package wfdb

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// sample is a value as name@seconds=value, with its time for sorting.
type sample struct {
	at   float64
	text string
}

func newSample(name string, at, value float64, ok bool) sample {
	if !ok {
		return sample{at, fmt.Sprint(name, "@", at, "=?")}
	}
	return sample{at, fmt.Sprint(name, "@", at, "=", value)}
}

// read returns a record's samples in order of time, and its notes.
func read(header string, files map[string]string) (samples, notes string, err error) {
	h, err := ReadHeader(strings.NewReader(header))
	if err != nil {
		return "", "", err
	}
	r, err := Open(h, func(name string) (File, error) {
		content, ok := files[name]
		if !ok {
			return nil, errors.New("there is no " + name)
		}
		return strings.NewReader(content), nil
	})
	if err != nil {
		return "", "", err
	}
	var all []sample
	for {
		onset, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", "", err
		}
		for i, s := range r.Signals {
			for n := range s.Samples {
				value, ok := r.Value(i, n)
				all = append(all, newSample(cmp.Or(strings.ToLower(s.Label), fmt.Sprint("signal_", i+1)), onset+float64(n)/float64(s.Samples)/r.Rate, value, ok))
			}
		}
	}
	slices.SortStableFunc(all, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
	for _, s := range all {
		samples += " " + s.text
	}
	return strings.TrimSpace(samples), strings.Join(r.Notes, "\n"), nil
}

func words16(values ...int) string {
	var b []byte
	for _, v := range values {
		b = append(b, byte(v), byte(v>>8))
	}
	return string(b)
}

// packed is 1, -2, 2047, -2048 and 291 in format 212, without padding.
const packed = "\x01\xf0\xfe" + "\xff\x87\x00" + "\x23\x01"

func TestWhatCanBeReadIsReadAndWhatIsOddIsNoted(t *testing.T) {
	const five = "x@0=1 x@1=-2 x@2=2047 x@3=? x@4=291"
	for name, c := range map[string]struct{ header, data, want, note string }{
		"odd count":        {header: "r 1 1 5\nr.dat 212 1 12 0 1 289 0 X", data: packed, want: five},
		"padded":           {header: "r 1 1 5\nr.dat 212 1 12 0 1 289 0 X", data: packed + "\x00", want: five},
		"no length":        {header: "\uFEFF# 37 \xb0C\r\n\r\nr\t1 1/10(2)\r\nr.dat 212 1 12 0 1 0 0 X\r\n#end", data: packed, want: five},
		"bad checksum":     {header: "r 1 1 5\nr.dat 212 1 12 0 1 290 0 X", data: packed, want: five, note: "checksum 289, and the header says 290"},
		"unsigned sum":     {header: "r 1 1 1\nr.dat 16 1 12 0 0 65535 0 X", data: words16(-1), want: "x@0=-1"},
		"cut short":        {header: "r 1 1 9\nr.dat 212 1 12 0 1 0 0 X", data: packed, want: five, note: "byte 8, after 5 of its 9 frames"},
		"too long":         {header: "r 1 1 1\nr.dat 16 1", data: words16(1, 2), want: "signal_1@0=1", note: "from byte 2 on"},
		"half a frame":     {header: "r 1 1\nr.dat 16 1", data: words16(1) + "x", want: "signal_1@0=1", note: "inside frame 2"},
		"defaults":         {header: "r 1\nr.dat 16", data: words16(100, -32768), want: "signal_1@0=0.5 signal_1@0.004=?", note: "default gain of 200"},
		"baseline":         {header: "r 2 1\nr.dat 16 10(-5)/mmHg 16 99\nr.dat 16 2e1 16 100", data: words16(5, 140), want: "signal_1@0=1 signal_2@0=2"},
		"byte offset":      {header: "r 1 1\nr.dat 16+3 1", data: "abc" + words16(7), want: "signal_1@0=7"},
		"samples a frame":  {header: "r 2 1 1\nr.dat 16x2 1 0 0 1 3 0 Lead I\nr.dat 16 1 0 0 5 5 0 B", data: words16(1, 2, 5), want: "lead i@0=1 b@0=5 lead i@0.5=2"},
		"skew":             {header: "r 2 1 2\nr.dat 16 1 0 0 1 4 0 A\nr.dat 16:1 1 0 0 2 6 0 B", data: words16(1, 2, 3, 4), want: "a@0=1 b@0=4 a@1=3 b@1=?"},
		"skew into a pair": {header: "r 1 1 5\nr.dat 212:1 1 12 0 1 289 0 X", data: packed, want: "x@0=-2 x@1=2047 x@2=? x@3=291 x@4=?"},
		"format 8":         {header: "r 2 1 2\nr.dat 8x2 1 0 0 500 2003 0 A\nr.dat 8:1 1 0 0 -7 -142 0 B", data: "\x00\x02\x00\xfe\x01\x80", want: "a@0=500 b@0=-135 a@0.5=502 a@1=500 b@1=? a@1.5=501"},
		"format 24":        {header: "r 1 1\nr.dat 24 1 24 0 0 0 0 X", data: "\x01\x00\x01\xfe\xff\xff\x00\x00\x80", want: "x@0=65537 x@1=-2 x@2=?"},
		"format 32":        {header: "r 1 1\nr.dat 32 1 32 0 0 0 0 X", data: "\x01\x00\x01\x00\xfe\xff\xff\xff\x00\x00\x00\x80", want: "x@0=65537 x@1=-2 x@2=?"},
		"format 61":        {header: "r 1 1\nr.dat 61 1 16 0 0 0 0 X", data: "\x01\x00\xff\xfe\x80\x00", want: "x@0=256 x@1=-2 x@2=?"},
		"format 80":        {header: "r 1 1 3\nr.dat 80 1 8 0 0 -3 0 X", data: "\xff\x7e\x00", want: "x@0=127 x@1=-2 x@2=?"},
		"format 160":       {header: "r 1 1\nr.dat 160 1 16 0 0 0 0 X", data: "\x00\x81\xfe\x7f\x00\x00", want: "x@0=256 x@1=-2 x@2=?"},
		"format 310":       {header: "r 1 1\nr.dat 310 1 10 0 0 0 0 X", data: "\x02\x08\xfc\x0f\x00\x04", want: "x@0=1 x@1=-2 x@2=33 x@3=?"},
		"format 311":       {header: "r 1 1 5\nr.dat 311:1 1 10 0 0 -475 0 X", data: "\x01\xf8\x1f\x02\x00\x16\x00", want: "x@0=-2 x@1=33 x@2=? x@3=5 x@4=?"},
		"two files": {
			header: "r 2 1 2\nr.dat 212 1 0 0 1 -1 0 A\nr_b.dat 16 1 0 0 8 17 0 B", data: packed[:3], want: "a@0=1 b@0=8 a@1=-2 b@1=9",
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes, err := read(c.header, map[string]string{"r.dat": c.data, "r_b.dat": words16(8, 9)})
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
		"line 2: signal format 516 cannot":       "r 1\nr.dat 516",
		`line 2: the gain is "2,5"`:              "r 1\nr.dat 16 2,5/mV",
		`line 2: the checksum is "II"`:           "r 1\nr.dat 16 200 12 0 0 II",
		"line 2: the text is not UTF-8":          "r 1\nr.dat 16 200/\xb5V",
		"line 1: the sampling frequency":         "r 1 0\nr.dat 16",
		"line 1: the number of signals":          "r 99999",
		"ends after 1 of its 2 signals":          "r 2\nr.dat 16",
		"line 3: the record line counts 1":       "r 1\nr.dat 16\nr.dat 16",
		"with one format":                        "r 2\nr.dat 16\nr.dat 212",
		"gone.dat":                               "r 2\nr.dat 16\ngone.dat 16",
		"r.dat has no samples":                   "r 1\nr.dat 16+99",
		"larger than 1 MiB":                      strings.Repeat("#\n", 1<<20),
	} {
		_, _, err := read(header, map[string]string{"r.dat": words16(1, 2)})
		testkit.Fails(t, err, want)
	}
}
