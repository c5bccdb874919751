package edf

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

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

// read returns a file's samples in order of time, and its notes.
func read(file string) (samples, notes string, err error) {
	r, err := Open(strings.NewReader(file), int64(len(file)))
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
			for n := 0; r.Usable(i) && n < s.Samples; n++ {
				value, ok := r.Value(i, n)
				all = append(all, newSample(strings.ToLower(s.Label), onset+r.Duration*float64(n)/float64(s.Samples), value, ok))
			}
		}
	}
	slices.SortStableFunc(all, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
	for _, s := range all {
		samples += " " + s.text
	}
	return strings.TrimSpace(samples), strings.Join(r.Notes, "\n"), nil
}

// edfHead lays out a header apart from the code that reads and writes them. A signal is
// label|unit|min|max|digital min|digital max|samples.
func edfHead(variant, records, duration string, signals ...string) string {
	text := fmt.Sprintf("%-168s01.02.2403.04.05%-8d%-44s%-8s%-8s%-4d", "0", 256*(1+len(signals)), variant, records, duration, len(signals))
	for _, part := range [][2]int{{0, 16}, {-1, 80}, {1, 8}, {2, 8}, {3, 8}, {4, 8}, {5, 8}, {-1, 80}, {6, 8}, {-1, 32}} {
		for _, signal := range signals {
			field := ""
			if part[0] >= 0 {
				field = strings.Split(signal, "|")[part[0]]
			}
			text += field + strings.Repeat(" ", part[1]-len(field))
		}
	}
	return text
}

func words16(values ...int) string {
	var b []byte
	for _, v := range values {
		b = append(b, byte(v), byte(v>>8))
	}
	return string(b)
}

const (
	edfFast  = "A|mV|-10|10|-100|100|2"
	edfSlow  = "B||0|100|0|100|1"
	edfNotes = "EDF Annotations||-1|1|-32768|32767|12"
)

func lists(text string) string { return text + strings.Repeat("\x00", 24-len(text)) }

func slowAt(onset string, value int) string { return words16(value) + lists(onset+"\x14\x14\x00") }

func TestWhatCanBeReadIsReadAndWhatIsOddIsNoted(t *testing.T) {
	two, both := words16(1, -2, 7, 3, 4, 8), "a@0=0.1 b@0=7 a@0.5=-0.2 a@1=0.3 b@1=8 a@1.5=0.4"
	plain := edfHead("", "2", "1", edfFast, edfSlow) + two
	for name, c := range map[string]struct {
		file, want, note string
	}{
		"two rates":     {file: plain, want: both},
		"an address":    {file: plain[:8] + "A\r\nB" + plain[12:], want: both},
		"zero padded":   {file: strings.ReplaceAll(plain, " ", "\x00"), want: both},
		"not closed":    {file: edfHead("", "-1", "1", edfFast, edfSlow) + two, want: both, note: "2 were found"},
		"cut short":     {file: edfHead("", "3", "1", edfFast, edfSlow) + two + "\x01", want: both, note: "record 3 (byte 780) was skipped"},
		"too long":      {file: plain + words16(1, 2, 3), want: both, note: "6 bytes from byte 780"},
		"inverted":      {file: edfHead("", "1", "0,5", "A||10|-10|-100|100|2") + words16(10, -100), want: "a@0=-1 a@0.25=10"},
		"offset":        {file: edfHead("", "1", "1", "T|°C|30|42.7|-127|0|1") + words16(-61), want: "t@0=36.6"},
		"not UTF-8":     {file: edfHead("", "1", "1", "EEG|\xb5V|0|9|0|9|1") + words16(5), want: "eeg@0=5", note: "signal 1 (\"EEG\", \"\uFFFDV\") is neither ASCII nor UTF-8"},
		"no scale":      {file: edfHead("", "1", "1", "A||0|0|0|1|1", edfSlow) + words16(1, 2), want: "b@0=2", note: `signal 1 ("A") was skipped`},
		"out of range":  {file: edfHead("", "2", "1", edfSlow) + words16(1, 101), want: "b@0=1 b@1=101", note: "1, the first in record 2 (byte 514)"},
		"BDF":           {file: "\xffBIOSEMI" + edfHead("24BIT", "1", "1", "A||-8388608|8388607|-8388608|8388607|2")[8:] + "\xfe\xff\xff\x00\x00\x01", want: "a@0=-2 a@0.5=65536"},
		"annotated":     {file: edfHead("EDF+C", "1", "1", edfNotes, edfSlow) + lists("+0\x14\x14\x00+1\x152\x14Apnea\x14\x00") + words16(5), want: "b@0=5", note: `1, the first being "Apnea"`},
		"discontinuous": {file: edfHead("EDF+D", "3", "1", edfSlow, edfNotes) + slowAt("+0.5", 1) + slowAt("+1.5", 2) + slowAt("+10", 3), want: "b@0=1 b@1=2 b@9.5=3", note: "before record 3"},
		"lone samples":  {file: edfHead("EDF+D", "2", "0", edfSlow, edfNotes) + slowAt("+0", 1) + slowAt("+0.8", 2), want: "b@0=1 b@0.8=2"},
		"stuck onsets":  {file: edfHead("EDF+C", "2", "1", edfSlow, edfNotes) + slowAt("+0", 1) + slowAt("+0", 2), want: "b@0=1 b@1=2", note: "bad onset"},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes, err := read(c.file)
			testkit.Check(t, err)
			testkit.Equal(t, Recognize([]byte(c.file)), true)
			testkit.Equal(t, got, c.want)
			testkit.Contains(t, notes, c.note)
			testkit.Equal(t, notes == "", c.note == "")
		})
	}
}

