package report

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

func TestExpectations(t *testing.T) {
	across := [2]string{"a", "gw"}
	for name, c := range map[string]struct {
		want             scenario.Expectation
		measured, reason string
	}{
		"bounds are inclusive": {scenario.Expectation{Measure: scenario.Availability, Least: 0.8, Most: 0.8}, "80.0%", ""},
		"but for rounding":     {scenario.Expectation{Measure: scenario.Availability, Least: 0.8 + 1e-16, Most: inf}, "80.0%", ""},
		"too low":              {scenario.Expectation{Measure: scenario.Fresh, Least: 0.5, Most: inf}, "40.0%", "below 50.0%"},
		"too high":             {scenario.Expectation{Measure: scenario.MaxAge, Node: "gw", Most: 2}, "3.0 s", "above 2.0 s"},
		"a lower bound":        {scenario.Expectation{Measure: scenario.MeanAge, Stream: ndn.MustName("/a"), Most: 3}, "at least 3.0 s", ""},
		"from in, to out":      {scenario.Expectation{Measure: scenario.Availability, Stream: hr, From: 2 * s, To: 6 * s, Most: 1}, "50.0%", ""},
		"no request":           {scenario.Expectation{Measure: scenario.Availability, Stream: ndn.MustName("/a/h"), Most: 1}, "-", "no data: no such request was made"},
		"no answer":            {scenario.Expectation{Measure: scenario.MaxAge, From: 4 * s, To: 5 * s, Most: inf}, "-", "no data: no such request was answered"},
		"the start-up counts":  {scenario.Expectation{Measure: scenario.AlarmsRaised, To: 10 * s, Least: 3, Most: 3}, "3", ""},
		"none is a count":      {scenario.Expectation{Measure: scenario.AlarmsRaised, Node: "gw"}, "0", ""},
		"but not a share":      {scenario.Expectation{Measure: scenario.AlarmsDelivered, Node: "gw", Most: 1}, "-", "no data: no such alarm was raised"},
		"nor a delay":          {scenario.Expectation{Measure: scenario.AlarmDelay, Node: "gw", Most: inf}, "-", "no data: no such alarm was raised"},
		"delivered":            {scenario.Expectation{Measure: scenario.AlarmsDelivered, From: s, Least: 1, Most: inf}, "50.0%", "below 100%"},
		"delay":                {scenario.Expectation{Measure: scenario.AlarmDelay, Stream: ndn.MustName("/a"), Most: 4}, "4.0 s", ""},
		"a lost alarm":         {scenario.Expectation{Measure: scenario.AlarmDelay, Node: "hub", Most: 60}, "at least 2.0 s", "1 alarm never reached a gateway"},
		"connected":            {scenario.Expectation{Measure: scenario.Connected, Between: across, Most: 0}, "50.0%", "above 0%"},
		"connected, for part":  {scenario.Expectation{Measure: scenario.Connected, Between: across, From: 5 * s, To: 9 * s, Most: 1}, "75.0%", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := small()
			r.Scenario.Expectations = []scenario.Expectation{c.want}
			report := Summarise(r)
			testkit.Equal(t, report.Expectations[0].Measured(), c.measured)
			testkit.Equal(t, report.Expectations[0].Reason, c.reason)
			testkit.Equal(t, report.Passed, c.reason == "")
		})
	}
}

func TestFaultsAndInterruptionsFail(t *testing.T) {
	r := small()
	r.Faults = []string{"hub crashed"}
	testkit.Equal(t, Summarise(r).Passed, false)
	testkit.Contains(t, tableOf(r), "fault: hub crashed\nFAILED: the run had 1 fault\n")

	r = small()
	r.Played = 4 * s
	e := scenario.Expectation{Measure: scenario.Connected, Between: [2]string{"a", "gw"}, Most: 1}
	testkit.Equal(t, Summarise(r).Failures, []string{"the run was cut short at 4.0 s of 10.0 s"})
	testkit.Equal(t, judge(r, e).Measured(), "50.0%")
	e.From = 4 * s
	testkit.Equal(t, judge(r, e).Reason, "no data: none of that time was played")
}

func TestEventsAtOneInstantApplyTogether(t *testing.T) {
	r := small()
	r.Scenario.Links[1].Cut = true
	r.Scenario.Timeline = []scenario.Event{
		{At: 5 * s, Action: scenario.Heal, A: "hub", B: "lan"},
		{At: 5 * s, Action: scenario.Cut, A: "a", B: "hub"},
	}
	testkit.Equal(t, *connected(r, scenario.Expectation{Between: [2]string{"a", "gw"}}), 0)
	testkit.Equal(t, *connected(r, scenario.Expectation{Between: [2]string{"hub", "gw"}}), 0.5)
}

func TestReach(t *testing.T) {
	network := small().Scenario
	network.Timeline[0].At = 0
	testkit.Equal(t, Reach(network), map[string]int{"a": 3, "hub": 3, "gw": 3})
	network.Links[0].Cut = true
	testkit.Equal(t, Reach(network), map[string]int{"a": 1, "hub": 2, "gw": 2})
	network.Links[0].Cut, network.Nodes[1].Off = false, true
	testkit.Equal(t, Reach(network), map[string]int{"a": 1, "gw": 1})
}
