package shim_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/source"
)

func asGateway(cfg *config.Config) {
	cfg.Role = config.Gateway
	cfg.Silence = 0
}

// steady returns an hour of one heart rate.
func steady(value float64) *recording {
	return every(time.Second, slices.Repeat([]float64{value}, 3600)...)
}

func (r *rig) reports() []alarm.Report {
	held, err := r.node.Load().API().Alarms(r.t.Context(), desk.Filter{})
	testkit.Check(r.t, err)
	return held.Alarms
}

// story lists the node's alarms, with their episodes numbered from 1.
func (r *rig) story() string {
	var told, episodes []string
	for _, a := range r.reports() {
		if !slices.Contains(episodes, a.Episode) {
			episodes = append(episodes, a.Episode)
		}
		told = append(told, fmt.Sprint(slices.Index(episodes, a.Episode)+1, " ", a.Event, " ", a.Rule))
	}
	return strings.Join(told, ", ")
}

func (r *rig) order(rule string) {
	_, err := r.node.Load().API().SetRule(r.t.Context(), api.Act{Prefix: "/alice", Rule: rule})
	testkit.Check(r.t, err)
	pass(5 * time.Second)
}

func (r *rig) ruleStates() (states []string) {
	list, err := r.node.Load().API().Rules(r.t.Context(), nodecall.NameRequest{})
	testkit.Check(r.t, err)
	for _, rule := range list.Rules {
		states = append(states, fmt.Sprint(rule.Rule, ": ", rule.State))
	}
	return states
}

func TestAnEpisodeOutlastsRestartsOfTheShim(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		config := r.config(r.t.TempDir(), "hr > 120")
		for _, value := range []float64{150, 150, 70} {
			stop := r.run(steady(value), config)
			pass(5 * time.Second)
			stop()
		}
		testkit.Equal(r.t, r.story(), "1 raised hr > 120, 1 cleared hr > 120")
	})
}

func TestAShimWithNoStateLearnsOfItsOpenEpisodeFromItsNode(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		for _, value := range []float64{150, 70} {
			stop := r.run(steady(value), r.config("", "hr > 120"))
			pass(5 * time.Second)
			stop()
		}
		testkit.Equal(r.t, r.story(), "1 raised hr > 120, 1 cleared hr > 120")
	})
}

func TestASourceThatEndsIsAnAlarmUntilTheNextRun(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		config := r.config(r.t.TempDir(), "hr > 120")
		stop := r.run(every(time.Second, 70, 70), config)
		pass(5 * time.Second)
		stop()
		testkit.Equal(r.t, r.reports()[0].Fault, alarm.SourceEnded)
		testkit.Equal(r.t, r.reports()[0].Active, true)

		r.run(steady(70), config)
		pass(5 * time.Second)
		testkit.Equal(r.t, r.reports()[0].Active, false)
	})
}

func TestAProbeThatIsOffIsAnAlarm(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		src := steady(70)
		for i := 5; i < 30; i++ {
			src.samples[i].Missing = true
		}
		r.run(src, r.config("", "hr > 120"))
		pass(12 * time.Second)
		testkit.Equal(r.t, r.story(), "")
		pass(20 * time.Second)
		testkit.Equal(r.t, r.story(), "1 raised the probe of hr is off, 1 cleared the probe of hr is off")
	})
}

func TestAShimWithNoRulesTakesAnOrderAndKeepsItWithNoNode(t *testing.T) {
	withRig(t, func(r *rig) {
		gateway := savingTo(r.t.TempDir())
		r.startNode(asGateway, gateway)
		config := r.config(r.t.TempDir())
		stop := r.run(steady(70), config)
		r.order("hr > 120")
		testkit.Equal(r.t, r.ruleStates(), []string{"hr > 120: in force"})
		stop()
		r.stopNode()

		stop = r.run(steady(150), config)
		pass(10 * time.Second)
		stop()
		r.startNode() // This node knows nothing of the order.
		r.run(steady(150), config)
		pass(5 * time.Second)
		testkit.Equal(r.t, r.story(), "1 raised hr > 120")
	})
}

func TestAnOrderTakesOverTheEpisodeOfTheRuleThatItReplaces(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		r.run(steady(150), r.config(r.t.TempDir(), "hr > 120"))
		r.order("hr > 140")
		testkit.Equal(r.t, r.ruleStates(), []string{"hr > 140: in force", "hr > 120: replaced"})
		testkit.Equal(r.t, r.story(), "1 raised hr > 120")
		r.order("hr > 160")
		testkit.Equal(r.t, r.story(), "1 raised hr > 120, 1 cleared hr > 160")
	})
}

func TestAnOrderIsRefusedIfAnotherShimHasTheWearersAlarms(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		thermometer := steady(37)
		thermometer.signal.Name = "temp"
		r.run(steady(70), r.config("", "hr > 120"))
		r.run(thermometer, r.config(""))
		r.order("temp > 38")
		testkit.Equal(r.t, r.ruleStates(), []string{"temp > 38: refused", "hr > 120: in force"})
	})
}

func TestAnEpisodeThatAPersonEndsIsRaisedAgainIfItIsStillTrue(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		r.run(steady(150), r.config(r.t.TempDir(), "hr > 120"))
		pass(5 * time.Second)
		_, err := r.node.Load().API().End(r.t.Context(), api.Act{Name: r.reports()[0].Name})
		testkit.Check(r.t, err)
		pass(5 * time.Second)
		testkit.Equal(r.t, r.story(), "1 raised hr > 120, 2 raised hr > 120")
	})
}

func TestInspectingAStoppedNodeClearsNoneOfItsAlarms(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		rule, err := config.ParseAlarm("/alice=hr > 120")
		testkit.Check(r.t, err)
		r.startNode(asGateway, savingTo(state), func(cfg *config.Config) { cfg.Alarms = append(cfg.Alarms, rule) })
		r.run(steady(150), r.config(""))
		pass(5 * time.Second)
		r.stopNode()

		inspector, err := node.Inspect(state, "")
		testkit.Check(r.t, err)
		defer inspector.Close()
		pass(time.Minute)
		held, err := inspector.API().Alarms(r.t.Context(), desk.Filter{})
		testkit.Check(r.t, err)
		testkit.Equal(r.t, len(held.Alarms), 1)
	})
}

func TestARunWithNoRulesEndsTheEpisodesOfTheLast(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		state := r.t.TempDir()
		stop := r.run(steady(150), r.config(state, "hr > 120"))
		pass(5 * time.Second)
		stop()
		r.run(steady(150), r.config(state))
		pass(5 * time.Second)
		testkit.Equal(r.t, r.story(), "1 raised hr > 120, 1 cleared hr > 120")
		testkit.Equal(r.t, r.reports()[1].Note, "its rule has been removed")
	})
}

// pausing is a live source that waits a minute before its last sample, without its own time showing that.
type pausing struct{ *recording }

func (p pausing) Next() (source.Sample, error) {
	if len(p.samples) == 1 {
		time.Sleep(time.Minute)
	}
	return p.recording.Next()
}

func TestAnAlarmAfterAPauseIsNoOlderThanItsSample(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startNode(asGateway, savingTo(r.t.TempDir()))
		src := every(time.Second, 70, 70, 150)
		src.live = true
		r.run(pausing{src}, r.config("", "hr > 120"))
		pass(65 * time.Second)
		testkit.Equal(r.t, math.Round(r.reports()[0].Age), 5)
	})
}
