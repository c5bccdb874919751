package faults

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

// takeoverTime outlasts the loss of a neighbour, the choice of another replica, and that one's first fetch.
const takeoverTime = 20 * time.Second

// running lists the hosts whose nodes are up, but for one.
func (w *world) running(but *host) []*host {
	return slices.DeleteFunc(slices.Clone(w.hosts), func(h *host) bool { return h == but || h.core == nil })
}

// island lists the running hosts to which some chain of links leads, this one included. It does not ask the nodes, whose routes may be wrong.
func (h *host) island() []*host {
	found := []*host{h}
	for next := 0; next < len(found); next++ {
		for _, l := range h.links {
			for side, e := range l.ends {
				if other := l.ends[1-side].host; e.host == found[next] && !l.cut && other.core != nil && !slices.Contains(found, other) {
					found = append(found, other)
				}
			}
		}
	}
	return found
}

// replicas lists the hosts that a node has chosen.
func (h *host) replicas() []*host {
	return slices.DeleteFunc(h.running(h), func(other *host) bool { return !h.core.Mesh.Router.Self().Info.HasReplica(other.config.Name) })
}

// checkReplicas wants a reading, or a later one, on as many cognitive nodes of an island as its source is to have replicas, or on
// all if there are fewer. While the source lives only its chosen replicas count, since a copy that was cached on the way is mere luck.
func (w *world) checkReplicas(island []*host, source *host, name ndn.Name) {
	stream, _ := name.Split()
	var candidates, holders []*host
	for _, h := range island {
		if h.config.Role != config.Cognitive || h == source {
			continue
		}
		candidates = append(candidates, h)
		if h.newest(stream).Compare(name) >= 0 && (source.core == nil || slices.Contains(source.replicas(), h)) {
			holders = append(holders, h)
		}
	}
	if len(holders) < min(source.config.Replicas, len(candidates)) {
		w.fail("of %v, only %v are replicas with %v", candidates, holders, name)
	}
}

// holders lists the hosts that are to have a sensor's streams.
func (s *sensor) holders(gateway *host) []*host { return append(s.host.replicas(), s.host, gateway) }

// checkTakeover kills one of the holders of a sensor's stream for good, and wants the stream to have its replicas both before and after.
// If the source is the one that dies, they are wanted on each island that has another holder.
func (w *world) checkTakeover(s *sensor, gateway, victim *host) {
	source, holders := s.host, s.holders(gateway)
	checkLatest := func() {
		latest := s.latest(s.streams[0])
		w.pass(200 * time.Millisecond)
		w.checkReplicas(source.island(), source, latest)
	}
	checkLatest()
	last := s.latest(s.streams[0])
	w.pass(200 * time.Millisecond)
	w.tell("%v dies, of the holders %v", victim, holders)
	victim.crash(true)
	w.pass(takeoverTime)
	if victim != source {
		checkLatest()
		return
	}
	for _, survivor := range holders {
		if survivor != source {
			w.checkReplicas(survivor.island(), source, last)
		}
	}
}

// loseCalls is a defect: the host's calls of some verbs never leave it.
func (h *host) loseCalls(verbs ...string) {
	for _, l := range h.links {
		for _, e := range l.ends {
			if honest := e.TransportFunc; e.host == h {
				e.TransportFunc = func(frame []byte) {
					if !slices.ContainsFunc(verbs, func(verb string) bool { return bytes.Contains(frame, []byte(verb)) }) {
						honest(frame)
					}
				}
			}
		}
	}
}

// keepReplicas is a defect: the node goes back to the replicas that it has now, whatever becomes of them.
func (h *host) keepReplicas() {
	chosen := h.core.Mesh.Router.Self().Info.Replicas
	var goBack func(mono.Time)
	goBack = func(now mono.Time) {
		info := h.core.Mesh.Router.Self().Info
		info.Replicas = chosen
		h.core.Mesh.Router.SetInfo(now, info)
		h.later(10*time.Millisecond, goBack)
	}
	h.visit(goBack)
}

