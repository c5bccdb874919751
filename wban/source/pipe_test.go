package source

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/textfile"
)

// inThePresent runs a test in virtual time, with a clock that counts as set.
func inThePresent(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, time.June, 1, 12, 0, 0, 0, time.UTC)))
		test(t)
	})
}

// heard is a sample as a shim would see it.
type heard struct {
	Sample
	name string
	age  time.Duration // when Next returned it
}

// feed is the writing end of a pipe, and all that has come out of its source.
type feed struct {
	t      *testing.T
	writer io.Writer
	log    bytes.Buffer

	mu      sync.Mutex
	samples []heard
	err     error
}

func newFeed(t *testing.T) *feed {
	r, w := io.Pipe()
	f := &feed{t: t, writer: w}
	options := Options{Stdin: r, Log: slog.New(slog.NewTextHandler(&f.log, nil))}
	t.Cleanup(func() { _ = w.Close() })
	go func() {
		s, err := Open("-", options)
		for err == nil {
			var sample Sample
			if sample, err = s.Next(); err == nil && !sample.Missing {
				f.mu.Lock()
				f.samples = append(f.samples, heard{sample, s.Signals()[sample.Signal].Name, time.Since(sample.Due) + sample.Earlier})
				f.mu.Unlock()
			}
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		f.err = err
		_ = r.Close()
	}()
	return f
}

// write sends text in one piece, lets a second pass, and returns the samples that came meanwhile.
func (f *feed) write(text string) []heard {
	f.t.Helper()
	_, _ = io.WriteString(f.writer, text) // a source that has failed is reported below
	time.Sleep(time.Second)
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	testkit.Check(f.t, f.err)
	samples := f.samples
	f.samples = nil
	return samples
}

func dated(offset time.Duration) string { return time.Now().Add(offset).UTC().Format(time.RFC3339Nano) }

// formats write a row of SpO2 with a date. The key is what comes before the first.
var formats = map[string]string{
	"time,spo2 [%]\n": "%s,%v\n",
	"":                `{"time":"%s","spo2":%v}` + "\n",
	"starting\n":      `{"time":"%s","spo2":%v}` + "\n",
	"\n":              "time:%s,spo2:%v\n",
}

func TestALivePipeOutlastsAnyOddLine(t *testing.T) {
	for header, format := range formats {
		inThePresent(t, func(t *testing.T) {
			f := newFeed(t)
			f.write(header + fmt.Sprintf(format, dated(0), 97))
			for _, odd := range []string{
				"2026-06-0\xff\xfe,9\n", "\x00\x00\x00\n", "\"open\n", "probe,off\n", "\nsensor,error\n", "2026-13-45T00:00:00Z,97\n",
				fmt.Sprintf(format, dated(0), "error"), dated(0) + ",97,1,2\n", strings.Repeat("x", 2*textfile.MaxLine) + "\n",
			} {
				got := f.write(odd + fmt.Sprintf(format, dated(0), 81))
				if len(got) != 1 || got[0].Value != 81 || got[0].age > time.Second {
					t.Fatalf("in %q, after %.30q came %+v", format, odd, got)
				}
			}
			testkit.Contains(t, f.log.String(), "skipping", "line=")
		})
	}
}

func TestSkippedRowsAreCountedAndLoggedOnceAMinute(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		f := newFeed(t)
		f.write("time,hr,spo2\n" + dated(0) + ",70,97\n")
		for range 100 {
			testkit.Equal(t, len(f.write(dated(0)+",70,error\n")), 1)
		}
		testkit.Equal(t, strings.Count(f.log.String(), "skipping"), 2)
		testkit.Contains(t, f.log.String(), "count=61")
	})
}

func TestAColumnThatStartsWithAWordAppearsAtItsFirstNumber(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		f := newFeed(t)
		testkit.Equal(t, len(f.write("time,spo2,effort\n"+dated(0)+",searching,low\n")), 0)
		got := f.write(dated(0) + ",81,high\n")
		testkit.Equal(t, []any{len(got), got[0].name, got[0].Value}, []any{1, "spo2", 81.0})
	})
}

