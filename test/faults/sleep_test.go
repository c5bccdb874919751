package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

const pollEvery = 500 * time.Millisecond

// sleeping makes those nodes sleep, by their letters, and g a gateway.
func sleeping(names string) func(*config.Config) {
	return func(c *config.Config) {
		name := c.Name.String()[1:]
		if strings.Contains(names, name) {
			c.Sleep = pollEvery
		}
		if name == "g" {
			c.Role = config.Gateway
		}
	}
}

func (h *host) awakeShare(over time.Duration) float64 {
	air := h.core.Faces.Find("zep://").Air
	on, off := air.Listening, air.Asleep
	h.pass(over)
	on, off = air.Listening-on, air.Asleep-off
	return on.Seconds() / (on + off).Seconds()
}

func TestTwoSleepersFindEachOtherWhenEverTheyStart(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(seed)
		w.openChannel().paths.Loss = 0.05
		a := w.add("/a", config.Relay, func(c *config.Config) { c.Sleep = 300 * time.Millisecond })
		b := w.add("/b", config.Relay, func(c *config.Config) { c.Sleep = 1700 * time.Millisecond })
		first, second := w.hosts[seed%2], w.hosts[1-seed%2]
		first.start()
		w.pass(w.between(0, time.Minute))
		second.crash(true) // so that their clocks differ
		second.start()
		b.serve("/data", 300, ndn.OnDemand)
		testkit.Equal(t, w.until(w.allRouted) < 30*time.Second, true)
		w.pass(30 * time.Second)
		testkit.Equal(t, len(a.poll("/data", 10, 3*time.Second, 8*time.Second)), 10)
		testkit.Equal(t, b.awakeShare(time.Minute) < 0.1, true)
	}
}

func TestAReadingComesAtOnceThroughSleepersWithItsTrueAge(t *testing.T) {
	w := onRadio(1, "sabg", []string{"sa", "ab", "bg"}, sleeping("sab"))
	s, g := w.hosts[0].wear("/ward", "hr"), w.hosts[3]
	s.connect()
	w.pass(time.Minute)
	for range 30 {
		last := g.newest(s.streams[0])
		w.until(func() bool { return !g.newest(s.streams[0]).Equal(last) })
		e := g.core.Forwarder.Store().NewestOf(s.streams[0])
		truth := w.now() - w.born[string(e.Name())]
		excess := g.clock().Sub(e.Origin().Born) - truth
		testkit.Equal(t, truth < pollEvery/2 && excess >= 0 && excess < pollEvery/5, true)
	}
	testkit.Equal(t, w.hosts[1].awakeShare(time.Minute) < 0.3, true)
	testkit.Equal(t, w.channel.Station("a").Counters.Unheard > 0, true)
}

func TestAnInterestsWaitForASleeperAddsNothingToAnAge(t *testing.T) {
	w := onRadio(1, "ab", []string{"ab"}, sleeping("b"))
	a := w.hosts[0]
	w.hosts[1].serve("/data", 30, ndn.OnDemand)
	w.pass(20 * time.Second)
	delays := a.poll("/data", 20, 1030*time.Millisecond, time.Second)
	testkit.Equal(t, len(delays) == 20 && slices.Max(delays) > pollEvery*3/4 && slices.Max(delays) < pollEvery*5/4, true)
	for e := range a.core.Forwarder.Store().All(ndn.MustName("/data"), nil) {
		_, seq := e.Name().CutLast()
		var askedAt time.Duration
		must(fmt.Sscanf(seq.String(), "seq=%d", &askedAt))
		late := time.Duration(e.Origin().Born) - askedAt*time.Millisecond
		testkit.Equal(t, delays[0]-late < 50*time.Millisecond && delays[0] >= late-time.Millisecond, true)
		delays = delays[1:]
	}
	testkit.Equal(t, len(delays), 0)
}

func TestAnAlarmGoesRoundASleeperOrWaitsOnePollForEach(t *testing.T) {
	var detours []time.Duration
	for seed := range uint64(10) {
		w := onRadio(seed, "szyabcg", []string{"sz", "zy", "yg", "sa", "ab", "bc", "cg"}, sleeping("szy"))
		s, g := w.hosts[0].wear("/ward"), w.hosts[6]
		s.connect()
		delay := func() time.Duration {
			w.pass(w.between(time.Minute, 2*time.Minute))
			name := s.raise().String()
			return w.until(func() bool { return g.alarms()[name] == "delivered" })
		}
		detours = append(detours, delay())
		hops := s.host.core.Forwarder.Explain(g.config.Name).Hops
		testkit.Equal(t, hops[0].Sleep, 0)
		w.hosts[4].crash(false)
		testkit.Equal(t, delay() < 2*pollEvery+time.Second, true)
	}
	// About one alarm in thirty is slower than a poll even on this way.
	slices.Sort(detours)
	testkit.Equal(t, detours[len(detours)/2] < pollEvery/2 && slices.Max(detours) < 2*pollEvery, true)
}

