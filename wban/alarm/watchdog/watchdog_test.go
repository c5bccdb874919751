package watchdog_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const second = time.Second

var spo2 = ndn.MustName("/alice/spo2")

// hub is a node with a watchdog over /alice. It stands in for custody too.
type hub struct {
	*meshtest.Node
	net *meshtest.Network
	dog *watchdog.Watchdog
	// key signs the readings, and gap is the time to the next that each announces.
	key ndn.Signer
	gap time.Duration

	claims []routing.Claim
	full   bool
	alarms []string
}

func start(net *meshtest.Network, rules ...string) *hub {
	h := &hub{net: net}
	h.Node = net.Add("/hub", meshtest.Collector, func(n *meshtest.Node) {
		h.dog = watchdog.New(net.Now(), watchdog.Config{
			Name: n.Name, Port: n.Port, Custody: h, Store: n.Forwarder.Store(), Routes: n.Forwarder.Routes, Guard: n.Guard,
			Claims: func(ndn.Name) []routing.Claim { return h.claims }, Wall: meshtest.Wall, Random: rand.New(rand.NewPCG(1, 1)), Log: n.Log,
		})
		n.Drive(h.dog)
	})
	h.dog.BeginEpoch(1)
	h.setRules(rules...)
	return h
}

func (h *hub) setRules(texts ...string) {
	var rules []watchdog.Rule
	for _, text := range texts {
		rule, err := alarm.ParseRule(text)
		testkit.Check(h.net, err)
		rules = append(rules, watchdog.Rule{Prefix: ndn.MustName("/alice"), Rule: rule})
	}
	h.dog.SetRules(h.net.Now(), rules)
}

func (h *hub) HasRoom(alarm.State) bool { return !h.full }

func (h *hub) TakeOwn(_ mono.Time, packet ndn.Aged) (*custody.Alarm, error) {
	var d ndn.Data
	testkit.Check(h.net, d.Parse(packet.Wire))
	e, err := alarm.Decode(d.Content)
	h.alarms = append(h.alarms, fmt.Sprint(d.Name, " ", e.Kind(), " x", e.Count, " ", e.Rule))
	return nil, err
}

func (h *hub) Replace(now mono.Time, _ *custody.Alarm, wire []byte) error {
	_, err := h.TakeOwn(now, ndn.Aged{Wire: wire})
	return err
}

// read gives the watchdog a new reading of /alice/spo2, and lets a second pass.
func (h *hub) read(epoch, seq uint64, value float64) {
	content, err := (&reading.Reading{Samples: []reading.Sample{{Value: value}}, Next: h.gap}).Encode()
	testkit.Check(h.net, err)
	at := reading.Position{Epoch: epoch, Seq: seq}
	var d ndn.Data
	testkit.Check(h.net, d.Parse((&ndn.Data{Name: at.In(spo2), MetaInfo: ndn.MetaInfo{Freshness: second}, Content: content}).AppendSigned(nil, h.key)))
	h.dog.OnReading(h.net.Now(), spo2, at, &d, ndn.Origin{Born: h.net.Now()})
	h.net.Pass(second)
}

// expect checks the alarms so far, each by its kind and count, as in "raised x1".
func (h *hub) expect(want ...string) {
	h.net.Helper()
	var got []string
	for _, text := range h.alarms {
		got = append(got, strings.Join(strings.Fields(text)[1:3], " "))
	}
	testkit.Equal(h.net, got, want)
}

func TestAlarmsAreNamedAfterTheNodeAndSayWhomTheyConcern(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(1, 0, 97)
	h.read(1, 1, 85)
	h.dog.BeginEpoch(7)
	h.read(1, 2, 96)

	testkit.Equal(t, h.alarms, []string{"/hub/alarm/v=1/seq=0 raised x1 /alice: spo2 < 90", "/hub/alarm/v=7/seq=0 cleared x1 /alice: spo2 < 90"})
	testkit.Equal(t, h.Forwarder.Store().NewestOf(h.dog.Stream()).Name().String(), "/hub/alarm/v=7/seq=0")
	testkit.Equal(t, h.dog.Watches(spo2), true)
	testkit.Equal(t, h.dog.Watches(ndn.MustName("/bob/spo2")), false)
}

func TestHistoryThatComesLateRaisesNothing(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(2, 10, 97)
	h.read(2, 3, 85)
	h.read(1, 50, 85)
	h.expect()
}

func TestAWearerWhoIsCutOffRaisesAnAlarmUntilHeardAgain(t *testing.T) {
	net := meshtest.New(t)
	h := start(net, "age(spo2) > 30s")
	h.read(1, 0, 97)
	net.Pass(28 * second)
	h.expect()
	net.Pass(2 * second)
	h.expect("raised x1")
	h.read(1, 1, 97)
	h.expect("raised x1", "cleared x1")
}