// The sensor's node is the only link between its two replicas. Each has a spare hub behind it, and the first also the gateway.
func TestAFailureToTakeOverIsCaught(t *testing.T) {
	type cast struct{ source, replica, spare, gateway *host }
	for name, scene := range map[string]struct {
		victim func(cast) *host
		spoil  func(cast)
	}{
		"the source has too few replicas": {func(c cast) *host { return c.gateway }, func(c cast) { c.source.config.Replicas++ }},
		"a dead replica is not replaced":  {func(c cast) *host { return c.replica }, func(c cast) { c.source.keepReplicas() }},
		"a new replica gets nothing":      {func(c cast) *host { return c.replica }, func(c cast) { c.spare.loseCalls("subscribe", "changes") }},
		"a new keeper gets nothing":       {func(c cast) *host { return c.source }, func(c cast) { c.spare.loseCalls("holds") }},
	} {
		for _, isSpoilt := range []bool{false, true} {
			w := newWorld(1)
			c := cast{source: w.add("/wrist", config.Sensor), gateway: w.add("/gateway", config.Gateway)}
			s := c.source.wear("/ward/alice", "hr")
			for side := range 2 {
				near, far := w.add(fmt.Sprint("/near", side), config.Cognitive), w.add(fmt.Sprint("/far", side), config.Cognitive)
				w.join(c.source, near)
				w.join(near, far)
				if side == 0 {
					w.join(near, c.gateway)
					c.spare = far
				} else {
					c.replica = near
				}
			}
			w.startAll()
			w.pass(10 * time.Second)
			if isSpoilt {
				scene.spoil(c)
			}
			w.checkTakeover(s, c.gateway, scene.victim(c))
			if isCaught := len(w.problems) > 0; isCaught != isSpoilt {
				t.Errorf("%s: %v, and the check finds %q", name, isSpoilt, w.problems)
			}
		}
	}
}

// lan starts a gateway and some hubs that are all linked to one relay. The first hub has a sensor.
func lan(seed uint64, hubs int, adjust ...func(*config.Config)) (w *world, gateway *host, all []*host) {
	w = newWorld(seed)
	centre := w.add("/switch", config.Relay)
	gateway = w.add("/gateway", config.Gateway)
	w.join(gateway, centre)
	for n := range hubs {
		all = append(all, w.add(fmt.Sprint("/hub", n), config.Cognitive, adjust...))
		w.join(all[n], centre)
	}
	all[0].wear("/ward/alice", "hr")
	w.startAll()
	w.pass(10 * time.Second)
	return w, gateway, all
}

func holding(hosts []*host, stream ndn.Name) []*host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *host) bool { return h.core == nil || h.newest(stream) == nil })
}

func TestAStreamGoesToItsReplicasAndTheGatewayAlone(t *testing.T) {
	for replicas := range 4 {
		w, gateway, hubs := lan(1, 10, func(c *config.Config) { c.Replicas = replicas })
		s := hubs[0].sensor
		last := s.latest(s.streams[0])
		w.pass(100 * time.Millisecond)
		testkit.Equal(t, gateway.newest(s.streams[0]).Compare(last) >= 0, true)
		testkit.Equal(t, fmt.Sprint(holding(hubs[1:], s.streams[0])), fmt.Sprint(hubs[0].replicas()))
		testkit.Equal(t, len(hubs[0].replicas()), replicas)
	}
}

func TestTheLastReadingOutlivesItsSourceAndThenEachKeeperInTurn(t *testing.T) {
	w, gateway, hubs := lan(2, 24)
	source, stream := hubs[0], hubs[0].sensor.streams[0]
	source.sensor.paused = true
	w.pass(time.Second)
	last := source.sensor.latest(stream)
	source.crash(true)
	gateway.crash(true)
	w.hosts[0].core.Forwarder.Store().Erase(stream, 1000)

	for range 10 {
		w.pass(takeoverTime)
		keepers := holding(hubs, stream)
		testkit.Equal(t, len(keepers), 2)
		w.hosts[0].core.Forwarder.Store().Erase(stream, 1000) // The relay's copy must not be what saves it.
		pick(w, keepers).crash(true)
	}
	w.pass(takeoverTime)
	for _, asker := range w.running(nil) {
		asker.visit(func(now mono.Time) { asker.core.Mesh.Collector.Salvage(now, stream, func(mono.Time) {}) })
		w.pass(time.Second)
		testkit.Equal(t, asker.newest(stream), last)
	}
	testkit.Equal(t, w.problems, nil)
}

