package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// The paper's third table: a sensor three hops from the cache, and a request every 180 s at random.
// Everything runs 100 times as fast, which spares the beacons of two weeks.
func TestLiveAoILandsInThePapersIntervals(t *testing.T) {
	const speed = 100
	for beta, interval := range map[string][2]float64{"0.5": {221.93, 241.16}, "0.97": {203.51, 221.11}, "1": {182.08, 197.88}} {
		record := play(t, load(t, fmt.Sprintf(`duration: 200m
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: temp, period: 1s, speed: %d}]}
  a: relay
  b: relay
  g: {role: gateway, need: "/s/temp=no older than 4.2s, 90%% of the time, sampled at most every 600ms, beta %s"}
links: [s a, a b, b g]
asks: [{every: 1800ms, random: true}]
`, speed, beta)))
		var age, young float64
		n := float64(len(record.Requests))
		for _, r := range record.Requests {
			if age += speed * r.Age.Seconds() / n; r.Answered && speed*r.Age <= 420*time.Second {
				young += 1 / n
			}
		}
		t.Logf("beta %s: %.0f requests, mean age %.1f s, %.1f%% young enough", beta, n, age, 100*young)
		if age < interval[0] || age > interval[1] || young < 0.89 {
			t.Errorf("beta %s: the mean age should be in %v, and 90%% young enough", beta, interval)
		}
	}
}

// A plan for rare requests has a long window, which a rush would find full of old answers.
func TestLiveAoIFollowsTheRateAndOutlastsRestarts(t *testing.T) {
	record := play(t, load(t, `duration: 70m
nodes:
  s: {role: sensor, state: false, sensors: [{source: "synth://body", signal: temp, period: 100ms}]}
  g: {role: gateway, need: "/s=no older than 4s, 80% of the time, sampled at most every 500ms, beta 1"}
links: [s g]
timeline: [{at: 50m, kill: s}, {at: 3001s, start: s}, {at: 60m, kill: g}, {at: 3601s, start: g}]
asks: [{every: 10s, random: true}, {every: 100ms, random: true, from: 40m}]
`))
	for _, minutes := range [][2]time.Duration{{5, 40}, {41, 50}, {51, 60}, {61, 70}} {
		var all, young, age float64
		for _, r := range record.Requests {
			if r.At < minutes[0]*time.Minute || r.At > minutes[1]*time.Minute {
				continue
			}
			if all, age = all+1, age+r.Age.Seconds(); r.Answered && r.Age <= 4*time.Second {
				young++
			}
		}
		// A sensor that was not leased would give answers a tenth of a second old.
		if young/all < 0.77 || age/all < 1 {
			t.Errorf("from minute %d to %d: %.1f%% young enough, and a mean age of %.2f s", minutes[0], minutes[1], 100*young/all, age/all)
		}
	}
}

func TestAStreamThatNobodyAsksForStillLeavesALastKnownValue(t *testing.T) {
	record := play(t, load(t, `duration: 30m
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr}]}
  r: relay
  g: {role: gateway, need: "/s=no older than 20s"}
links: [s r, r g]
timeline: [{at: 25m, kill: s}]
asks: [{every: 1m, from: 26m}]
`))
	testkit.Equal(t, len(record.Requests) > 0, true)
	for _, r := range record.Requests {
		if atDeath := r.Age - (r.At - 25*time.Minute); !r.Answered || atDeath < 0 || atDeath > 201*time.Second {
			t.Errorf("the reading was %v old when its sensor died: %+v", atDeath, r)
		}
	}
}

// Rare requests make for a long window, in which a copy that no request brought would grow too old.
func TestTheLastKnownValueDoesNotSpoilRareRequests(t *testing.T) {
	record := play(t, load(t, `duration: 3h
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr}]}
  g: {role: gateway, need: "/s=no older than 2s, beta 1"}
links: [s g]
asks: [{every: 40s, random: true}]
`))
	var young float64
	for _, r := range record.Requests {
		if r.Answered && r.Age <= 2*time.Second {
			young++
		}
	}
	if share := young / float64(len(record.Requests)); share < 0.87 {
		t.Errorf("%.1f%% young enough", 100*share)
	}
}
