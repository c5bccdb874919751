package faults

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
)

var crowdSeeds = flag.Uint64("crowd-seeds", 1, "how many seeds the tests of a full radio channel run")

// newCrowd puts a gateway and some sensors on one channel that loses a tenth of its frames. All start at
// once, and so take their readings at the same instants. With keys, none knows another's certificate.
func newCrowd(seed uint64, sensors int, keyed bool) (w *world, hub *host) {
	w = newWorld(seed)
	if keyed {
		w.useKeys()
	}
	w.openChannel().paths.Loss = 0.1
	hub = w.add("/hub", config.Gateway)
	for n := range sensors {
		w.add(fmt.Sprint("/s", n), config.Sensor).wear(fmt.Sprint("/ward/", n), "hr")
	}
	w.startAll()
	return w, hub
}

// ages returns how old a host's newest reading of each sensor is.
func (h *host) ages() (ages []time.Duration) {
	for _, other := range h.hosts {
		if other.sensor != nil {
			ages = append(ages, h.now()-h.born[string(h.newest(other.sensor.streams[0]))])
		}
	}
	return ages
}

func (h *host) readsAll() bool {
	return !slices.ContainsFunc(h.hosts, func(other *host) bool { return other.sensor != nil && h.newest(other.sensor.streams[0]) == nil })
}

// await is until for a condition that is dear to test, or may take minutes. It returns the time since the world began.
func (w *world) await(done func() bool) time.Duration {
	for limit := w.now() + 5*time.Minute; !done() && w.now() < limit; {
		w.pass(time.Second)
	}
	return w.now()
}

func (w *world) radioLinks() (count int) {
	for _, h := range w.hosts {
		if h.core != nil {
			count += len(h.core.Mesh.Router.Neighbours())
		}
	}
	return count / 2
}

func checkCrowd(t *testing.T, sensors int, keyed bool) {
	for seed := range *crowdSeeds {
		w, hub := newCrowd(seed, sensors, keyed)
		read := w.await(hub.readsAll)
		routed := w.await(w.allRouted)

		const samples, step = 50, 610 * time.Millisecond
		var age time.Duration
		before := w.channel.Counters().AirTime
		for range samples {
			w.pass(step)
			for _, one := range hub.ages() {
				age += one / time.Duration(samples*sensors)
			}
		}
		busy := (w.channel.Counters().AirTime - before).Seconds() / (samples * step).Seconds()
		var slowest time.Duration
		for _, h := range w.hosts[1:6] {
			w.pass(w.between(0, time.Second))
			name := h.sensor.raise().String()
			slowest = max(slowest, w.until(func() bool { return hub.alarms()[name] == "delivered" }))
		}
		t.Logf("seed %d: all read after %v, all routed after %v, channel %.0f%% busy, mean age %v, slowest alarm %v",
			seed, read, routed, 100*busy, age.Round(10*time.Millisecond), slowest)
		testkit.Equal(t, (read < time.Minute || keyed && read < 90*time.Second) && routed < 3*time.Minute, true)
		testkit.Equal(t, age < 1500*time.Millisecond && slowest < 2*time.Second, true)
		testkit.Equal(t, w.radioLinks() < sensors*5/4, true)
		testkit.Equal(t, w.problems, nil)
	}
}

func TestAHubKeepsUpWithACrowdOnOneChannel(t *testing.T) {
	t.Parallel()
	checkCrowd(t, 72, false)
}

func TestAHubKeepsUpWithAKeyedCrowdOnOneChannel(t *testing.T) {
	t.Parallel()
	checkCrowd(t, 48, true)
}

func TestACrowdOfSensorsHoldsTogetherWithoutItsHubAndReturnsToIt(t *testing.T) {
	const sensors = 8
	for _, keyed := range []bool{false, true} {
		w, hub := newCrowd(1, sensors, keyed)
		w.await(w.allRouted)
		testkit.Equal(t, w.radioLinks(), sensors)

		hub.crash(true)
		w.pass(2 * time.Minute)
		w.hosts = w.hosts[1:]
		testkit.Equal(t, w.allRouted(), true)

		w.hosts = append(w.hosts, hub)
		hub.start()
		w.pass(time.Minute)
		testkit.Equal(t, w.allRouted(), true)
		testkit.Equal(t, w.radioLinks(), sensors)
		testkit.Equal(t, slices.Max(hub.ages()) < 3*time.Second, true)
	}
}

