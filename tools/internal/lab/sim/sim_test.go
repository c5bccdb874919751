package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

func load(t *testing.T, text string) *scenario.Scenario {
	path := filepath.Join(t.TempDir(), "s.yaml")
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
	s, err := scenario.Load(path)
	testkit.Check(t, err)
	return s
}

func play(t *testing.T, s *scenario.Scenario) *report.Record {
	record, err := Run(t.Context(), s, func(time.Duration) {})
	testkit.Check(t, err)
	testkit.Equal(t, report.Summarise(record).Failures, []string{})
	return record
}

func TestTheScenariosPassAndASeedGivesTheSameBytes(t *testing.T) {
	for _, name := range []string{"body", "ward", "miner", "nurse"} {
		for _, keys := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,keys=%v", name, keys), func(t *testing.T) {
				s, err := scenario.Load(filepath.Join(testkit.Root(), "scenarios", name+".yaml"))
				testkit.Check(t, err)
				s.Keys = keys
				var reports []string
				for _, s.Seed = range []uint64{1, 1, 2, 3} {
					reports = append(reports, withoutSeed(t, report.Summarise(play(t, s))))
				}
				testkit.Equal(t, []bool{reports[0] == reports[1], reports[0] == reports[2]}, []bool{true, false})
			})
		}
	}
}

// withoutSeed returns a report's JSON and page, with nothing in them that merely names the seed.
func withoutSeed(t *testing.T, r *report.Report) string {
	var text bytes.Buffer
	r.Seed = 0
	testkit.Check(t, json.NewEncoder(&text).Encode(r))
	testkit.Check(t, r.WriteHTML(&text))
	return text.String()
}

func TestALinksDelayShowsInTheAge(t *testing.T) {
	record := play(t, load(t, `duration: 5s
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: hr, class: on-demand, period: 1m, freshness: 10ms}]}
  g: gateway
switches: [x, y]
links:
  s x: {delay: 10ms}
  x y: {delay: 20ms}
  y g: {delay: 5ms}
asks: [{node: g, stream: /s/hr, every: 1s}]
`))
	first, last := record.Requests[1], record.Requests[4]
	testkit.Equal(t, []time.Duration{last.Age - first.Age, record.Played}, []time.Duration{3 * time.Second, 5 * time.Second})
	testkit.Equal(t, first.Age > time.Second+70*time.Millisecond && first.AgeExact && !first.Fresh, true)
}

func TestRandomAsksArePoissonAndTakeAFreshCopyAtOnce(t *testing.T) {
	record := play(t, load(t, `duration: 3h
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: temp, class: on-demand, period: 1m, freshness: 1m}]}
  g: gateway
links: {s g: {delay: 5ms}}
asks: [{every: 10s, random: true}]
`))
	var short, hits, age float64
	n := float64(len(record.Requests))
	for i, r := range record.Requests {
		if i > 0 && r.At-record.Requests[i-1].At < 10*time.Second {
			short++
		}
		if r.Wait == 0 {
			hits++
		}
		age += r.Age.Seconds()
		testkit.Equal(t, r.Estimate > 35 && r.Estimate < 39, true)
	}
	// One request in each minute is a miss, and a gap is below its mean with a chance of 1 - 1/e.
	for what, pair := range map[string][2]float64{"requests": {n, 1080}, "short gaps": {short / n, 1 - 1/math.E}, "hits": {hits / n, 5.0 / 6}, "age": {age / n, 30}} {
		if math.Abs(pair[0]/pair[1]-1) > 0.1 {
			t.Errorf("%s: got %.3g, want about %.3g", what, pair[0], pair[1])
		}
	}
}

func TestOnlyStateOutlastsAKill(t *testing.T) {
	for state, availability := range map[string]string{"true": "100%", "false": "0%"} {
		play(t, load(t, `duration: 20s
nodes:
  s: {role: sensor, sensors: [{source: "synth://body", signal: [hr, ecg]}]}
  g: {role: gateway, state: `+state+`}
links: {s g: {transport: ethernet, rate: 1Mbit}}
timeline: [{at: 5s, kill: s}, {at: 7s, kill: g}, {at: 8s, start: g}, {at: 14s, start: s}]
expectations:
  - {from: 1s, to: 4s, fresh: 100%}
  - {from: 9s, to: 11s, availability: `+availability+`}
  - {from: 16s, fresh: 100%}
`))
	}
}

func TestAnInterruptedRunReportsWhatWasPlayed(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	record, err := Run(ctx, load(t, "duration: 1h\nnodes: [a]\n"), func(played time.Duration) {
		if played == time.Minute {
			stop()
		}
	})
	testkit.Check(t, err)
	testkit.Equal(t, record.Played, time.Minute)
	testkit.Equal(t, report.Summarise(record).Passed, false)
}

func TestASignalNamedAlarmMakesWayForTheRulesEvents(t *testing.T) {
	recording := filepath.Join(t.TempDir(), "monitor.csv")
	testkit.Check(t, os.WriteFile(recording, []byte("time [s],hr,alarm\n0,70,0\n1,71,0\n2,72,1\n3,73,1\n4,74,1\n5,75,1\n"), 0o600))
	for _, c := range []struct {
		rules, stream string
		delivered     int
	}{
		{"[]", "/s/alarm", 0},
		{"[alarm > 0, alarm_signal > 0]", "/s/alarm_signal", 2},
	} {
		record := play(t, load(t, `duration: 5s
nodes:
  s: {role: sensor, sensors: [{source: "`+recording+`", alarm: `+c.rules+`}]}
  g: gateway
links: {s g: {delay: 5ms}}
asks: [{stream: `+c.stream+`, from: 3500ms, to: 4s}]
expectations: [{availability: 100%}]
`))
		testkit.Equal(t, record.Requests[0].Stream.String(), c.stream)
		testkit.Equal(t, record.Requests[0].Estimate, 1.0)
		testkit.Equal(t, report.Summarise(record).AlarmsDelivered, c.delivered)
	}
}

func TestAMulticastGroupStandsInForGossipAndTheReportSaysSo(t *testing.T) {
	const lan = `duration: 5s
nodes: {hub: {sensors: [{source: "synth://body", signal: hr}]}, g: gateway}
switches: lan
links: [hub lan, g lan]
expectations: [{from: 1s, fresh: 100%}]
`
	gossiping, plain := play(t, load(t, lan+"gossip: true")), play(t, load(t, lan))
	testkit.Equal(t, [][]string{gossiping.Notes, plain.Notes}, [][]string{{gossipNote}, nil})
	testkit.Equal(t, gossiping.Requests, plain.Requests)
}

func TestTrafficIsCountedOnlyWhileTheTimelinePlaysAndOutlastsAKill(t *testing.T) {
	const pair = "duration: 10s\nnodes: [a, b]\nlinks: [a b]\ntimeline: {kill: a, at: "
	never, late := play(t, load(t, pair+"0s}")).Traffic[0], play(t, load(t, pair+"9s}")).Traffic[0]
	testkit.Equal(t, never, report.Traffic{})
	testkit.Equal(t, late.Interests > 0 && late.Frames > 0 && late.Bytes > late.Frames*udpHeaders, true)
}