func TestLoadGoesToTheSleeperWithTheMostEnergyLeft(t *testing.T) {
	w := onRadio(1, "sabcdg", []string{"sa", "ab", "bg", "sc", "cd", "dg"}, sleeping("abcd"))
	w.hosts[5].serve("/data", 30, ndn.OnDemand)
	for _, turn := range []struct {
		charges [4]int
		winner  int
	}{{[4]int{100, 50, 60, 60}, 3}, {[4]int{100, 50, 60, 30}, 1}} {
		for i, h := range w.hosts[1:5] {
			h.visit(func(now mono.Time) { h.core.Mesh.Handover.SetBattery(now, new(turn.charges[i])) })
		}
		w.pass(time.Minute)
		before := w.hosts[turn.winner].relayed()
		testkit.Equal(t, len(w.hosts[0].poll("/data", 20, 2*time.Second, 4*time.Second)), 20)
		testkit.Equal(t, w.hosts[turn.winner].relayed()-before >= 20, true)
	}
}

func TestASleeperThatIsCutOffIsLostAndFoundAgain(t *testing.T) {
	for _, cutFor := range []time.Duration{30 * time.Second, 10 * time.Minute} {
		w := onRadio(1, "ab", []string{"ab"}, sleeping("ab"))
		a, b := w.hosts[0], w.hosts[1]
		w.pass(time.Minute)
		w.channel.paths.Cut("a", "b")
		a.poll("/b", 1, 0, time.Second)
		testkit.Equal(t, w.until(func() bool { return !a.core.Forwarder.Explain(b.config.Name).Prefix.Equal(b.config.Name) }) < 15*pollEvery, true)
		w.pass(cutFor)
		w.channel.paths.Heal("a", "b")
		testkit.Equal(t, w.until(w.allRouted) < 40*time.Second, true)
	}
}

// The storm of TestPromiseHoldsUnderFaults, on a radio where most nodes sleep.
func TestPromiseHoldsAmongSleepers(t *testing.T) {
	for seed := range *seeds / 10 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			w := newWorld(seed)
			gateway, sensors := w.build()
			w.openChannel().paths.Restrict()
			w.followCuts()
			for _, h := range w.hosts[1:] {
				if w.random.IntN(4) > 0 {
					h.config.Sleep = w.between(100*time.Millisecond, time.Second).Truncate(time.Millisecond)
				}
			}
			for w.startAll(); w.now() < stormTime; w.pass(w.between(0, time.Second)) {
				w.disturb(gateway, sensors)
				w.followCuts()
			}
			w.calmDown(sensors)
			w.followCuts()
			w.pass(5 * time.Minute)
			w.checkRoutes()
			w.checkAlarmsAgree(gateway)
			for _, s := range sensors {
				w.checkReadingsAgree(s, s.streams[0])
			}
			if len(w.problems) > 0 {
				t.Errorf("%s\nafter:\n%s", strings.Join(w.problems, "\n"), strings.Join(w.story, "\n"))
			}
		})
	}
}

func (w *world) hasSleepers() bool {
	return slices.ContainsFunc(w.hosts, func(h *host) bool { return h.config.Sleep > 0 })
}

// followCuts gives the channel the links' cuts and losses.
func (w *world) followCuts() {
	for _, l := range w.links {
		path := medium.Path{Loss: max(l.loss, 0.05)}
		if l.cut {
			path.Loss = 1
		}
		w.channel.paths.Link(l.ends[0].host.String(), l.ends[1].host.String(), path)
	}
}

// The energy is the radio's alone, by the model in package radio. A reading's share is what a sensor spends beyond one that has nothing to send.
func TestASleepingSensorsEnergy(t *testing.T) {
	const (
		span = 30 * time.Minute
		cell = 0.220 * 3600 * 3 // joules in 220 mAh at 3 V
	)
	watts := func(keyed bool, sleep, period time.Duration) float64 {
		w, gateway, chest := newPair(keyed, sleep, period)
		w.channel.paths.Loss = 0.1
		before := chest.link.Total(chest.clock()).Energy
		w.pass(span)
		testkit.Equal(t, period == 0 || gateway.ages()[0] <= 2*period, true)
		return (chest.link.Total(chest.clock()).Energy - before) / 1e9 / span.Seconds()
	}
	awake := watts(true, 0, time.Second)
	t.Logf("awake: %.1f mW, %.1f days", 1000*awake, cell/awake/86400)
	for _, sleep := range []time.Duration{500 * time.Millisecond, 2 * time.Second} {
		idle := watts(true, sleep, 0)
		t.Logf("sleep %v, no readings: %.2f mW, %.1f days", sleep, 1000*idle, cell/idle/86400)
		for _, period := range []time.Duration{time.Second, 10 * time.Second} {
			busy := watts(true, sleep, period)
			each := (busy - idle) * period.Seconds()
			t.Logf("sleep %v, a reading every %v: %.2f mW, %.1f days, %.2f mJ for a reading", sleep, period, 1000*busy, cell/busy/86400, 1000*each)
			testkit.Equal(t, busy > idle && busy < awake/5, true)
			testkit.Equal(t, period > time.Second || each < 0.0015, true) // which leaves no room for listening after it
		}
	}
}
