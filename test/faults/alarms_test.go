package faults

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
)

// addWearer gives the hub another sensor, with rules of its own.
func (w *ward) addWearer(name string, flappers int) *sensor {
	h := w.add("/"+name, config.Sensor)
	w.join(h, w.hub)
	h.wear("/ward/" + name).watchSpO2(flappers)
	return h.sensor
}

func (h *host) restart() {
	h.crash(true)
	h.start()
}

// cutOffThree cuts the hub from the gateway for a minute so far. Dave stays within reach.
func cutOffThree(t *testing.T) (w *ward, cutOff []ndn.Name) {
	w = newWard(t)
	w.wrist.sensor.watchSpO2(0)
	cutOff = []ndn.Name{w.addWearer("bob", 0).prefix, w.wrist.sensor.prefix, w.addWearer("carol", 0).prefix}
	dave := w.add("/dave", config.Sensor)
	dave.wear("/ward/dave").watchSpO2(0)
	w.join(dave, w.gateway)
	w.startAll()
	w.pass(time.Minute)
	testkit.Equal(t, len(w.gateway.alarms()), 0)
	w.uplink.cut = true
	w.pass(time.Minute)
	return w, cutOff
}

func TestOneCutGivesOneAlarmThatNamesItsWearers(t *testing.T) {
	w, cutOff := cutOffThree(t)
	testkit.Equal(t, w.gateway.only(t, alarm.Silent).Wearers, cutOff)

	w.gateway.restart()
	w.pass(2 * time.Minute)
	testkit.Equal(t, w.gateway.only(t, alarm.Silent).Active, true)
	testkit.Equal(t, len(w.gateway.alarms()), 1)

	w.uplink.cut = false
	w.pass(15 * time.Second)
	testkit.Equal(t, w.gateway.only(t, alarm.Silent).Active, false)

	w.gateway.restart()
	w.pass(2 * time.Minute)
	testkit.Equal(t, len(w.gateway.alarms()), 2)
}

func TestEndingASilenceStopsExpectingItsWearersUntilTheyReturn(t *testing.T) {
	w, cutOff := cutOffThree(t)
	name := w.gateway.only(t, alarm.Silent).Name
	w.gateway.visit(func(now mono.Time) {
		w.gateway.core.Mesh.Desk.End(now, name, carer, func(_ mono.Time, _ []alarm.Report, err error) { testkit.Equal(t, err, nil) })
	})
	for range 2 {
		w.pass(2 * time.Minute)
		testkit.Equal(t, w.gateway.only(t, alarm.Silent).Active, false)
		w.gateway.restart()
	}

	for _, cut := range []bool{false, true} {
		w.uplink.cut = cut
		w.pass(time.Minute)
	}
	silences := w.gateway.episodes(alarm.Silent)
	testkit.Equal(t, len(silences), 2)
	testkit.Equal(t, silences[len(silences)-1].Wearers, cutOff)
}

// The cut is from 60 s to 180 s, and the rule's hold is 10 s.
func TestANodesRuleFindsADipDuringACutOnce(t *testing.T) {
	for name, seconds := range map[string][2]time.Duration{
		"within the cut":                 {100, 130},
		"across its start":               {40, 100},
		"across its end":                 {150, 200},
		"across all of it":               {40, 200},
		"with its hold across the start": {55, 68},
		"with its hold across the end":   {175, 188},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWard(t)
			w.watch("spo2 < 90 for 10s")
			m := w.wrist.sensor.watchSpO2(0)
			m.own = nil
			d := m.addDip(seconds[0]*time.Second, (seconds[1]-seconds[0])*time.Second)
			w.startAll()
			w.pass(time.Minute)
			w.uplink.cut = true
			w.pass(2 * time.Minute)
			w.uplink.cut = false
			w.pass(2 * time.Minute)

			lead := w.gateway.only(t, "")
			raisedAt := w.now() - units.FromSeconds(lead.Age)
			testkit.Equal(t, raisedAt.Round(time.Second), d.from+10*time.Second)
			testkit.Equal(t, lead.Time.Sub(w.gateway.wall).Round(time.Second), d.from+10*time.Second)
			testkit.Equal(t, lead.Active, false)

			w.gateway.restart()
			w.pass(10 * time.Minute) // By then the sensor's own block has brought the same readings again.
			w.gateway.only(t, "")
		})
	}
}

// wantRaisedAndCleared wants one episode of a fault, which lasts until that is mended.
func (w *ward) wantRaisedAndCleared(t *testing.T, fault alarm.Fault, about string, mend func()) {
	t.Helper()
	for range 2 {
		w.pass(time.Minute)
		lead := w.gateway.only(t, fault)
		testkit.Equal(t, []any{lead.Active, lead.Kind}, []any{true, "technical"})
		testkit.Contains(t, lead.Rule, about)
		w.gateway.restart()
	}
	mend()
	w.pass(time.Minute)
	testkit.Equal(t, w.gateway.only(t, fault).Active, false)
}

