package faults

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
)

// ward is a sensor, a hub and a gateway in a row.
type ward struct {
	*world
	wrist, hub, gateway *host
	body, uplink        *link
	hr                  ndn.Name
}

func newWard(t *testing.T, signals ...string) *ward {
	w := &ward{world: newWorld(1), hr: ndn.MustName("/ward/alice/hr")}
	w.wrist, w.hub, w.gateway = w.add("/wrist", config.Sensor), w.add("/hub", config.Cognitive, recording), w.add("/gateway", config.Gateway, recording)
	w.wrist.wear("/ward/alice", append(signals, "hr")...)
	w.body, w.uplink = w.join(w.wrist, w.hub), w.join(w.hub, w.gateway)
	t.Cleanup(func() { testkit.Equal(t, w.problems, nil) })
	return w
}

func numbered(count int) (signals []string) {
	for n := range count {
		signals = append(signals, fmt.Sprint("s", n))
	}
	return signals
}

func TestAlarmOvertakesTheBacklog(t *testing.T) {
	w := newWard(t)
	w.startAll()
	w.pass(10 * time.Second)
	w.uplink.cut = true
	w.pass(time.Hour)
	name := w.wrist.sensor.raise().String()
	w.pass(2 * time.Second)
	testkit.Equal(t, w.hub.alarms()[name], "safe")
	w.wrist.crash(true)
	w.hub.crash(false)
	w.hub.start()
	w.pass(time.Minute)

	w.uplink.cut, w.uplink.delay = false, 10*time.Millisecond
	testkit.Equal(t, w.until(func() bool { return w.gateway.alarms()[name] == "delivered" }) < time.Second, true)
	testkit.Equal(t, len(w.gateway.history(w.hr)) < 1000, true)
	w.pass(time.Minute)
	testkit.Equal(t, w.gateway.history(w.hr), w.hub.history(w.hr))
	testkit.Equal(t, len(w.gateway.history(w.hr)) > 3610, true)
}

func TestAlarmGoesFirstAfterACutThatRoutesMiss(t *testing.T) {
	for tenths := range time.Duration(20) {
		w := newWard(t)
		w.startAll()
		w.pass(5 * time.Second)
		w.uplink.cut = true
		name := w.wrist.sensor.raise().String()
		w.pass(3*time.Second + tenths*100*time.Millisecond)
		w.uplink.cut = false
		before := w.gateway.newest(w.hr).Clone()
		w.until(func() bool { return !w.gateway.newest(w.hr).Equal(before) })
		// The alarm must also reach the disk before it is listed.
		testkit.Equal(t, w.until(func() bool { return w.gateway.alarms()[name] != "" }) <= 150*time.Millisecond, true)
	}
}

func TestALostProducerIsNotUnknown(t *testing.T) {
	w := newWard(t)
	w.startAll()
	for _, cut := range []bool{false, true} {
		w.body.cut = cut
		w.pass(15 * time.Second)
		testkit.Equal(t, []bool{w.gateway.core.Mesh.Members.HasLost(w.hr), w.gateway.core.Mesh.Members.HasLost(ndn.MustName("/bob"))}, []bool{cut, false})
	}
}

func TestRecorderFillsInFromAPlainHubsCache(t *testing.T) {
	w := newWard(t)
	w.hub.config.Record, w.uplink.cut = nil, true
	w.startAll()
	w.pass(299500 * time.Millisecond)
	w.wrist.crash(true)
	w.pass(time.Second)
	w.hub.crash(true)
	w.hub.start()
	w.uplink.cut = false
	w.pass(10 * time.Second)
	testkit.Equal(t, len(w.gateway.history(w.hr)), 300)
}

