package source

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/edf"
)

// edfHead writes the header of records that are each a second long.
func edfHead(plus bool, records int64, signals ...edf.Signal) string {
	h := edf.Header{Plus: plus, Discontinuous: plus, Records: records, Duration: 1, Signals: signals}
	return string(h.Append(nil))
}

// edfSignal has digital values from -1000 to 1000, which stand for those up to most.
func edfSignal(label, unit string, most float64, samples int) edf.Signal {
	return edf.Signal{Label: label, Unit: unit, Range: edf.Range{Min: -most, Max: most, DigitalMin: -1000, DigitalMax: 1000}, Samples: samples}
}

func words16(values ...int) string {
	var b []byte
	for _, v := range values {
		b = append(b, byte(v), byte(v>>8))
	}
	return string(b)
}

var (
	edfFast  = edfSignal("A", "mV", 100, 2)
	edfSlow  = edfSignal("B", "", 1000, 1)
	edfNotes = edfSignal(edf.AnnotationLabel, "", 1, 12)
)

func lists(text string) string { return text + strings.Repeat("\x00", 24-len(text)) }

func slowAt(onset string, value int) string { return words16(value) + lists(onset+"\x14\x14\x00") }

func TestAnEDFFileBecomesNamedSignalsInOrderOfTime(t *testing.T) {
	two, both := words16(1, -2, 7, 3, 4, 8), "a@0=0.1 b@0=7 a@0.5=-0.2 a@1=0.3 b@1=8 a@1.5=0.4"
	plain := edfHead(false, 2, edfFast, edfSlow) + two
	for name, c := range map[string]struct {
		file, want, note string
		options          Options
	}{
		"two rates":       {file: plain, want: both},
		"an address":      {file: plain[:8] + "A\r\nB" + plain[12:], want: both},
		"zero padded":     {file: strings.ReplaceAll(plain, " ", "\x00"), want: both},
		"unit in label":   {file: edfHead(false, 1, edfSignal("T (degC)", "degC", 100, 1)) + words16(366), want: "t@0=36.6"},
		"labels":          {file: edfHead(false, 1, edfSlow, edfSlow, edfSignal("", "", 1000, 1)) + words16(1, 2, 1), want: "b@0=1 b_2@0=2 signal_3@0=1"},
		"no scale":        {file: edfHead(false, 1, edfSignal("A", "", 0, 1), edfSlow) + words16(1, 2), want: "b@0=2", note: `signal 1 ("A") was skipped`},
		"discontinuous":   {file: edfHead(true, 3, edfSlow, edfNotes) + slowAt("+0.5", 1) + slowAt("+1.5", 2) + slowAt("+10", 3), want: "b@0=1 b@1=2 b@9.5=3", note: "before record 3"},
		"picked":          {file: plain, options: Options{Signals: []string{"B=x"}}, want: "x@0=7 x@1=8"},
		"respaced":        {file: plain, options: Options{Period: 2 * time.Second}, want: "a@0=0.1 b@0=7 a@2=-0.2 a@4=0.3 b@4=8 a@6=0.4"},
		"missing":         {file: plain, options: Options{Missing: []string{"0.3", "7", "8.4", "off"}}, want: "a@0=0.1 b@0=? a@0.5=-0.2 a@1=? b@1=8 a@1.5=0.4"},
		"missing, nearly": {file: edfHead(false, 1, edfSignal("A", "", 100.1, 2)) + words16(300, 1000), options: Options{Missing: []string{"30"}}, want: "a@0=? a@0.5=100.1"},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes, err := readRecording(t, "any.name", map[string]string{"any.name": c.file}, c.options)
			testkit.Check(t, err)
			testkit.Equal(t, got, c.want)
			testkit.Contains(t, notes, c.note)
			testkit.Equal(t, notes == "", c.note == "")
		})
	}
}

func TestADamagedEDFFileIsRefusedByName(t *testing.T) {
	one := edfHead(false, 1, edfSlow)
	for want, file := range map[string]string{
		"byte 300: the file ends inside":                     one[:300],
		`starts with "1       ", which is not how EDF or BD`: "1" + one[1:],
	} {
		_, _, err := readRecording(t, "a.edf", map[string]string{"a.edf": file}, Options{})
		testkit.Fails(t, err, "a.edf", want)
	}
}

func FuzzEDF(f *testing.F) {
	f.Add([]byte(edfHead(false, -1, edfFast, edfSlow) + words16(1, 2, 3, 4)))
	f.Add([]byte(edfHead(true, 2, edfSlow, edfNotes) + slowAt("+0", 1) + slowAt("+5", 2)))
	f.Fuzz(func(t *testing.T, file []byte) { checkFuzzed(t, "a.edf", map[string][]byte{"a.edf": file}) })
}
