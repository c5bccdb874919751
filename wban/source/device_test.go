package source

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// replay reads text from a file or a pipe, and returns its samples as NAME=VALUE@TIME.
func replay(t *testing.T, text string, piped bool, options Options) (string, error) {
	uri := "-"
	if options.Stdin = strings.NewReader(text); !piped {
		uri = filepath.Join(t.TempDir(), "board.log")
		testkit.Check(t, os.WriteFile(uri, []byte(text), 0o600))
	}
	s, err := Open(uri, options)
	if err != nil {
		return "", err
	}
	defer s.Close()
	for samples := []string(nil); ; {
		sample, err := s.Next()
		if errors.Is(err, io.EOF) {
			return strings.Join(samples, " "), nil
		}
		if err != nil {
			return "", err
		}
		samples = append(samples, fmt.Sprint(s.Signals()[sample.Signal].Name, "=", sample.Value, "@", sample.At))
	}
}

var captures = []string{
	"millis:500,hr:72\nmillis:1500,hr:73\noops\nmillis:2000,temp:36\n",
	`{"t":7,"hr":72}` + "\n" + `{"t":8,"hr":73}` + "\n" + `{"hr":1}` + "\n" + `{"t":8.5,"temp":36}`,
	`{"time":"2026-03-01T12:00:00Z","hr":72}` + "\n" + `{"time":"2026-03-01T13:00:01+01:00","hr":73}` + "\n" + `{"ts":1772366401500,"temp":36}`,
	`[{"bt":1.7e9,"n":"hr","t":1,"v":73},{"n":"hr","v":72},{"n":"temp","t":1.5,"v":36}]`,
}

func TestABoardsLinesAreReadFromFilesAndPipes(t *testing.T) {
	for _, text := range captures {
		for _, piped := range []bool{false, true} {
			got, err := replay(t, text, piped, Options{})
			testkit.Check(t, err)
			testkit.Equal(t, got, "hr=72@0s hr=73@1s temp=36@1.5s")
			got, err = replay(t, text, piped, Options{Signals: []string{"temp=skin"}})
			testkit.Check(t, err)
			testkit.Equal(t, got, "skin=36@1.5s")
		}
	}
}

func TestABoardsFileNeedsTimesInOrder(t *testing.T) {
	_, err := replay(t, "t:36\nt:37\n", false, Options{})
	testkit.Fails(t, err, "line 1", "--period")
	got, err := replay(t, "t:36\nt:37\n", false, Options{Period: time.Second})
	testkit.Check(t, err)
	testkit.Equal(t, got, "t=36@0s t=37@1s")
	_, err = replay(t, "time:9,hr:1\ntime:2,hr:1\n", false, Options{})
	testkit.Fails(t, err, "line 2", "before the previous")
	_, err = replay(t, captures[0], false, Options{Signals: []string{"spo2"}})
	testkit.Fails(t, err, "no such signal", "hr, temp")
}

func TestATitleThatLooksLikeAReadingLeavesATableATable(t *testing.T) {
	for _, title := range []string{"Subject: 7\nAge: 40", "Subject:7", "Subject=7\nAge=40"} {
		for _, piped := range []bool{false, true} {
			got, err := replay(t, title+"\ntime [s],hr\n0,72\n", piped, Options{})
			testkit.Check(t, err)
			testkit.Equal(t, got, "hr=72@0s")
		}
	}
}

func TestATableWhoseTitleCameAloneIsNotSkippedInSilence(t *testing.T) {
	rows := strings.NewReader("time [s],hr\n" + strings.Repeat("0,72\n", tableRows))
	s, err := Open("-", Options{Stdin: io.MultiReader(strings.NewReader("Subject=7\n"), rows)})
	for err == nil {
		_, err = s.Next()
	}
	testkit.Fails(t, err, "line 7", "a table's row")
}

func TestAPipedLineNeverPassesForNewerThanItIs(t *testing.T) {
	for first, want := range map[string]float64{"hr:72\n": 72, "hr: 72\n": 73, "hr: 72\ntemp: 36\n": 73} {
		synctest.Test(t, func(t *testing.T) {
			r, w := io.Pipe()
			go func() {
				fmt.Fprint(w, first)
				time.Sleep(time.Minute)
				fmt.Fprint(w, "hr: 73\n")
			}()
			start := time.Now()
			s, err := Open("-", Options{Stdin: r})
			testkit.Check(t, err)
			sample, err := s.Next()
			testkit.Check(t, errors.Join(err, r.Close()))
			testkit.Equal(t, sample.Value, want)
			testkit.Equal(t, time.Since(start) >= time.Minute, want == 73)
			time.Sleep(time.Minute) // for the writer to end
		})
	}
}

func TestWhatFollowsAStallIsDatedBeforeIt(t *testing.T) {
	const ms = time.Millisecond
	s := stalls{ended: -heartbeat}
	for _, c := range [][2]time.Duration{{10, 10}, {600, 600}, {9000, 600}, {9100, 600}, {9600, 9600}} {
		testkit.Equal(t, s.earliest(c[0]*ms), c[1]*ms)
	}
}

func TestSignalsThatAppearAreBoundedAndDistinct(t *testing.T) {
	r, err := newRoster(Options{})
	testkit.Check(t, err)
	for n := range MaxSignals {
		i, _ := r.find(Signal{Name: "temp", Label: "temp", Unit: fmt.Sprint("u", n)}, true)
		testkit.Equal(t, i, n)
	}
	testkit.Equal(t, r.signals[1].Name, "temp_2")
	_, err = r.find(Signal{Name: "hr", Label: "hr"}, true)
	testkit.Equal(t, err, errTooMany)
}

func FuzzCapture(f *testing.F) {
	for _, text := range captures {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := newCapture("input", io.NopCloser(strings.NewReader(text)), Options{})
		testkit.Check(t, err)
		for last := time.Duration(0); ; {
			sample, err := c.Next()
			if err != nil {
				return
			}
			testkit.Equal(t, sample.At >= last && sample.Signal < len(c.Signals()), true)
			last = sample.At
		}
	})
}

func FuzzDeviceURI(f *testing.F) {
	for _, uri := range []string{"serial:///dev/ttyUSB0?baud=9600&for=1m", "ble://c0-11-22-33-44-55?clock=ignore", "iio://iio:device0"} {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		if u, err := parseDeviceURI(uri); err == nil {
			testkit.Equal(t, u.place != "" && u.baud >= 300 && u.length >= 0, true)
		}
	})
}
