package faults

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/reading"
)

// watch gives the gateway a rule on the wearer's signals.
func (w *ward) watch(rule string) {
	w.gateway.config.Alarms = append(w.gateway.config.Alarms, watchdog.Rule{Prefix: w.wrist.sensor.prefix, Rule: must(alarm.ParseRule(rule))})
}

// addSpare adds a second sensor for the same wearer, which reads 40 and starts above an epoch.
func (w *ward) addSpare(neighbour *host, above uint64) *host {
	spare := w.add("/spare", config.Sensor)
	spare.wear("/ward/alice", "hr").value = 40
	spare.sensor.next.Epoch = above
	w.join(spare, neighbour)
	return spare
}

// events lists those of rules.
func (h *host) events() (events []string) {
	for _, a := range h.core.Mesh.Custody.Reports(h.clock()) {
		if a.Fault == "" {
			events = append(events, a.Event)
		}
	}
	return events
}

func (h *host) conflicts() string { return fmt.Sprint(h.core.Mesh.Conflicts()) }

func TestCollectorsNoticeAReplacementThatItsPredecessorHides(t *testing.T) {
	for name, predecessor := range map[string]uint64{"a higher epoch": 5000, "the same epoch": 0} {
		t.Run(name, func(t *testing.T) {
			var log strings.Builder
			w := newWard(t)
			w.gateway.log = slog.New(slog.NewTextHandler(&log, nil))
			w.watch("hr < 50 for 3s")
			w.wrist.sensor.value, w.wrist.sensor.next.Epoch = 70, predecessor
			spare := w.addSpare(w.hub, 0)
			for _, h := range []*host{w.wrist, w.hub, w.gateway} {
				h.start()
			}
			w.pass(5 * time.Minute)

			w.wrist.crash(true)
			spare.start()
			w.pass(8500 * time.Millisecond) // Routing has yet to notice that the first has gone.
			testkit.Equal(t, w.gateway.newest(w.hr), spare.sensor.latest(w.hr))
			testkit.Equal(t, w.gateway.events(), []string{"raised"})

			w.pass(time.Minute)
			testkit.Equal(t, spare.sensor.jumps, 1)
			testkit.Equal(t, strings.Contains(log.String(), "conflict"), false)
		})
	}
}

func TestAReplacementIsNoticedWhenItsPredecessorsReadingsArriveLate(t *testing.T) {
	w := newWard(t)
	w.wrist.sensor.next.Epoch, w.uplink.cut = 5000, true
	spare := w.addSpare(w.gateway, 0)
	w.startAll()
	w.pass(time.Minute)
	w.wrist.crash(true)
	w.pass(time.Minute)
	w.uplink.cut = false
	w.pass(10500 * time.Millisecond)
	testkit.Equal(t, w.gateway.newest(w.hr), spare.sensor.latest(w.hr))
}

func TestTwoLiveProducersAreAConflictAndRulesSeeBoth(t *testing.T) {
	for name, epochs := range map[string][2]uint64{"the low one is hidden": {5000, 7}, "the low one is newest": {7, 5000}, "one epoch": {7, 7}} {
		t.Run(name, func(t *testing.T) {
			var log strings.Builder
			w := newWard(t)
			w.gateway.log = slog.New(slog.NewTextHandler(&log, nil))
			w.watch("hr < 50 for 10s")
			w.wrist.sensor.value, w.wrist.sensor.next.Epoch = 70, epochs[0]
			spare := w.addSpare(w.hub, epochs[1])
			w.startAll()
			w.pass(5 * time.Minute)

			want := []api.Conflict{{Kind: api.StreamConflict, Name: w.hr, Nodes: []ndn.Name{spare.config.Name, w.wrist.config.Name}}}
			for _, h := range w.hosts {
				testkit.Equal(t, h.core.Mesh.Conflicts(), want)
			}
			testkit.Equal(t, strings.Count(log.String(), "more than one live producer"), 1)
			testkit.Equal(t, w.gateway.events(), []string{"raised"})
			testkit.Equal(t, spare.sensor.jumps+w.wrist.sensor.jumps <= 1, true)

			spare.crash(true)
			w.pass(20500 * time.Millisecond)
			testkit.Equal(t, w.gateway.conflicts(), "[]")
			testkit.Equal(t, w.gateway.events(), []string{"raised", "cleared"})
			testkit.Equal(t, w.gateway.newest(w.hr), w.wrist.sensor.latest(w.hr))
		})
	}
}

