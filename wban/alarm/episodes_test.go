package alarm_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

// story plays steps, and returns each event as its second, episode, kind and count.
func story(t *testing.T, m *alarm.Monitor, steps string) string {
	var told []string
	play(t, m, steps, func(second int) {
		for _, e := range takeAll(m, time.Duration(second)*time.Second) {
			told = append(told, fmt.Sprintf("%ds %s %s x%d", second, e.Episode, e.Kind(), e.Count))
		}
	})
	return strings.Join(told, ", ")
}

// restart returns a new monitor that has what another saved at a time, a second ago.
func restart(t *testing.T, m *alarm.Monitor, at time.Duration, texts ...string) *alarm.Monitor {
	next := alarm.NewMonitor(rules(t, texts...), counter("b"))
	testkit.Check(t, next.Restore(0, -time.Second, m.Save(at)))
	return next
}

func TestAFlappingRuleFoldsIntoOneEpisodeThatEndsAfterAQuietMinute(t *testing.T) {
	got := story(t, monitor(t, "spo2 < 90"), strings.Repeat("85 95 ", 22)+strings.Repeat("95 ", 61)+"85 95")
	testkit.Equal(t, got, "0s a1 raised x1, 1s a1 cleared x1, 2s a2 raised x1, 3s a2 cleared x1, "+
		"4s a3 raised x1, 10s a3 raised x4, 34s a3 raised x16, 103s a3 cleared x20, 105s a4 raised x1, 106s a4 cleared x1")
}

func TestDipsAMinuteApartAreEpisodesOfTheirOwn(t *testing.T) {
	got := story(t, monitor(t, "spo2 < 90"), strings.Repeat("85 "+strings.Repeat("95 ", 61), 4))
	testkit.Equal(t, strings.Count(got, "cleared x1"), 4)
}

func TestTheMostUrgentEventIsTakenFirstAndNoRoomForOneHoldsUpNoOther(t *testing.T) {
	m := monitor(t, "spo2 < 94 priority low", "spo2 < 90", "spo2 < 80 priority high")
	play(t, m, "70", func(int) {})
	var order []alarm.Priority
	for range 3 {
		if e, _, ok := m.Take(0, func(p alarm.Priority) bool { return p != alarm.Medium }); ok {
			order = append(order, e.Priority)
		}
	}
	testkit.Equal(t, order, []alarm.Priority{alarm.High, alarm.Low})
	testkit.Equal(t, takeAll(m, 0)[0].Rule, "spo2 < 90")
}

func TestARestart(t *testing.T) {
	for name, c := range map[string]struct{ rule, before, ruleAfter, after, want string }{
		"during an alarm":               {"spo2 < 90", "85", "spo2 < 90", "85 85 95", "2s a1 cleared x1"},
		"with two signals":              {"hr > 120 and spo2 < 92", "85 hr=130", "hr > 120 and spo2 < 92", "hr=130 85 hr=70", "2s a1 cleared x1"},
		"with either of two":            {"hr > 120 or spo2 < 92", "hr=70 85", "hr > 120 or spo2 < 92", "hr=70 85 95", "2s a1 cleared x1"},
		"with a probe that is not worn": {"hr > 120 or spo2 < 92", "85", "hr > 120 or spo2 < 92", "85 95", "1s a1 cleared x1"},
		"during a recovery":             {"spo2 < 90 clear spo2 > 92 for 5s", "85 95 95 95", "spo2 < 90 clear spo2 > 92 for 5s", "95 95 95", "2s a1 cleared x1"},
		"during a hold":                 {"spo2 < 90 for 5s", "85 85 85", "spo2 < 90 for 5s", "85 85 85", "2s b1 raised x1"},
		"during a silence":              {"age(spo2) > 8s", "97 - - - - -", "age(spo2) > 8s", "- - - -", "3s b1 raised x1"},
		"of a steady signal":            {"age(spo2) > 2s", "97 97", "age(spo2) > 2s", "- - 97", ""},
		"during an alarm on age":        {"age(spo2) > 1s", "- - -", "age(spo2) > 1s", "- - 97", "2s a1 cleared x1"},
		"while flapping":                {"spo2 < 90", "85 95 85 95 85 95", "spo2 < 90", "85 95", ""},
		"with another threshold":        {"spo2 < 90", "85", "spo2 < 88", "85 89", "1s a1 cleared x1"},
		"without the alarm's rule":      {"spo2 < 90", "85", "hr > 120", "85", "0s a1 cleared x1"},
	} {
		t.Run(name, func(t *testing.T) {
			m := monitor(t, c.rule)
			story(t, m, c.before)
			m = restart(t, m, time.Duration(len(strings.Fields(c.before))-1)*time.Second, c.ruleAfter)
			testkit.Equal(t, story(t, m, c.after), c.want)
		})
	}
}