func TestAgeAfterARebootIsALowerBound(t *testing.T) {
	w := newWard(t)
	w.startAll()
	w.pass(5 * time.Second)
	w.body.cut, w.uplink.cut = true, true
	for _, reboot := range []bool{false, true} {
		w.pass(time.Minute)
		w.hub.crash(reboot)
		w.pass(time.Hour)
		w.hub.start()
		w.hub.checkStore()
		testkit.Equal(t, w.hub.core.Forwarder.Store().NewestOf(w.hr).Origin().AtLeast, reboot)
	}
}

func TestFullDiskRefusesCustodyAndStillForwards(t *testing.T) {
	w := newWard(t)
	w.startAll()
	w.hub.drive.full = true
	w.pass(5 * time.Second)
	name := w.wrist.sensor.raise().String()
	w.pass(5500 * time.Millisecond)
	testkit.Equal(t, []string{w.hub.alarms()[name], w.gateway.alarms()[name]}, []string{"", "delivered"})
	testkit.Equal(t, w.gateway.newest(w.hr), w.wrist.sensor.latest(w.hr))
}

func TestFullDiskDoesNotSilenceItsOwnNode(t *testing.T) {
	w := newWard(t)
	w.gateway.config.Alarms = []watchdog.Rule{{Prefix: w.wrist.sensor.prefix, Rule: must(alarm.ParseRule("age(hr) > 30s"))}}
	w.startAll()
	w.pass(5500 * time.Millisecond)
	w.wrist.drive.full = true
	name := w.wrist.sensor.raise().String()
	w.pass(time.Second)
	testkit.Equal(t, []any{w.gateway.alarms()[name], len(w.wrist.sensor.outbox)}, []any{"delivered", 1})

	w.body.cut = true
	for _, full := range []bool{true, false} {
		w.gateway.drive.full = full
		w.pass(time.Minute)
		own := w.gateway.core.Mesh.Custody.Reports(w.gateway.clock())[1]
		testkit.Equal(t, []any{own.Event, own.OnDisk, own.State == "delivered"}, []any{"raised", !full, !full})
	}
}

func TestSourceKeepsWhatAFullShareRefuses(t *testing.T) {
	w := newWard(t)
	w.startAll()
	w.body.cut = true
	for range w.wrist.config.AlarmShare() + 10 {
		w.wrist.sensor.raise()
		w.pass(100 * time.Millisecond)
	}
	// One wearer may have three quarters of the share.
	testkit.Equal(t, len(w.wrist.sensor.outbox), w.wrist.config.AlarmShare()/4+10)
	w.body.cut = false
	w.pass(time.Minute)
	testkit.Equal(t, len(w.gateway.alarms()), w.wrist.config.AlarmShare()+10)
}

func TestGatewayRaisesAnAlarmForASilentWearer(t *testing.T) {
	w := newWard(t)
	w.gateway.config.Alarms = []watchdog.Rule{{Prefix: w.wrist.sensor.prefix, Rule: must(alarm.ParseRule("age(hr) > 30s"))}}
	w.startAll()
	var events []string
	for _, cut := range []bool{false, true, false} {
		w.body.cut = cut
		w.pass(5 * time.Minute)
	}
	for _, a := range w.gateway.core.Mesh.Custody.Reports(w.gateway.clock()) {
		events = append(events, a.Event)
	}
	testkit.Equal(t, events, []string{"raised", "cleared"})
}

func TestAMisspeltSignalIsAnAlarm(t *testing.T) {
	w := newWard(t, "spo2")
	w.watch("hr > 1000000")
	w.watch("sp02 < 90")
	w.startAll()
	w.pass(time.Minute)
	testkit.Contains(t, w.gateway.only(t, alarm.UnknownSignal).Rule, "sp02", "hr, spo2")
}

func TestLowBatteryHandsOverWhatNobodyCollects(t *testing.T) {
	w := newWard(t)
	w.startAll()
	d := ndn.Data{Name: ndn.MustName("/clinic/note")}
	must(0, d.Parse(d.Append(nil)))
	store := w.hub.core.Forwarder.Store()
	store.Insert(0, store.Key(d.Name), &d, cs.Arrival{})
	for _, percent := range []int{50, 10} {
		w.hub.visit(func(now mono.Time) { w.hub.core.Mesh.Handover.SetBattery(now, &percent) })
		w.pass(5 * time.Second)
		testkit.Equal(t, w.gateway.newest(d.Name) != nil, percent == 10)
	}
}

