package sim

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

func TestADerivedScoreRaisesAnAlarmWhileOneInputIsSilent(t *testing.T) {
	s, err := scenario.Load(filepath.Join(testkit.Root(), "scenarios", "score.yaml"))
	testkit.Check(t, err)
	testkit.Equal(t, play(t, s).Alarms[0].Delivered, true)
}

func TestAnInputWhoseProducerHasGoneIsTakenFromWhoeverHoldsIt(t *testing.T) {
	record := play(t, load(t, `duration: 60s
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr, class: on-demand}]}
  holder: cognitive
  hub: {derive: /out/twice=2 * /s/hr}
links: {s holder: {delay: 5ms}, holder hub: {delay: 5ms}}
asks: [{node: holder, stream: /s/hr, to: 10s}, {node: hub, stream: /out/twice, from: 50s}]
timeline: [{at: 10s, kill: s}]
expectations: [{node: hub, availability: 100%, fresh: 0%, mean-age: ">= 44s", max-age: "<= 52s"}]
`))
	testkit.Equal(t, record.Requests[len(record.Requests)-1].AgeExact, true)
}

func TestTheFirstRequestWaitsForAnInputOnASlowLink(t *testing.T) {
	record := play(t, load(t, `duration: 40s
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr, class: on-demand, period: 1m}]}
  hub: {derive: /out/twice=2 * /s/hr}
links: {s hub: {delay: 450ms}}
asks: [{node: hub, stream: /out/twice, every: 1m, from: 30s}]
`))
	testkit.Equal(t, record.Requests[0].Fresh, true)
}

// The figures are in docs/reference/derived.md.
func TestRefreshingByBeliefSparesAskersTheWait(t *testing.T) {
	waits := func(every, budget string) (waited int) {
		record := play(t, load(t, fmt.Sprintf(`duration: 10m
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: [hr, spo2, temp], class: on-demand, period: 1s, freshness: 10s}]}
  hub: {derive: /out/sum=/s/hr + /s/spo2 + /s/temp, refresh-budget: %s}
links: {s hub: {delay: 20ms}}
asks: [{node: hub, stream: /out/sum, every: %s, from: 5s}]
expectations: [{availability: 100%%, fresh: 100%%}]
`, budget, every)))
		for _, r := range record.Requests {
			if r.Wait.Milliseconds() > 10 {
				waited++
			}
		}
		t.Logf("every %s, budget %s: %d of %d requests waited", every, budget, waited, len(record.Requests))
		return waited
	}
	testkit.Equal(t, 4*waits("1700ms", "10/s") < waits("1700ms", "1/d"), true)
	testkit.Equal(t, waits("61s", "10/s"), 10) // too seldom to fetch ahead of
}

func TestARuleOnADerivedStreamSeesADipBetweenPacedUpdates(t *testing.T) {
	for _, need := range []string{"within 50", "no older than 5m"} {
		for _, rules := range []string{
			`hub: {need: "/s=%s", derive: /out/o2=/s/spo2, alarm: "/out=o2 < 90 for 2s"}` + "\n  g: gateway",
			`hub: {need: "/s=%s", derive: /out/o2=/s/spo2}` + "\n  " + `g: {role: gateway, alarm: "/out=o2 < 90 for 2s"}`,
		} {
			alarms := play(t, load(t, `duration: 14m
nodes:
  s: {role: sensor, sensors: [{source: "synth://body?dip=13m", signal: spo2}]}
  `+fmt.Sprintf(rules, need)+`
links: {s hub: {delay: 5ms}, hub g: {delay: 5ms}}
asks: [{node: hub, stream: /s/spo2, every: 10m}]
`)).Alarms
			if len(alarms) == 0 || alarms[0].RaisedAt < 13*time.Minute || alarms[0].RaisedAt > 13*time.Minute+10*time.Second {
				t.Errorf(rules+": %+v", need, alarms)
			}
		}
	}
}
