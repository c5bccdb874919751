package faults

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	dipRule = "spo2 < 90 priority high"
	// wellSpO2 is the wearer's SpO2 outside dips.
	wellSpO2 = 97
	// maxOutbox bounds the alarms that a sensor has for its node, but for those of high priority.
	maxOutbox = 64
)

// monitor is a sensor's rules, and the truth about its wearer. It drives an alarm.Monitor as the shim does.
type monitor struct {
	*alarm.Monitor
	sensor *sensor
	own    []*alarm.Rule
	orders alarm.Orders
	duty   alarm.Duty

	// dips are the wearer's true episodes. Until flapUntil, each of the flappers crosses its limit at every sample.
	dips      []*dip
	flappers  []string
	flapUntil time.Duration
	samples   int
	// watchedFrom is the last start of the gateway at which it knew nothing of the wearer. Its rules go back no further.
	watchedFrom time.Duration

	// The alarm.Monitor's times count from began. Each episode's ID is run followed by a count.
	began    time.Duration
	run      string
	episodes int
	adopted  map[string]bool

	// saved is the state on the sensor's disk, which is written together with its outbox.
	saved   []byte
	savedAt time.Duration
	// published has every event that a gateway must come to have, by name.
	published map[string]alarm.Event
	// orphans has the IDs of the episodes that neither the sensor nor its node can still know of.
	orphans map[string]bool
	// forgets and isDeaf are defects: it never restores its state, and it ignores what its node has open.
	forgets, isDeaf bool
}

// dip is a time of low SpO2. Its value is its own, and so tells which dip an alarm is about.
type dip struct {
	from, to time.Duration
	value    float64
	// isSampled is set once the sensor has seen it, and isLost if a lost disk may have had the only trace of it.
	isSampled, isLost bool
	// repeats counts the faults and deeds after which the sensor may rightly raise it afresh.
	repeats int
}

// watchSpO2 gives the sensor the signal spo2, a rule on that, and some more signals with rules that can flap.
func (s *sensor) watchSpO2(flappers int) *monitor {
	m := &monitor{sensor: s, orders: alarm.Orders{}, flappers: numbered(flappers), published: map[string]alarm.Event{}, orphans: map[string]bool{}}
	m.own = append(m.own, must(alarm.ParseRule(dipRule)))
	for _, signal := range m.flappers {
		m.own = append(m.own, must(alarm.ParseRule(signal+" > 0")))
	}
	s.streams = append(s.streams, s.spo2())
	s.monitor = m
	return m
}

func (s *sensor) spo2() ndn.Name { return s.prefix.Append(ndn.Generic("spo2")) }

func (m *monitor) addDip(from, lasts time.Duration) *dip {
	d := &dip{from: from, to: from + lasts, value: float64(80 - len(m.dips))}
	m.dips = append(m.dips, d)
	return d
}

func (m *monitor) dipOf(value float64) *dip {
	if at := slices.IndexFunc(m.dips, func(d *dip) bool { return d.value == value }); at >= 0 {
		return m.dips[at]
	}
	return nil
}

// presentDip is nil while the wearer is well.
func (m *monitor) presentDip() *dip {
	now := m.sensor.host.now()
	if at := slices.IndexFunc(m.dips, func(d *dip) bool { return d.from <= now && now < d.to }); at >= 0 {
		return m.dips[at]
	}
	return nil
}

func (m *monitor) now() time.Duration { return m.sensor.host.now() - m.began }

// restart begins a run, with only what was saved.
func (m *monitor) restart() {
	m.began = m.sensor.host.now()
	m.run = fmt.Sprint(m.sensor.next.Epoch, "-")
	m.adopted = map[string]bool{}
	m.Monitor = alarm.NewMonitor(nil, func() string {
		m.episodes++
		return fmt.Sprint(m.run, m.episodes)
	})
	m.applyRules()
	if m.saved != nil && !m.forgets {
		must(0, m.Restore(0, m.savedAt-m.began, m.saved))
	}
}

func (m *monitor) applyRules() {
	ordered := m.orders.Rules()
	rules := slices.Clone(ordered)
	m.duty = alarm.Duty{Watched: []string{"spo2"}} // The flappers are not published.
	for _, rule := range ordered {
		m.duty.InForce = append(m.duty.InForce, alarm.Digest(rule.String()))
	}
	for _, rule := range m.own {
		if !slices.ContainsFunc(ordered, rule.SharesTopic) {
			rules = append(rules, rule)
		}
	}
	m.SetRules(m.now(), rules)
}

// sample gives the rules a sample of each signal, and returns that of SpO2.
func (m *monitor) sample() (spo2 float64) {
	now := m.now()
	spo2 = wellSpO2
	if d := m.presentDip(); d != nil {
		d.isSampled = true
		spo2 = d.value
	}
	m.ObserveSample(now, now, now, "spo2", reading.Sample{Value: spo2})
	m.samples++
	var flap reading.Sample
	if m.sensor.host.now() < m.flapUntil {
		flap.Value = float64(m.samples % 2)
	}
	for _, signal := range m.flappers {
		m.ObserveSample(now, now, now, signal, flap)
	}
	return spo2
}

// raise publishes the events for which there is room, and saves the state if the monitor asks for that.
func (m *monitor) raise() {
	s := m.sensor
	hasRoom := func(priority alarm.Priority) bool { return len(s.outbox) < maxOutbox || priority == alarm.High }
	for {
		e, age, ok := m.Take(m.now(), hasRoom)
		if !ok {
			break
		}
		m.published[s.enqueue(e, age).String()] = e
	}
	if m.Changed(m.now()) {
		m.saved = m.Save(m.now())
		m.savedAt = s.host.now()
	}
}

func (m *monitor) checkIn() {
	m.sensor.call(nodecall.VerbCheckIn, alarm.CheckIn{Wearer: m.sensor.prefix, Duty: m.duty})
}

func (m *monitor) obey(reply *ndn.Data) {
	var b alarm.Briefing
	if reply.ContentType == ndn.ContentNack || json.Unmarshal(reply.Content, &b) != nil {
		m.sensor.host.fail("%v refuses a check-in: %s", m.sensor.host, reply.Content)
		return
	}
	maps.Copy(m.orders, b.Orders)
	m.applyRules()
	for _, id := range b.Ended {
		m.Forget(id)
	}
	for _, content := range b.Open {
		m.adopt(must(privacy.DecodeAlarm(m.sensor.keyring(), content)))
	}
	m.raise()
}

func (m *monitor) adopt(e alarm.Event) {
	if e.Encrypted || m.isDeaf || e.Rule == bareRule || strings.HasPrefix(e.Episode, m.run) || m.adopted[e.Episode] {
		return
	}
	m.adopted[e.Episode] = true
	isClearing := slices.ContainsFunc(m.sensor.outbox, func(d ndn.Data) bool {
		waiting := must(alarm.Decode(d.Content))
		return waiting.Episode == e.Episode && !waiting.Raised
	})
	if !isClearing {
		m.Adopt(m.now(), e)
	}
}

// loseState is for a sensor that is down. Its first sample comes before its node's briefing, so a dip that goes on is raised afresh.
func (m *monitor) loseState() {
	m.saved = nil
	if d := m.presentDip(); d != nil {
		d.repeats++
	}
}

// loseDisk is for a device whose node has lost its alarms too.
func (m *monitor) loseDisk() {
	m.loseState()
	for _, e := range m.published {
		m.orphans[e.Episode] = true
	}
	clear(m.published)
	for _, d := range m.dips {
		d.isLost = d.isLost || d.isSampled
	}
}
