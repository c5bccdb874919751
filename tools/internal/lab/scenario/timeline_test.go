package scenario

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
)

func events(s *Scenario) (texts []string) {
	for _, e := range s.Timeline {
		if e.Action == Battery {
			e.B = fmt.Sprint(e.Percent)
		}
		texts = append(texts, strings.TrimSpace(fmt.Sprintln(e.At, e.Action, e.A, e.B)))
	}
	return texts
}

func TestCutsAndPartitionsBecomeEventsOnLinks(t *testing.T) {
	s := load(t, `
nodes: [a, b, c, d]
links: [a b, b c, c d: {cut: true}]
timeline:
  - {at: 9s, kill: [a, b]}
  - {at: 1s, cut: [b, a]}
  - {at: 2s, heal: all}
  - {at: 3s, cut: b}
  - {at: 4s, heal: b}
  - {at: 5s, partition: [a, b]}
  - {at: 6s, partition: [[a], b c, d]}
  - {at: 10s, start: a}
`)
	testkit.Equal(t, events(s), []string{
		"1s cut a b", "2s heal a b", "2s heal c d", "3s cut a b", "3s cut b c", "4s heal a b", "4s heal b c",
		"5s cut b c", "6s cut a b", "6s cut c d", "9s kill a", "9s kill b", "10s start a",
	})
	testkit.Equal(t, s.Duration, 10*time.Second+settle)
}

func TestABatteryDrainsInStepsAndKills(t *testing.T) {
	testkit.Equal(t, events(load(t, `
nodes: {a: {battery: 50%}}
timeline:
  - {at: 1s, drain: a, to: 12%}
  - {at: 2s, drain: a, to: 0, over: 6s}
  - {at: 9s, charge: a, to: 100%}
  - {at: 9s, start: a}
`)), []string{"1s battery a 12", "3s battery a 10", "5.5s battery a 5", "8s battery a 0", "8s kill a", "9s battery a 100", "9s start a"})
}

func TestRangeCountsWithNoOption(t *testing.T) {
	s := load(t, `
nodes: {a: {position: [0, 0]}, b: {position: [-20, 6]}, far: {position: [0, 99]}}
timeline: [{at: 0s, move: b, to: [20, 6], over: 40s}]
`)
	testkit.Equal(t, s.Links, []Link{{A: "a", B: "b", Transport: Wireless, Cut: true}})
	testkit.Equal(t, events(s), []string{"12s heal a b", "28s cut a b"})
	testkit.Contains(t, s.Notes[0], "within 10 m: far")
}

func TestALinkIsDownWhileCutOrOutOfRange(t *testing.T) {
	testkit.Equal(t, events(load(t, `
nodes: {a: {position: [0, 0]}, b: {position: [10, 0]}}
links: {a b: radio}
timeline:
  - {at: 1s, move: b, to: [20, 0]}
  - {at: 2s, heal: all}
  - {at: 3s, cut: a}
  - {at: 4s, move: b, to: [0, 0]}
  - {at: 5s, heal: a}
`)), []string{"1s cut a b", "5s heal a b"})
}

func TestCrossingsAgreeWithDistances(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(most int) int { return rapid.IntRange(0, most).Draw(t, "n") }
		place := func() point { return complex(float64(draw(30)), float64(draw(10))) }
		var tracks [2]track
		for i := range tracks {
			last := leg{to: place()}
			tracks[i].origin = last.to
			for range draw(4) {
				start := last.end + time.Duration(draw(2))*time.Second
				last = leg{start, start + time.Duration(draw(3))*time.Second, last.to, place()}
				tracks[i].legs = append(tracks[i].legs, last)
			}
		}
		near, changes := crossings(&tracks[0], &tracks[1], 10)
		for now := 7 * time.Millisecond; now < 22*time.Second; now += 50 * time.Millisecond {
			for ; len(changes) > 0 && changes[0] <= now; changes = changes[1:] {
				near = !near
			}
			var at [2]point
			for i, track := range tracks {
				at[i] = track.origin
				for _, l := range track.legs {
					at[i] += (l.to - l.from) * complex(min(1, max(0, (now-l.start).Seconds()/(l.end-l.start).Seconds())), 0)
				}
			}
			if distance := math.Sqrt(dot(at[0]-at[1], at[0]-at[1])); math.Abs(distance-10) > 1e-3 {
				testkit.Equal(t, near, distance < 10)
			}
		}
	})
}

func TestTimelineMistakesNameTheirLine(t *testing.T) {
	const head = "duration: 20s\nnodes: {a: {battery: 50, position: [0, 0]}, b: , c: }\nswitches: s\nlinks: [a b, b s]\ntimeline:\n"
	for _, c := range [][2]string{
		{"§- {at: 1s, break: a}", `unknown key "break": use at, cut, heal`},
		{"§- {cut: a}", `an event has "at" and one of`},
		{"§- {at: 1s, cut: a, kill: a}", `an event has "at" and one of`},
		{"§- {at: 5, cut: a}", `"5"`},
		{"§- {at: 21s, cut: a}", "after the end, at 20s"},
		{"§- {at: 15s, move: a, to: [1, 1], over: 6s}", "lasts until 21s"},
		{"§- {at: 1s, cut: a, over: 1s}", "it is for drain"},
		{"§- {at: 1s, cut: [a, c]}", "no link between a and c; a is linked to b"},
		{"§- {at: 1s, cut: [a, b, s]}", "the two ends"},
		{"§- {at: 1s, heal: c}", "c has no link"},
		{"§- {at: 1s, kill: z}", `"z" is not a declared node`},
		{"§- {at: 1s, kill: s}", "s is a switch"},
		{"§- {at: 1s, kill: }", "expected the name of a node"},
		{"§- {at: 1s, partition: [[a], [b]]}", "no group has c, s"},
		{"§- {at: 1s, partition: [[a, b], [b, c, s]]}", "b is named twice"},
		{"§- {at: 1s, partition: c}", "cuts no link"},
		{"§- {at: 1s, drain: b, to: 0}", "b has no battery"},
		{"§- {at: 1s, drain: a}", `drain needs "to"`},
		{"§- {at: 1s, drain: a, to: 60%}", "a is at 50% by then"},
		{"- {at: 1s, drain: a, to: 9, over: 5s}\n§- {at: 2s, drain: a, to: 5}", "changing until 6s"},
		{"- {at: 1s, drain: a, to: 0}\n§- {at: 2s, start: a}", "flat battery"},
		{"§- {at: 1s, move: b, to: [1, 1]}", `no "position"`},
		{"§- {at: 1s, move: a, to: 5}", "two numbers"},
		{"- {at: 1s, move: a, to: [1, 1], over: 5s}\n§- {at: 2s, move: a, to: [0, 0]}", "still moving until 6s"},
		{repeat("- {at: %dms, cut: a}", maxEntries) + "§- {at: 9s, cut: a}", "4096 events"},
	} {
		t.Run(c[1], func(t *testing.T) { refused(t, head+c[0], c[1]) })
	}
}