func TestARuleThatSurvivesAReloadIsNotRaisedAgain(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(1, 0, 85)
	h.setRules("hr > 120", "spo2 < 90")
	h.read(1, 1, 85)
	h.expect("raised x1")

	h.setRules()
	testkit.Equal(t, h.dog.HasRules(), false)
}

func TestWhileCustodyIsFullRepeatsAreMergedAndNoneIsLost(t *testing.T) {
	net := meshtest.New(t)
	h := start(net, "spo2 < 90")
	h.full = true
	for seq, value := range []float64{85, 97, 85, 97, 85} {
		h.read(1, uint64(seq), value)
	}
	h.expect()

	h.full = false
	net.Pass(second)
	h.expect("cleared x2", "raised x3")
}

func TestASecondLiveProducerCanRaiseAnAlarmAndKeepsItRaisedUntilItGoes(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.claims = []routing.Claim{{Node: &routing.Node{Name: ndn.MustName("/wrist")}, Epoch: 1}}
	h.read(5, 0, 97)
	h.read(1, 0, 85)
	h.read(5, 1, 97)
	h.expect("raised x1")

	h.claims = nil
	h.dog.OnClaim(spo2)
	h.read(5, 2, 97)
	h.expect("raised x1", "cleared x1")
}

func TestARevokedKeysReadingDoesNotHideLaterOnes(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	h := start(net, "spo2 < 90")
	old := net.Enrol(spo2, trust.Sensor)
	h.key = old
	h.read(9, 0, 97)

	net.Revoke(old)
	h.dog.ForgetRevoked()
	h.key = net.Enrol(spo2, trust.Sensor)
	h.read(2, 0, 85)
	h.expect("raised x1")
}

func TestAReissuedAlarmNamesItsSensor(t *testing.T) {
	net := meshtest.New(t)
	h := start(net)
	h.dog.Reissue(net.Now(), &custody.Alarm{Name: ndn.MustName("/alice/alarm/v=3/seq=4"), Event: alarm.Event{Rule: "spo2 < 90", Raised: true}})
	testkit.Equal(t, h.alarms, []string{"/hub/alarm/v=1/seq=0 raised x1 /alice: spo2 < 90"})
}

// pace connects a sensor that announces a minute between its readings. It answers its leases with the
// refusals in turn, where "" takes the lease, and then falls silent. It lists the periods that were asked for.
func (h *hub) pace(refusals ...string) (periods *[]time.Duration) {
	h.gap = time.Minute
	periods = new([]time.Duration)
	var sensor *face.Face
	sensor = h.AddProducer(spo2, 1, func(now mono.Time, wire []byte) {
		var frame ndn.Frame
		var p ndn.Packet
		testkit.Check(h.net, frame.Parse(wire))
		testkit.Check(h.net, p.Parse(&frame.Header, frame.Payload))
		asked, err := lease.ParseLease(p.Interest.Name)
		testkit.Check(h.net, err)
		if turn := len(*periods); turn < len(refusals) {
			sensor.Receive(now, 0, lease.Answer{Refusal: refusals[turn]}.Data(p.Interest.Name, nil))
		}
		*periods = append(*periods, asked.Terms.Period)
	})
	return periods
}

func TestAPacedSensorIsAskedForAsMuchAsTheRulesNeed(t *testing.T) {
	const everySample = 0
	for name, c := range map[string]struct {
		rule     string
		refusals []string
		periods  []time.Duration
	}{
		"a rule on values":            {"spo2 < 90", []string{""}, []time.Duration{everySample}},
		"a limit on age":              {"age(spo2) > 30s", []string{""}, []time.Duration{10 * second}},
		"a limit that the pace keeps": {"age(spo2) > 5m", nil, nil},
		"a period that is refused":    {"age(spo2) > 30s", []string{"no such period", ""}, []time.Duration{10 * second, everySample}},
		"a sensor that is silent":     {"spo2 < 90", nil, make([]time.Duration, 5)},
	} {
		t.Run(name, func(t *testing.T) {
			net := meshtest.New(t)
			h := start(net, c.rule)
			periods := h.pace(c.refusals...)
			h.read(1, 0, 97)
			net.Pass(20 * second)
			testkit.Equal(t, *periods, c.periods)
		})
	}
}

func TestRulesThatCanNeverFireAreReported(t *testing.T) {
	net := meshtest.New(t)
	h := start(net, "sp02 < 90")
	net.Pass(time.Minute)
	testkit.Equal(t, strings.Count(h.Logged.String(), "no stream directly under its prefix"), 1)

	h.pace()
	net.Pass(10 * second)
	testkit.Contains(t, h.Logged.String(), "there is no signal", "there are spo2")
}
