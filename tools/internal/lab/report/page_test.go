package report

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

func pageOf(t *testing.T, r *Record) string {
	t.Helper()
	var text strings.Builder
	testkit.Check(t, Summarise(r).WriteHTML(&text))
	// Those are what a bad division and a value that the template refuses leave behind.
	testkit.Equal(t, regexp.MustCompile(`NaN|Inf\b|ZgotmplZ|%!`).FindString(text.String()), "")
	return text.String()
}

func TestPageDrawsTheRun(t *testing.T) {
	r := small()
	r.Scenario.Expectations = []scenario.Expectation{{Measure: scenario.Connected, Between: [2]string{"a", "gw"}, Most: 1}}
	// A second is 100 units wide.
	testkit.Contains(t, pageOf(t, r),
		`class="fresh" d="M0 8v-8h200v8M600 8v-8h200v8"`, `class="stale" d="M200 16v-8h200v8"`, `class="unanswered" d="M400 24v-8h200v8"`,
		`class="cut" d="M200 18v-12h400v12"`, `class="dead" d="M900 18v-12h100v12"`, `class="apart" d="M200 18v-12h400v12M900 18v-12h100v12"`,
		`class="charge" d="M0 24v-22h500v11h500v11"`, `class="carried" d="M300 12H700"`, `class="lost" d="M800 12H1000"`,
		`class="age" d="M0 24v-4h200v-7h200v11M600 24v-7h200v7"`,
		`class="vertex switch"`, `class="edge radio broken"`, "1 link: udp, 10 ± 2 ms, 7% loss, 2.5 Mbit/s, queue 50 (user space)")
}

func TestPageKeepsNamesAsTextAndLoadsNothing(t *testing.T) {
	const markup = `"><script src=x>`
	r := small()
	r.Scenario.Name, r.Scenario.Description, r.Models[0], r.Alarms[0].Rule, r.Scenario.Timeline[0].Cause = markup, markup, markup, markup, markup
	r.Scenario.Nodes = append(r.Scenario.Nodes, scenario.Node{Name: markup, Off: true})
	r.Scenario.Expectations = []scenario.Expectation{{Text: markup}}
	r.Notes, r.Faults = []string{markup}, []string{markup}
	text := pageOf(t, r)
	testkit.Contains(t, text, "<h1>&#34;&gt;&lt;script src=x&gt;</h1>")
	testkit.Equal(t, regexp.MustCompile(`<script|<link|<img|url\(|@import|href="[^#]|https?:`).FindString(text), "")
}

func TestPageOfALongRunIsBoundedAndShowsTheWorst(t *testing.T) {
	r, random := small(), rand.New(rand.NewPCG(1, 2))
	r.Scenario.Duration, r.Played, r.Scenario.Asks, r.Requests = 24*time.Hour, 24*time.Hour, nil, nil
	for i := range 100 {
		stream := ndn.MustName(fmt.Sprint("/bed/", i))
		for at := time.Duration(0); at < r.Played; at += time.Minute {
			r.Requests = append(r.Requests, Request{
				At: at, Node: "gw", Stream: stream, Answered: i != 99 && random.IntN(3) > 0, Fresh: random.IntN(2) > 0, Age: time.Duration(random.IntN(60)) * s,
			})
		}
	}
	for i := range 5000 {
		r.Alarms = append(r.Alarms, Alarm{RaisedAt: time.Duration(i) * s})
	}
	text := pageOf(t, r)
	testkit.Contains(t, text, "the 40 least available of 100", "<span>/bed/99</span>", "And 4503 more", ">20 h<")
	testkit.Equal(t, len(text) < 1<<19, true)
}

func TestOneLossInAThousandShows(t *testing.T) {
	var tally [columns][unanswered + 1]int
	tally[0] = [...]int{fresh: 999, stale: 0, unanswered: 1}
	testkit.Equal(t, lanes(&tally), []path{{"fresh", "M0 8v-8h4v8"}, {"stale", ""}, {"unanswered", "M0 24v-1h4v1"}})
}

func TestPageDrawsAMovingNodeWhereItIsAtEachChange(t *testing.T) {
	walk, err := scenario.Parse("walk.yaml", `
duration: 30s
radio: {range: 5m}
nodes:
  bed: {role: sensor, position: [0, 0]}
  nurse: {position: [1, 0]}
  desk: {role: gateway, position: [20, 0]}
timeline:
  - {at: 2s, move: nurse, to: [19, 0], over: 18s}
`)
	testkit.Check(t, err)
	r := &Record{Scenario: walk, Played: walk.Duration, Models: make([]string, len(walk.Links)), Stores: make([]Store, len(walk.Nodes))}
	var seen []string
	for _, s := range Summarise(r).drawMovement().Stills {
		nurse := s.Vertices[len(s.Vertices)-1]
		seen = append(seen, fmt.Sprint(s.At, ": ", nurse.Name, " at ", nurse.X, ", links ", s.Links, ", trails ", s.Trails))
	}
	// The 20 m lie between 36 and 304 pixels.
	testkit.Equal(t, seen, []string{
		"0.0 s: nurse at 49, links [M36 36L49 36], trails []",
		"6.0 s: nurse at 103, links [], trails [M49 36L103 36]",
		"16.0 s: nurse at 237, links [M237 36L304 36], trails [M103 36L237 36]",
		"20.0 s: nurse at 291, links [M291 36L304 36], trails [M237 36L291 36]",
	})
	testkit.Contains(t, pageOf(t, r), "<h2>Movement</h2>", `<path class="trail" d="M49 36L103 36"/>`, ">5 m</text>")
	testkit.Equal(t, strings.Contains(pageOf(t, small()), "Movement"), false)
}

func TestPageExplainsTheTermsOfItsFiguresAndTables(t *testing.T) {
	body, terms, _ := strings.Cut(pageOf(t, small()), `id="terms"`)
	defined := strings.Join(regexp.MustCompile(`<dt>.*?</dt>|level L\d`).FindAllString(terms, -1), " ")
	for _, term := range []string{"availability", "fresh", "stale", "age", "p95", "delivered", "start-up", "L1", "L2", "hit", "last known", "link model", "seed"} {
		testkit.Contains(t, body, term)
		testkit.Contains(t, defined, term)
	}
}
