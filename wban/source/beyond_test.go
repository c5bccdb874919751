package source

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// valuesOf reads a source to its end, and writes its samples as a meter would.
func valuesOf(t *testing.T, s Source, err error) string {
	t.Helper()
	testkit.Check(t, err)
	defer s.Close()
	var all []string
	for sample, err := s.Next(); err == nil; sample, err = s.Next() {
		text := fmt.Sprint(sample.Value)
		switch {
		case sample.Missing:
			text = "?"
		case sample.Word != "":
			text = sample.Word
		case sample.Limit != nil:
			text = map[bool]string{true: "<", false: ">"}[sample.Value < 0] + fmt.Sprint(*sample.Limit)
		case math.IsInf(sample.Value, 0):
			text = map[bool]string{true: "Low", false: "High"}[sample.Value < 0]
		}
		all = append(all, s.Signals()[sample.Signal].Name+"="+text)
	}
	return strings.Join(all, " ")
}

func inFile(t *testing.T, text string, options Options) string {
	t.Helper()
	s, err := openMemory(text, options)
	return valuesOf(t, s, err)
}

func inPipe(t *testing.T, text string, options Options) string {
	t.Helper()
	options.Stdin = strings.NewReader(text)
	s, err := Open("-", options)
	return valuesOf(t, s, err)
}

func TestValuesBeyondAMetersRangeAreKept(t *testing.T) {
	for text, want := range map[string]string{
		"time [s],g\n0,82\n1,Low\n2,LO\n3,high\n4,Hi\n5,<40\n6,> 400\n":                     "g=82 g=Low g=Low g=High g=High g=<40 g=>400",
		"time [s];g\n0;<2,2\n1;4,5\n":                                                       "g=<2.2 g=4.5",
		"time [s],g [mg/dL]\n0,Low\n1,Low\n":                                                "g=Low g=Low",
		"time [s],low,high\n0,1,2\n1,Low,High\n":                                            "low=1 high=2 low=Low high=High",
		"time [s],g,effort\n0,1,low\n1,2,medium\n2,3,high\n":                                "g=1 g=2 g=3",
		"time [s],g,effort\n0,1,low\n1,2,high\n":                                            "g=1 g=2",
		"time:0,g:82 mg/dL\ntime:1,g:Low\ntime:2,g: < 40,mode:low\n":                        "g=82 g=Low g=<40 mode=low",
		"time:0,g:<40\ntime:1,g:82 mg/dL\n":                                                 "g=<40 g=82",
		`{"t":0,"g":"<2,2"}` + "\n" + `{"t":1,"g":"HI"}` + "\n" + `{"t":2,"g":"\u003e400"}`: "g=<2.2 g=High g=>400",
	} {
		testkit.Equal(t, inFile(t, text, Options{}), want)
		testkit.Equal(t, inPipe(t, text, Options{}), want)
	}
}

func TestValuesBeyondTheRangeSurviveLongFormAndSorting(t *testing.T) {
	const text = "time,signal,value\n2026-01-01T03:02:00Z,g,Low\n2026-01-01T03:01:00Z,g,<40\n2026-01-01T03:00:30Z,hr,70\n2026-01-01T03:00:00Z,g,82\n"
	testkit.Equal(t, inFile(t, text, Options{}), "g=82 hr=70 g=<40 g=Low")
}

func TestAWordIsAValueOfWhatARuleWatches(t *testing.T) {
	options := Options{Numeric: []string{"g"}, Period: time.Second}
	testkit.Equal(t, inPipe(t, "g:Low\n", options), "g=Low")
	testkit.Equal(t, inPipe(t, "time [s],g\n0,Low\n", options), "g=Low")
	testkit.Equal(t, inFile(t, "g\nLow\nLow\n80\n", options), "g=Low g=Low g=80")
}

func TestMissingStillDropsAWord(t *testing.T) {
	options := Options{Missing: []string{"Low"}}
	testkit.Equal(t, inFile(t, "time [s],g\n0,82\n1,Low\n", options), "g=82 g=?")
	testkit.Equal(t, inPipe(t, "time:0,g:82\ntime:1,g:low\n", options), "g=82 g=?")
}

func TestACheckCountsValuesBeyondTheRangeApartFromNumbers(t *testing.T) {
	s, err := openMemory("time [s],g\n0,Low\n1,80\n2,>400\n3,90\n4,<40\n", Options{Check: true})
	testkit.Check(t, err)
	summaries, err := Summarize(s)
	testkit.Check(t, err)
	g := summaries[0]
	testkit.Equal(t, fmt.Sprint(g.Count, g.Below, g.Above, *g.Min, *g.Max, *g.Mean), "5 2 1 80 90 85")
}