func TestGatewaysRankingReachesTheSensor(t *testing.T) {
	w := newWard(t)
	w.gateway.config.Streams = []cs.Rule{{Prefix: w.hr, Class: ndn.Periodic, Period: time.Minute}}
	w.gateway.config.DelayWeights = map[ndn.Class]float64{ndn.Periodic: 0.9, ndn.OnDemand: 0.9}
	w.wrist.config.DelayWeights = map[ndn.Class]float64{ndn.OnDemand: 0.1}
	w.startAll()
	w.pass(5 * time.Second)
	got := w.wrist.core.Forwarder.Store().Config()
	testkit.Equal(t, got.Rules, w.gateway.config.Streams)
	testkit.Equal(t, got.DelayWeights, map[ndn.Class]float64{ndn.Periodic: 0.9, ndn.OnDemand: 0.1})
}

func TestHistoryExpiresAndStaysExpired(t *testing.T) {
	w := newWard(t)
	w.gateway.config.Retain = 320 * time.Second
	w.wrist.sensor.spool.blockRows = 10 // A block expires with its last reading.
	w.startAll()
	w.pass(1000 * time.Second)
	w.gateway.crash(false)
	w.gateway.start()
	w.pass(time.Minute)
	kept := len(w.gateway.history(w.hr))
	testkit.Equal(t, kept >= 320 && kept <= 345, true)

	w.body.cut = true
	w.pass(time.Hour)
	testkit.Equal(t, len(w.gateway.history(w.hr)), 1) // the last known value
}

func TestIdleTrafficDoesNotGrowWithStreams(t *testing.T) {
	for _, streams := range []int{1, 1000} {
		w := newWorld(1)
		hub, gateway := w.add("/ward/hub", config.Cognitive), w.add("/ward/gateway", config.Gateway)
		s, l := hub.wear("/ward/alice", numbered(streams)...), w.join(hub, gateway)
		w.startAll()
		w.pass(5 * time.Second)
		s.paused = true
		w.pass(2 * time.Minute)
		for _, stream := range s.streams {
			testkit.Equal(t, gateway.newest(stream), s.latest(stream))
		}
		l.bytes = 0
		w.pass(10 * time.Minute)
		t.Logf("%d streams: %d bytes a second, both ways together", streams, l.bytes/600)
		testkit.Equal(t, l.bytes/600 < 100, true)
	}
}

func TestAWardOfSixtyNodesFindsItsWay(t *testing.T) {
	w := newWorld(1)
	gateway := w.add("/gateway", config.Gateway, recording)
	var hubs []*host
	for n := range 20 {
		hubs = append(hubs, w.add(fmt.Sprint("/hub", n), config.Cognitive))
		for _, place := range []string{"chest", "wrist"} {
			h := w.add(fmt.Sprint("/", place, n), config.Sensor)
			h.wear(fmt.Sprint("/ward/", n, "/", place), "hr")
			w.join(h, hubs[n])
		}
	}
	for n, hub := range hubs {
		w.join(hub, hubs[(n+1)%len(hubs)])
	}
	near := w.join(gateway, hubs[0])
	w.join(gateway, hubs[10])
	w.startAll()
	w.pass(5 * time.Second)
	w.checkRoutes()

	near.cut = true
	name := w.hosts[2].sensor.raise().String() // beside the link that is now gone
	took := w.until(func() bool { return gateway.alarms()[name] != "" })
	t.Log("the alarm went round in", took)
	testkit.Equal(t, took < 3*time.Second, true)
	w.pass(15 * time.Second)
	w.checkRoutes()
	w.checkAlarmsAgree(gateway)
	testkit.Equal(t, w.problems, nil)
}
