package faults

import (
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

func (h *host) reaches(other *host) bool {
	n := h.core.Mesh.Router.Node(other.config.Name)
	return h == other || n != nil && n.Reachable()
}

// replicas lists the hosts that a node has chosen.
func (h *host) replicas() []*host {
	return slices.DeleteFunc(h.running(h), func(other *host) bool { return !h.core.Mesh.Router.Self().Info.HasReplica(other.config.Name) })
}

// checkReplicas wants a reading, or a later one, on as many cognitive nodes within one host's reach as its source is to have
// replicas, or on all if there are fewer. The source is not counted.
func (w *world) checkReplicas(from, source *host, name ndn.Name) {
	stream, _ := name.Split()
	var candidates, holders []*host
	for _, h := range w.running(source) {
		if h.config.Role != config.Cognitive || !from.reaches(h) {
			continue
		}
		candidates = append(candidates, h)
		if h.newest(stream).Compare(name) >= 0 {
			holders = append(holders, h)
		}
	}
	if len(holders) < min(source.config.Replicas, len(candidates)) {
		w.fail("of %v, only %v have %v", candidates, holders, name)
	}
}

// checkTakeover kills one of the holders of a sensor's stream for good, and wants the stream to have its replicas again.
func (w *world) checkTakeover(s *sensor, gateway *host) {
	source, stream := s.host, s.streams[0]
	holders := append(source.replicas(), source, gateway)
	victim := pick(w, holders)
	w.tell("%v dies, of the holders %v", victim, holders)
	last := s.latest(stream)
	w.pass(200 * time.Millisecond)
	victim.crash(true)
	w.pass(takeoverTime)
	if victim != source {
		last = s.latest(stream)
		w.pass(200 * time.Millisecond)
		w.checkReplicas(source, source, last)
		return
	}
	for _, survivor := range holders[:len(holders)-2] {
		w.checkReplicas(survivor, source, last)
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
