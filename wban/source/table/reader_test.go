package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source/heading"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func allColumns(int) bool { return true }

// cellsOf writes a row's cells as name@seconds=value. A missing value is ?, and text is left out.
func cellsOf(r *Reader, row *Row) (cells []string) {
	for i, cell := range row.Cells {
		c, g := r.Columns()[i], r.Groups()[row.Group]
		label := cmp.Or(c.Quantity, fmt.Sprint("column ", c.Number))
		if r.IsLong() && len(row.Cells) == 1 {
			label = ""
		}
		name := strings.Join(heading.Words(strings.ToLower(g.Owner+" "+g.Quantity+" "+label), unicode.Letter, unicode.Digit), "_")
		switch cell.Kind {
		case Number, Beyond:
			cells = append(cells, fmt.Sprint(name, "@", row.At.Seconds(), "=", cell.Value))
		case Missing, Absent:
			cells = append(cells, fmt.Sprint(name, "@", row.At.Seconds(), "=?"))
		case Text:
		}
	}
	return cells
}

// readRest reads up to the end or the next error.
func readRest(r *Reader) (string, error) {
	var cells []string
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			return strings.Join(cells, " "), nil
		}
		if err != nil {
			return strings.Join(cells, " "), err
		}
		cells = append(cells, cellsOf(r, row)...)
	}
}

// read reads a table as a file is read: a second time, if its later rows overturn what the head suggested.
func read(t *testing.T, text string, options Options) (*Reader, string) {
	t.Helper()
	r, err := NewReader(strings.NewReader(text), options)
	testkit.Check(t, err)
	got, err := readRest(r)
	if err == nil && r.Settle() {
		r.Rewind(strings.NewReader(text))
		got, err = readRest(r)
	}
	testkit.Check(t, err)
	return r, got
}

func notesOf(r *Reader) string {
	d := r.Describe()
	return strings.Join(append(d.Warnings, d.Skipped...), "\n")
}

func TestALineThatCannotBeReadIsATrailerOnlyIfNoReadingFollows(t *testing.T) {
	const text = "time [s],hr\n0,70\n1,71\n2 rows,end\n"
	r, got := read(t, text, Options{})
	testkit.Equal(t, got, "hr@0=70 hr@1=71")
	testkit.Contains(t, notesOf(r), "lines after the last reading: 1, the first at line 4")

	r, err := NewReader(strings.NewReader(text+"3,73\n"), Options{})
	testkit.Check(t, err)
	_, err = readRest(r)
	testkit.Fails(t, err, "line 4", `cannot read the time "2 rows"`)
}

func TestFilesThatWereJoinedEachHaveAHeaderAndATrailer(t *testing.T) {
	r, got := read(t, "Serial,17\ntime [s],hr\n0,70\n1,71\n2 rows,end\nSerial,17\ntime [s],hr\n2,72\n", Options{})
	testkit.Equal(t, got, "hr@0=70 hr@1=71 hr@2=72")
	testkit.Contains(t, notesOf(r), "repeat the header or the settings: 2", "rows with no time: 1, the first at line 5")
}

func TestAnEmptyRowTakesItsTurnWhereRowsAreEvenlySpaced(t *testing.T) {
	_, got := read(t, "hr,spo2\n70,98\n,\n72,96\n,\n", Options{Period: time.Second})
	testkit.Equal(t, got, "hr@0=70 spo2@0=98 hr@1=? spo2@1=? hr@2=72 spo2@2=96")
}

func TestWhatIsAmbiguousIsADoubtUntilAnOptionSettlesIt(t *testing.T) {
	for _, c := range []struct {
		text, doubt string
		options     Options
		want        string
	}{
		{"time,hr\n0,60\n5,61\n", "--time-unit", Options{TimeUnit: time.Millisecond}, "hr@0=60 hr@0.005=61"},
		{"time,hr\n10:15,60\n10:16,61\n", `line 2: the time "10:15"`, Options{TimeUnit: time.Minute}, "hr@0=60 hr@60=61"},
		{"time,hr\n01/02/2024,60\n01/03/2024,61\n", "--date-order dmy or mdy", Options{DateOrder: "mdy"}, "hr@0=60 hr@86400=61"},
		{"t [s]\tx\n0\t1,250\n1\t2\n", `line 2: the mark in "1,250"`, Options{Decimal: "point"}, "x@0=1250 x@1=2"},
		{"hr\n60\n61\n", "--period", Options{Period: time.Second}, "hr@0=60 hr@1=61"},
	} {
		r, _ := read(t, c.text, Options{})
		testkit.Fails(t, errors.Join(r.Doubts(allColumns)...), c.doubt)
		r, got := read(t, c.text, c.options)
		testkit.Equal(t, r.Doubts(allColumns), nil)
		testkit.Equal(t, got, c.want)
	}
}