func TestALowBatteryIsAnAlarm(t *testing.T) {
	w := newWard(t)
	w.startAll()
	charge := func(percent int) {
		w.wrist.visit(func(now mono.Time) { w.wrist.core.Mesh.Handover.SetBattery(now, &percent) })
	}
	charge(50)
	w.pass(time.Minute)
	testkit.Equal(t, len(w.gateway.alarms()), 0)
	charge(10)
	w.wantRaisedAndCleared(t, alarm.BatteryLow, "/wrist", func() { charge(80) })
}

// The hub records nothing here, so no write shows it that there is room again.
func TestAFullDiskIsAnAlarm(t *testing.T) {
	w := newWard(t)
	w.hub.config.Record = nil
	w.hub.drive.crowded = true
	w.startAll()
	w.wantRaisedAndCleared(t, alarm.DiskFull, "/hub", func() { w.hub.drive.crowded = false })
}

func TestTwoSensorsWithOnePrefixAreAnAlarm(t *testing.T) {
	w := newWard(t)
	spare := w.addSpare(w.hub, 0)
	w.startAll()
	w.wantRaisedAndCleared(t, alarm.NameConflict, "/ward/alice", func() { spare.crash(true) })
}

func TestAKeyThatIsAboutToExpireIsAnAlarm(t *testing.T) {
	w := newKeyedWard(t)
	s := w.wrist.sensor
	today := w.wrist.wall
	s.key = must(w.network.Enrol(today.AddDate(0, -6, 0), s.prefix, trust.Terms{Kind: trust.Sensor, Until: today.AddDate(0, 0, 3)}))
	w.startAll()
	w.wantRaisedAndCleared(t, alarm.KeyExpiring, "/ward/alice", func() {
		s.key = must(w.network.Enrol(today, s.prefix, trust.Terms{Kind: trust.Sensor, Until: today.AddDate(1, 0, 0)}))
		w.wrist.restart()
	})
}

func TestFlappingWearersDoNotKeepOutAnothersFirstAlarm(t *testing.T) {
	w := newWard(t)
	w.hub.share = 24
	w.gateway.addSink()
	w.wrist.sensor.watchSpO2(0).addDip(time.Minute, time.Hour)
	for n := range 8 {
		w.addWearer(fmt.Sprint("flapper", n), 4).monitor.flapUntil = time.Hour
	}
	w.uplink.cut = true
	w.startAll()
	w.pass(59 * time.Second)
	testkit.Equal(t, w.hub.core.Mesh.Custody.Undelivered() >= w.hub.share, true)

	w.pass(2 * time.Second)
	first := w.wrist.only(t, "")
	testkit.Equal(t, w.hub.alarms()[first.Name.String()], "safe")

	w.wrist.crash(true)
	w.uplink.cut = false
	w.until(func() bool { return len(w.gateway.alarms()) > 0 })
	w.pass(time.Second)
	testkit.Equal(t, w.gateway.sink.hasHeard(first), true)
}

func (h *host) order(prefix ndn.Name, rule string) {
	h.visit(func(now mono.Time) {
		must(0, h.core.Mesh.Rulebook.Set(now, prefix, must(alarm.ParseRule(rule)), carer))
	})
}

func (h *host) orderState() rulebook.State { return h.core.Mesh.Rulebook.List(nil)[0].State }

func TestAnOrderSetDuringACutIsInForceAfterHealing(t *testing.T) {
	const order = "spo2 < 98"
	for name, build := range map[string]func(*testing.T) *ward{"no keys": func(t *testing.T) *ward { return newWard(t) }, "keys": newKeyedWard} {
		t.Run(name, func(t *testing.T) {
			w := build(t)
			m := w.wrist.sensor.watchSpO2(0)
			w.startAll()
			w.pass(10 * time.Second)
			w.uplink.cut = true
			w.gateway.order(w.wrist.sensor.prefix, order)
			w.pass(time.Minute)
			w.gateway.restart()
			w.pass(time.Minute)
			testkit.Equal(t, w.gateway.orderState(), rulebook.Pending)
			testkit.Equal(t, m.HasRule(order), false)

			w.uplink.cut = false
			w.pass(15 * time.Second)
			testkit.Equal(t, w.gateway.orderState(), rulebook.InForce)
			testkit.Equal(t, w.gateway.only(t, "").Rule, order)

			// A node that has restarted out of reach knows of no orders, and must not withdraw the sensor's.
			w.uplink.cut = true
			w.wrist.restart()
			w.pass(time.Minute)
			testkit.Equal(t, m.HasRule(order), true)
			testkit.Equal(t, w.wrist.only(t, "").Active, true)
		})
	}
}

func TestOnlyAGatewaysKeySetsAnOrder(t *testing.T) {
	const order = "spo2 < 10"
	for _, kind := range []trust.Kind{trust.Node, trust.Gateway} {
		w := newKeyedWard(t)
		m := w.wrist.sensor.watchSpO2(0)
		other := w.add("/other", config.Gateway)
		other.key = must(w.network.Enrol(other.wall, other.config.Name, trust.Terms{Kind: kind}))
		other.ledger = trust.NewLedger(w.network.Network)
		other.ledger.Adopt(other.key.Statement)
		w.join(w.hub, other)
		w.startAll()
		other.order(w.wrist.sensor.prefix, order)
		w.pass(time.Minute)
		testkit.Equal(t, m.HasRule(order), kind == trust.Gateway)
	}
}