func TestSensorsRelayForThoseThatCannotHearTheGateway(t *testing.T) {
	for seed := range 2 * *crowdSeeds {
		w := newWorld(seed)
		keyed := seed%2 == 1
		if keyed {
			w.useKeys()
		}
		paths := w.openChannel().paths
		paths.Restrict()
		paths.Loss = 0.1
		// The sensors stand in rooms of three along a corridor. Each hears its own room and the next, and the first room hears the gateway.
		hub := w.add("/hub", config.Gateway)
		for n := range 12 {
			w.add(fmt.Sprint("/s", n), config.Sensor).wear(fmt.Sprint("/ward/", n), "hr")
			if n < 3 {
				paths.Link("hub", fmt.Sprint("s", n), medium.Path{})
			}
			for other := max(n/3-1, 0) * 3; other < n; other++ {
				paths.Link(fmt.Sprint("s", other), fmt.Sprint("s", n), medium.Path{})
			}
		}
		w.startAll()
		read, routed := w.await(hub.readsAll), w.await(w.allRouted)
		name := w.hosts[12].sensor.raise().String()
		alarm := w.until(func() bool { return hub.alarms()[name] == "delivered" })
		t.Logf("keys %v: all read after %v, all routed after %v, an alarm from the last room in %v", keyed, read, routed, alarm)
		testkit.Equal(t, routed < 2*time.Minute, true)
		// With keys, a dozen readings a second over four hops nearly fill this channel, since senders two rooms apart collide.
		testkit.Equal(t, alarm < 3*time.Second || keyed && alarm < 20*time.Second, true)
	}
}

func TestARevocationReachesACrowdThatIsStillCopyingCertificates(t *testing.T) {
	w, hub := newCrowd(1, 12, true)
	w.await(hub.readsAll)
	w.pass(10 * time.Second)
	testkit.Equal(t, len(w.hosts[2].ledger.All()) < len(hub.ledger.All()), true)

	stolen := w.hosts[1].sensor.key
	revocation := must(w.network.Revoke(hub.wall.Add(w.now()), stolen.Key))
	hub.learn(revocation)
	allHave := func(s *trust.Statement) bool {
		return !slices.ContainsFunc(w.hosts, func(h *host) bool { return h.ledger.Get(s.ID) == nil })
	}
	took := w.until(func() bool { return allHave(revocation) })
	merged := w.await(func() bool {
		return !slices.ContainsFunc(hub.ledger.All(), func(s *trust.Statement) bool { return !allHave(s) })
	})
	t.Logf("the revocation takes %v, and all ledgers are the same after %v", took, merged)
	testkit.Equal(t, took < 30*time.Second && merged < 5*time.Minute, true)
}

func TestAGatewayThatStartsLateFindsSensorsThatAreAsleep(t *testing.T) {
	const sensors = 10
	w := newWorld(1)
	w.openChannel().paths.Loss = 0.1
	hub := w.add("/hub", config.Gateway)
	for n := range sensors {
		h := w.add(fmt.Sprint("/s", n), config.Sensor, func(c *config.Config) { c.Sleep = time.Second })
		h.wear(fmt.Sprint("/ward/", n), "hr")
		h.start()
	}
	w.pass(time.Minute)
	hub.start()
	testkit.Equal(t, w.until(hub.readsAll) < 30*time.Second, true)
	w.pass(2 * time.Minute)
	testkit.Equal(t, w.allRouted(), true)
	testkit.Equal(t, len(hub.core.Mesh.Router.Neighbours()), sensors)
	testkit.Equal(t, w.hosts[1].awakeShare(time.Minute) < 0.1, true)
}