func TestADateBeyondTheHeadSettlesTheOrderOfThoseBeforeIt(t *testing.T) {
	r, got := read(t, "time,hr\n01/11/2024,1\n"+strings.Repeat("01/12/2024,2\n", headLines)+"01/13/2024,3\n", Options{})
	testkit.Contains(t, got, "hr@0=1 hr@86400=2", "hr@172800=3")
	testkit.Equal(t, r.Describe().Time, "date, month first")
}

func TestWhatIsNoTableIsRefusedWithTheCause(t *testing.T) {
	for text, want := range map[string]string{
		" ,\n":                           "empty",
		"time,hr\n":                      "line 1: no rows of data",
		"<?xml version=\"1.0\"?>\n":      "XML",
		"t,hr\n0,\"a\n1,61\n":            "line 2: a quote is opened",
		"t,temp \xb0C\n0,36\n":           "line 1: the text is not UTF-8",
		strings.Repeat("1,", maxColumns): "line 1: there are more than 4096 columns",
		strings.Repeat("a\n", headLines): "first 1000 lines",
	} {
		_, err := NewReader(strings.NewReader(text), Options{})
		testkit.Fails(t, err, want)
	}
}

func TestALiveTableIsReadWithoutWaitingForLaterRows(t *testing.T) {
	in := io.MultiReader(strings.NewReader("time,hr\n2026-01-01T10:00:00Z,70\n"), iotest.ErrReader(errors.New("it waited")))
	r, err := NewReader(in, Options{Live: true})
	testkit.Check(t, err)
	row, err := r.Next()
	testkit.Check(t, err)
	date, zoned, dated := r.Date(row, time.UTC)
	testkit.Equal(t, []any{date.Format(time.RFC3339), zoned, dated}, []any{"2026-01-01T10:00:00Z", true, true})
}

func TestALiveTableGoesOnAfterABadRow(t *testing.T) {
	var skipped []string
	r, err := NewReader(strings.NewReader("time [s],hr\n0,70\n1,71\n2O,72\n3,\"73\n,74\n5,75\n"), Options{
		Live: true, Skipped: func(what string, line int) { skipped = append(skipped, fmt.Sprint(what, " at ", line)) },
	})
	testkit.Check(t, err)
	got, err := readRest(r)
	testkit.Equal(t, got, "hr@0=70 hr@1=71")
	testkit.Fails(t, err, "line 4")

	got, err = readRest(r) // The quote that is never closed costs only its own cell.
	testkit.Check(t, err)
	testkit.Equal(t, got, "hr@5=75")
	testkit.Equal(t, skipped, []string{"rows with no time at 6"})
}

func TestALiveNumberWithAnAmbiguousMarkIsJudgedAlone(t *testing.T) {
	r, err := NewReader(strings.NewReader("t [s]\tx\n0\t2\n1\t1,250\n2\t3\n"), Options{Live: true})
	testkit.Check(t, err)
	for _, ambiguous := range []bool{false, true, false} {
		_, err := r.Next()
		testkit.Check(t, err)
		testkit.Equal(t, r.TakeAmbiguous(0), ambiguous)
	}
}

func TestARemarkDoesNotSilenceALiveTableThatHasNoHeader(t *testing.T) {
	r, err := NewReader(strings.NewReader("10:00:00,70\n10:00:01,71\n,time\n10:00:02,72\n"), Options{Live: true})
	testkit.Check(t, err)
	got, err := readRest(r)
	testkit.Check(t, err)
	testkit.Equal(t, got, "column_2@0=70 column_2@1=71 column_2@2=72")
}