func TestASteadyWearerCausesNoWrites(t *testing.T) {
	m := monitor(t, "spo2 < 90 for 10s", "age(spo2) > 30s")
	var writes []int
	play(t, m, "97 96 97 85 97 97 85 85 85 97 97 - - - 97", func(second int) {
		if now := time.Duration(second) * time.Second; m.Changed(now) {
			m.Save(now)
			writes = append(writes, second)
		}
	})
	testkit.Equal(t, writes, []int{7, 9, 12, 14})
}

func TestAnEpisodeOfARunThatSavedNothingIsAdoptedOrEnded(t *testing.T) {
	m := monitor(t, "spo2 < 90")
	m.Adopt(0, alarm.Event{Rule: "spo2 < 90", Raised: true, Episode: "old1", Count: 1})
	m.Adopt(0, alarm.Event{Rule: "hr > 120", Raised: true, Episode: "old2", Count: 1})
	testkit.Equal(t, story(t, m, "85 95"), "0s old2 cleared x1, 1s old1 cleared x1")
}

func TestAProbeIsOffAfterTenSecondsOrThreeOfItsGaps(t *testing.T) {
	for steps, want := range map[string]time.Duration{"97 97 97": 12 * time.Second, "97 - - - - - - - - - 97": 40 * time.Second} {
		m := monitor(t, "spo2 < 90")
		story(t, m, steps)
		now := time.Duration(len(strings.Fields(steps))) * time.Second
		for m.ObserveMissing(now, "spo2", 0); len(takeAll(m, now)) == 0; m.ObserveMissing(now, "spo2", 0) {
			now += time.Second
		}
		testkit.Equal(t, now, want)

		m.ObserveSample(now, now, now, "spo2", sampleOf(t, "97"))
		cleared := takeAll(m, now)[0]
		testkit.Equal(t, fmt.Sprint(cleared.Fault, " ", cleared.Kind()), "probe-off cleared")
	}
}

func TestTopics(t *testing.T) {
	compound := rules(t, "hr > 120 and spo2 < 92", "hr > 130.5 and spo2 <= 90", "hr < 40 and spo2 < 92")
	testkit.Equal(t, []bool{compound[0].SharesTopic(compound[1]), compound[0].SharesTopic(compound[2])}, []bool{true, false})

	base := rules(t, "spo2 < 90")[0]
	for text, want := range map[string]bool{
		"spo2 <= 88 for 10s clear spo2 > 92": true, "88 > spo2": true, "spo2 < 90 priority medium": true,
		"spo2 > 99": false, "spo2 < 80 priority high": false, "age(spo2) < 5s": false, "spo2 < 90 and hr > 120": false, "priority < 3": false,
	} {
		testkit.Equal(t, fmt.Sprint(text, base.SharesTopic(rules(t, text)[0])), fmt.Sprint(text, want))
	}
}

func TestPatterns(t *testing.T) {
	wearer := ndn.MustName("/ward/alice/chest")
	for pattern, want := range map[string]bool{"/": true, "/ward": true, "/ward/*/chest": true, "/*/*/*": true, "/*/chest": false, "/ward/alice/chest/*": false} {
		testkit.Equal(t, alarm.Covers(ndn.MustName(pattern), wearer), want)
		testkit.Equal(t, alarm.PatternString(ndn.MustName(pattern)), pattern)
	}
	testkit.Fails(t, alarm.CheckPattern(ndn.MustName("/bed*")), "one whole component")
}

func TestOfTwoGatewaysRulesOnATopicTheLaterApplies(t *testing.T) {
	orders := alarm.Orders{"/a": {{Rule: "spo2 < 90", SetAt: 1}, {Rule: "hr > 120", SetAt: 1}}, "/b": {{Rule: "spo2 < 88", SetAt: 2}, {Rule: "no rule"}}}
	testkit.Equal(t, fmt.Sprint(orders.Rules()), "[spo2 < 88 hr > 120]")
}