func TestDamagedEDFIsRefusedWithThePlace(t *testing.T) {
	one := edfHead("", "1", "1", edfSlow)
	for want, file := range map[string]string{
		"byte 300: the file ends inside":                    one[:300],
		"no whole record":                                   one + "\x01",
		"byte 184: the header says that it has 768":         strings.Replace(one, "512", "768", 1),
		`byte 236: the number of records is "many"`:         edfHead("", "many", "1", edfSlow),
		`byte 368: the physical maximum of signal 1 ("B")`:  edfHead("", "1", "1", "B||0|NaN|0|1|1"),
		"byte 252: the number of signals":                   one[:252] + "9999",
		"the most that can be read is 8 MiB":                edfHead("", "1", "1", "B||0|1|0|1|99999999"),
		"duration is 0":                                     edfHead("", "1", "0", edfSlow) + words16(1),
		"under a nanosecond":                                edfHead("", "1", "1e-30", edfSlow) + words16(1),
		"only annotations":                                  edfHead("EDF+C", "1", "0", edfNotes) + lists(""),
		"does not fit a signed sample":                      edfHead("", "1", "1", "B||0|1|0|65535|1") + words16(1),
		"no annotation signal":                              edfHead("EDF+D", "1", "1", edfSlow) + words16(1),
		"record 2 (byte 794): it starts at 0.5 s":           edfHead("EDF+D", "2", "1", edfSlow, edfNotes) + slowAt("+0", 1) + slowAt("+0.5", 2),
		"record 1 (byte 768): its annotations do not begin": edfHead("EDF+D", "1", "1", edfSlow, edfNotes) + slowAt("x", 1),
	} {
		_, _, err := read(file)
		testkit.Fails(t, err, want)
	}
}

func TestEDFCutAnywhereIsNeverReadInSilence(t *testing.T) {
	file := edfHead("EDF+C", "2", "1", edfSlow, edfNotes) + slowAt("+0", 1) + slowAt("+1", 2)
	for size := range len(file) {
		if got, notes, err := read(file[:size]); err == nil {
			testkit.Equal(t, got, "b@0=1")
			testkit.Contains(t, notes, "cut short")
		}
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	celsius := Range{Min: 30, Max: 42.7, DigitalMin: -127, DigitalMax: 0}
	h := Header{Plus: true, Zone: "UTC", Start: time.Date(2070, 3, 1, 10, 0, 0, 0, time.UTC), Records: 1, Duration: 2, Signals: []Signal{
		{Label: "T", Unit: "degC", Range: celsius, Filler: new(-127), Samples: 2},
		{Label: AnnotationLabel, Samples: 12},
	}}
	annotations := AppendAnnotation(AppendAnnotation(nil, 0, 0, ""), 1500*time.Millisecond, time.Second, "Fever")
	file := string(h.Append(nil)) + words16(celsius.Digital(36.6), -127) + lists(string(annotations))

	r, err := Open(strings.NewReader(file), int64(len(file)))
	testkit.Check(t, err)
	testkit.Equal(t, r.Header, h)
	samples, notes, err := read(file)
	testkit.Check(t, err)
	testkit.Equal(t, samples, "t@0=36.6 t@1=?")
	testkit.Contains(t, notes, `"Fever"`)
}

func TestANumberIsRoundedToFitItsField(t *testing.T) {
	for v, want := range map[float64]float64{0: 0, 36.6: 36.6, 1.0 / 3: 0.333333, -1234.5678: -1234.57, 1.23456e-7: 1.235e-7, 1.23456e12: 1.235e12} {
		testkit.Equal(t, Nearest(v), want)
	}
}

func TestATableThatStartsWithAZeroIsNotTakenForEDF(t *testing.T) {
	testkit.Equal(t, Recognize([]byte("0       70\n1       71\n")), false)
}