func TestALivePipeOutlastsAnyStepOfItsClock(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for header, format := range formats {
		for _, step := range []time.Duration{-56 * year, -time.Hour, -10 * time.Second, 10 * time.Second, time.Hour, 20 * year} {
			inThePresent(t, func(t *testing.T) {
				f := newFeed(t)
				f.write(header + fmt.Sprintf(format, dated(0), 97))
				before := f.write(fmt.Sprintf(format, dated(0), 97))[0]
				got := f.write(fmt.Sprintf(format+format, dated(0), 97, dated(step), 81))
				got = append(got, f.write(fmt.Sprintf(format, dated(step), 81))...)
				testkit.Equal(t, len(got), 3)
				testkit.Equal(t, []bool{got[0].Inexact, got[1].Inexact, got[2].Inexact}, []bool{false, true, true})
				testkit.Equal(t, got[2].At-before.At, 2*time.Second)

				corrected := f.write(fmt.Sprintf(format, dated(0), 82))[0]
				testkit.Equal(t, []any{corrected.age, corrected.Inexact}, []any{time.Duration(0), false})
			})
		}
	}
}

func TestALiveRowIsAsOldAsItsDate(t *testing.T) {
	local := func(offset time.Duration) string { return time.Now().Add(offset).Format("2006-01-02 15:04:05") }
	for _, c := range []struct {
		date    func(time.Duration) string
		offset  time.Duration
		age     time.Duration
		inexact bool
	}{
		{dated, -150 * time.Minute, 150 * time.Minute, false},
		{dated, -8 * time.Second, 8 * time.Second, false},
		{dated, time.Hour, 0, true},
		{dated, -26 * 365 * 24 * time.Hour, 0, true},
		{local, 0, 0, false},
		{local, -2 * time.Hour, 2 * time.Hour, true},
	} {
		for header, format := range map[string]string{"time,hr\n": "%s,62\n", "": `{"time":"%s","hr":62}` + "\n"} {
			inThePresent(t, func(t *testing.T) {
				got := newFeed(t).write(header + fmt.Sprintf(format, c.date(c.offset)))[0]
				testkit.Equal(t, []any{got.age, got.Inexact}, []any{c.age + openingWait, c.inexact})
			})
		}
	}
}

func TestAPipedRecordingKeepsItsOwnPaceAndNoDates(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		for _, rows := range []int{3, 3 * maxQueued} {
			text := []byte("time,hr\n")
			for n := range rows {
				text = fmt.Appendf(text, "%s,70\n", dated(time.Duration(n-rows)*time.Second))
			}
			s, err := Open("-", Options{Stdin: bytes.NewReader(text)})
			testkit.Check(t, err)
			for n := range rows {
				sample, err := s.Next()
				testkit.Check(t, err)
				testkit.Equal(t, sample, Sample{At: time.Duration(n) * time.Second, Value: 70})
			}
			testkit.Check(t, s.Close())
		}
	})
}

func TestABacklogIsReplayedUntilLiveRowsCome(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		f := newFeed(t)
		replayed := f.write("time [s],hr\n0,1\n3600,2\n")
		testkit.Equal(t, len(replayed) == 1 && replayed[0].Due.IsZero(), true)
		got := f.write("3601,3\n")
		testkit.Equal(t, []any{len(got), got[1].Value, got[1].age}, []any{2, 3.0, time.Duration(0)})
	})
}

func TestRowsThatWaitedAreDatedFromTheStartOfTheWait(t *testing.T) {
	inThePresent(t, func(t *testing.T) {
		now := time.Now()
		c := pipeClock{skips: newSkips(nil)}
		rows := []pipedSample{{}, {Sample: Sample{At: time.Second}}}
		for i, sample := range c.follow(batch{samples: rows, came: now, waitingSince: now.Add(-8 * time.Second)}) {
			testkit.Equal(t, now.Sub(sample.Due)+sample.Earlier, time.Duration(8-i)*time.Second)
			testkit.Equal(t, sample.Inexact, true)
		}
	})
}

func TestAPipeThatIsNewestFirstIsRefused(t *testing.T) {
	_, err := replay(t, "time [s],hr\n20,1\n10,2\n0,3\n", true, Options{})
	testkit.Fails(t, err, "standard input", "newest first")
}