func TestASensorThatRestartsIsNeitherHiddenNorARival(t *testing.T) {
	w := newWard(t)
	w.startAll()
	for range 5 {
		w.pass(7 * time.Second)
		w.wrist.crash(false)
		w.wrist.start()
	}
	w.pass(time.Minute)
	testkit.Equal(t, w.wrist.sensor.jumps, 0)
	testkit.Equal(t, w.gateway.conflicts(), "[]")
}

func TestBothGatewaysOfOneNameGetEveryAlarm(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(seed)
			wrist, hub := w.add("/wrist", config.Sensor), w.add("/hub", config.Cognitive)
			gateways := []*host{w.add("/desk", config.Gateway), w.add("/desk", config.Gateway)}
			if seed >= 10 {
				// A second enrolment would replace the first key. Twins with keys come from copying a disk.
				w.useKeys()
				gateways[0].enrol(w.network)
				gateways[1].key, gateways[1].ledger = gateways[0].key, trust.NewLedger(w.network.Network)
				gateways[1].ledger.Adopt(gateways[0].key.Statement)
			}
			wrist.wear("/ward/alice", "hr")
			w.join(wrist, hub)
			w.join(hub, gateways[0])
			w.join(hub, gateways[1])
			w.startAll()
			w.pass(10 * time.Second)
			first := wrist.sensor.raise().String()
			w.pass(5 * time.Second)
			for _, h := range w.hosts {
				testkit.Equal(t, h.alarms()[first], "delivered")
				testkit.Contains(t, h.conflicts(), "{node /desk [/desk /desk/32=twin-")
			}

			survivor := gateways[seed%2]
			gateways[1-seed%2].crash(true)
			second := wrist.sensor.raise().String()
			w.pass(15 * time.Second)
			testkit.Equal(t, survivor.alarms()[second], "delivered")
			testkit.Equal(t, survivor.conflicts(), "[]")
			testkit.Equal(t, w.problems, nil)
		})
	}
}

// Two boards fresh from one image both have its host name.
func TestAHubReachesAGatewayThatHasItsName(t *testing.T) {
	for seed := range uint64(10) {
		w := newWorld(seed)
		hub, gateway := w.add("/raspberrypi", config.Cognitive), w.add("/raspberrypi", config.Gateway)
		hub.wear("/ward/alice", "hr")
		w.join(hub, gateway).ends[1].listens = true
		w.startAll()
		name := hub.sensor.raise().String()
		w.pass(5500 * time.Millisecond)
		testkit.Equal(t, gateway.alarms()[name], "delivered")
		testkit.Equal(t, gateway.newest(hub.sensor.streams[0]), hub.sensor.latest(hub.sensor.streams[0]))
		for _, member := range hub.core.Mesh.Members.List(hub.clock()) {
			testkit.Equal(t, member.Conflict, true)
		}
	}
}

func TestAGatewayWithNoDiskNeverConfirmsDelivery(t *testing.T) {
	w := newWard(t)
	w.gateway.drive = nil
	w.startAll()
	name := w.wrist.sensor.raise().String()
	w.pass(time.Minute)
	testkit.Equal(t, w.hub.alarms()[name], "safe")
	testkit.Equal(t, w.gateway.alarms()[name], "safe")

	w.gateway.crash(false)
	w.gateway.drive = newDrive(w.gateway)
	w.gateway.start()
	w.pass(5 * time.Second)
	testkit.Equal(t, w.hub.alarms()[name], "delivered")
}

func TestARecorderFetchesWhatItsOwnSensorTookUnheard(t *testing.T) {
	w := newWorld(1)
	hub := w.add("/hub", config.Cognitive, recording)
	s := hub.wear("/ward/alice", "hr")
	hub.start()
	w.pass(5500 * time.Millisecond)
	s.makeUnheard(100)
	w.pass(5 * time.Second)
	testkit.Equal(t, uint64(len(hub.history(s.streams[0]))), s.next.Seq)
}

// makeUnheard takes readings as a shim does while its node is away.
func (s *sensor) makeUnheard(count int) {
	for range count {
		r := reading.Reading{Samples: []reading.Sample{{Value: 1}}}
		d := ndn.Data{Name: s.next.In(s.streams[0]), Content: must(r.Encode())}
		s.history[string(d.Name)] = s.sign(&d)
		s.next = s.next.Next()
	}
}