// The sensor has yet to publish again, so the feed has nothing to bring.
func TestAReplicaGetsALastReadingThatItsSourceHasOnlyGotBack(t *testing.T) {
	w := newWorld(1)
	wrist, hub, gateway := w.add("/wrist", config.Sensor), w.add("/hub", config.Cognitive), w.add("/gateway", config.Gateway)
	s := wrist.wear("/ward/alice", "hr")
	w.join(wrist, gateway)
	toHub := w.join(wrist, hub)
	toHub.cut = true
	w.startAll()
	w.pass(10500 * time.Millisecond)
	last := s.latest(s.streams[0])
	s.paused = true
	wrist.crash(true)
	wrist.drive.wipe()
	s.loseSpool()
	toHub.cut = false
	wrist.start()
	w.pass(10 * time.Second)
	wrist.visit(func(now mono.Time) { wrist.core.Mesh.Collector.Salvage(now, s.streams[0], func(mono.Time) {}) })
	w.pass(2 * time.Second)
	testkit.Equal(t, []ndn.Name{wrist.newest(s.streams[0]), hub.newest(s.streams[0])}, []ndn.Name{last, last})
}

func TestAnAlarmGoesToFewNodesUnlessNoGatewayIsWithinReach(t *testing.T) {
	w, gateway, hubs := lan(3, 10, func(c *config.Config) {
		if c.Name.String() == "/hub9" {
			c.OnAlarm = "ring"
		}
	})
	knowing := func(alarm ndn.Name) (hosts []*host) {
		return slices.DeleteFunc(slices.Clone(hubs), func(h *host) bool { return h.alarms()[alarm.String()] == "" })
	}
	first := hubs[0].sensor.raise()
	w.pass(2 * time.Second)
	testkit.Equal(t, gateway.alarms()[first.String()], "delivered")
	for _, h := range hubs {
		isToKnow := h == hubs[0] || h == hubs[9] || slices.Contains(hubs[0].replicas(), h)
		testkit.Equal(t, slices.Contains(knowing(first), h), isToKnow)
	}

	w.links[0].cut = true
	second := hubs[0].sensor.raise()
	w.pass(15 * time.Second)
	testkit.Equal(t, len(knowing(second)), len(hubs))

	w.links[0].cut = false
	w.pass(3 * time.Second)
	for _, h := range hubs {
		testkit.Equal(t, h.alarms()[second.String()], "delivered")
	}
	testkit.Equal(t, w.problems, nil)
}

// bytesAtAHub is what one hub's link carries in a minute, in a ward where every hub has a stream.
func bytesAtAHub(hubs int) (mean int) {
	w := newWorld(4)
	centre := w.add("/switch", config.Relay)
	w.join(w.add("/gateway", config.Gateway), centre)
	for n := range hubs {
		hub := w.add(fmt.Sprint("/hub", n), config.Cognitive)
		hub.wear(fmt.Sprint("/ward/", n), "hr").spool.blockRows = 600
		w.join(hub, centre)
	}
	w.startAll()
	w.pass(30 * time.Second)
	for _, l := range w.links {
		l.bytes = 0
	}
	w.pass(time.Minute)
	for _, l := range w.links[1:] {
		mean += l.bytes / hubs
	}
	return mean
}

func TestAHubsTrafficDoesNotGrowWithTheWard(t *testing.T) {
	small, large := bytesAtAHub(6), bytesAtAHub(36)
	t.Logf("bytes a minute at a hub: %d among 6, and %d among 36", small, large)
	testkit.Equal(t, large < small*5/4, true)
}
