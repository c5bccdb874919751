package watchdog_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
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
	// events and born are those of the same alarms.
	events []alarm.Event
	born   []mono.Time
	rules  []watchdog.Rule
	// history is what the node has recorded of /alice/spo2.
	history map[reading.Position]ndn.Aged
}

func start(net *meshtest.Network, rules ...string) *hub {
	h := &hub{net: net, history: map[reading.Position]ndn.Aged{}}
	h.rules = h.parse(rules)
	var epoch uint64
	h.Node = net.Add("/hub", meshtest.Collector, func(n *meshtest.Node) {
		var err error
		h.dog, err = watchdog.Open(net.Now(), watchdog.Config{
			Name: n.Name, Port: n.Port, Custody: h, History: h, Journal: n.Journal, Store: n.Forwarder.Store(), Routes: n.Forwarder.Routes, Guard: n.Guard,
			Claims: func(ndn.Name) []routing.Claim { return h.claims }, Wall: meshtest.Wall, Random: rand.New(rand.NewPCG(1, 1)), Log: n.Log,
		}, h.rules)
		testkit.Check(net, err)
		epoch++
		h.dog.BeginEpoch(epoch)
		n.Drive(h.dog)
	})
	return h
}

// parse reads rules, each of which is for /alice unless it starts with a prefix and a space.
func (h *hub) parse(texts []string) (rules []watchdog.Rule) {
	for _, text := range texts {
		prefix := "/alice"
		if strings.HasPrefix(text, "/") {
			prefix, text, _ = strings.Cut(text, " ")
		}
		rule, err := alarm.ParseRule(text)
		testkit.Check(h.net, err)
		rules = append(rules, watchdog.Rule{Prefix: ndn.MustName(prefix), Rule: rule})
	}
	return rules
}

func (h *hub) setRules(texts ...string) {
	h.rules = h.parse(texts)
	h.dog.SetRules(h.net.Now(), h.rules)
}

func (h *hub) HasRoom(ndn.Name, alarm.Priority) bool { return !h.full }

func (*hub) Uncleared(_, _ ndn.Name) []*custody.Episode { return nil }

func (*hub) EpisodesOf(ndn.Name) []*custody.Episode { return nil }

func (h *hub) Spans(ndn.Name) (spans reading.Spans) {
	for at := range h.history {
		spans = spans.Add(reading.Only(at))
	}
	return spans
}

func (h *hub) GetAll(now mono.Time, _ ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	var found []ndn.Aged
	for _, at := range positions {
		found = append(found, h.history[at])
	}
	done(now, found, nil)
}

func (h *hub) TakeOwn(_ mono.Time, packet ndn.Aged) (*custody.Alarm, error) {
	var d ndn.Data
	testkit.Check(h.net, d.Parse(packet.Wire))
	e, err := alarm.Decode(d.Content)
	h.alarms = append(h.alarms, fmt.Sprint(d.Name, " ", e.Kind(), " x", e.Count, " ", e.Rule))
	h.events = append(h.events, e)
	h.born = append(h.born, packet.Born)
	return nil, err
}

func (h *hub) Replace(now mono.Time, _ *custody.Alarm, wire []byte) error {
	_, err := h.TakeOwn(now, ndn.Aged{Wire: wire})
	return err
}

// read gives the watchdog a new reading of /alice/spo2, and lets a second pass.
func (h *hub) read(epoch, seq uint64, value float64) {
	h.readOf(spo2, reading.Position{Epoch: epoch, Seq: seq}, value, 0)
	h.net.Pass(second)
}

func (h *hub) readOf(stream ndn.Name, at reading.Position, value float64, age time.Duration) {
	h.dog.OnReading(h.net.Now(), stream, at, h.data(stream, at, value), ndn.Origin{Born: h.net.Now().Add(-age)})
}

func (h *hub) data(stream ndn.Name, at reading.Position, value float64) *ndn.Data {
	content, err := (&reading.Reading{Samples: []reading.Sample{{Value: value}}, Next: h.gap}).Encode()
	testkit.Check(h.net, err)
	d := new(ndn.Data)
	testkit.Check(h.net, d.Parse((&ndn.Data{Name: at.In(stream), MetaInfo: ndn.MetaInfo{Freshness: second}, Content: content}).AppendSigned(nil, h.key)))
	return d
}

// miss lets a second pass for each of some readings that do not reach the hub. The function that it returns brings them as history.
func (h *hub) miss(firstSeq uint64, values ...float64) (catchUp func()) {
	missed := map[reading.Position]ndn.Aged{}
	for i, value := range values {
		at := reading.Position{Epoch: 1, Seq: firstSeq + uint64(i)}
		missed[at] = ndn.Aged{Wire: h.data(spo2, at, value).Wire, Origin: ndn.Origin{Born: h.net.Now()}}
		h.net.Pass(second)
	}
	return func() {
		maps.Copy(h.history, missed)
		h.dog.OnHistory(h.net.Now(), spo2)
		h.net.Pass(5 * second)
	}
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

func TestAReadingThatComesLateIsNotTakenForThePresent(t *testing.T) {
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
	h.expect("raised x3")
}

func TestASecondLiveProducerCanRaiseAnAlarmAndKeepsItRaisedUntilItGoes(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.claims = []routing.Claim{{Node: &routing.Node{Name: ndn.MustName("/wrist")}, Epoch: 1}}
	h.read(5, 0, 97)
	h.read(1, 0, 85)
	h.read(5, 1, 97)
	h.expect("raised x1")

	h.claims = nil
	h.dog.OnClaim(h.net.Now(), spo2)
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

// faults polls the watchdog for a time, as its node does, and returns the texts of the faults at the end.
func (h *hub) faults(within time.Duration) (texts []string) {
	for end := h.net.Now().Add(within); h.net.Now() < end; h.net.Pass(5 * second) {
		h.dog.Faults(h.net.Now())
	}
	for _, e := range h.dog.Faults(h.net.Now()) {
		texts = append(texts, e.Rule)
	}
	return texts
}

func TestARuleThatCanNeverFireIsAFault(t *testing.T) {
	h := start(meshtest.New(t), "sp02 < 90", "/*/chest age(spo2) > 30s")
	testkit.Equal(t, h.faults(5*second), nil)
	testkit.Equal(t, h.faults(time.Minute), []string{`/alice: the rule "sp02 < 90" cannot be evaluated: no stream has appeared under its prefix`})

	h.pace()
	h.claims = []routing.Claim{{Node: h.Router.Self(), Epoch: 1}}
	testkit.Equal(t, h.faults(5*second), []string{`/alice: the rule "sp02 < 90" cannot be evaluated: there is no signal "sp02"; there are spo2`})

	h.setRules("spo2 < 90")
	testkit.Equal(t, h.faults(time.Minute), nil)
	h.expect()
}

func TestAWildcardOrABarePrefixCoversEachWearerApart(t *testing.T) {
	for _, prefix := range []string{"/ward/*/chest", "/ward", "/"} {
		h := start(meshtest.New(t), prefix+" spo2 < 90", prefix+" age(spo2) > 30s")
		for seq := range uint64(40) {
			h.readOf(ndn.MustName("/ward/a/chest/spo2"), reading.Position{Epoch: 1, Seq: seq}, 97, 0)
			h.readOf(ndn.MustName("/ward/b/chest/spo2"), reading.Position{Epoch: 1, Seq: seq}, 85, 0)
			h.readOf(ndn.MustName("/ward/c/chest/temp"), reading.Position{Epoch: 1, Seq: seq}, 37, 0)
			h.net.Pass(second)
		}
		testkit.Equal(t, h.alarms, []string{"/hub/alarm/v=1/seq=0 raised x1 /ward/b/chest: spo2 < 90"})
	}
}

func TestAnAlarmIsDatedAtItsCapture(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.net.Pass(time.Minute)
	captured := h.net.Now().Add(-20 * second)
	h.readOf(spo2, reading.Position{Epoch: 1}, 85, 20*second)
	h.net.Pass(second)
	testkit.Equal(t, h.born, []mono.Time{captured})
	testkit.Equal(t, h.events[0].Time.Equal(meshtest.Wall(captured).Truncate(time.Microsecond)), true)
}

func TestARestartNeitherRaisesAgainNorForgetsToClear(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(1, 0, 85)
	h.Restart()
	h.read(1, 1, 85)
	h.Restart()
	h.read(1, 2, 97)
	h.expect("raised x1", "cleared x1")
	testkit.Equal(t, h.events[0].Episode, h.events[1].Episode)
}

func TestARestartRestartsNeitherAHoldNorAnAge(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90 for 10s", "age(spo2) > 30s")
	for seq := range uint64(11) {
		if seq == 7 {
			h.Restart()
		}
		h.read(1, seq, 85)
	}
	h.expect("raised x1")

	h.net.Pass(20 * second)
	h.Restart()
	h.net.Pass(10 * second)
	h.expect("raised x1", "raised x1")
	h.Restart()
	h.net.Pass(time.Minute)
	h.expect("raised x1", "raised x1")
}

func TestADipDuringACutIsFoundInTheHistoryOnce(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90 for 1s")
	h.read(1, 0, 97)
	cutAt := h.net.Now()
	catchUp := h.miss(1, 97, 85, 84, 83, 97, 97)
	h.read(1, 7, 97)
	h.expect()

	catchUp()
	h.expect("raised x1", "cleared x1")
	testkit.Equal(t, h.born, []mono.Time{cutAt.Add(2 * second), cutAt.Add(4 * second)})

	h.Restart()
	catchUp()
	h.expect("raised x1", "cleared x1")
}

func TestADipThatOutlastsACutIsOneEpisodeWithItsTrueStart(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(1, 0, 97)
	cutAt := h.net.Now()
	catchUp := h.miss(1, slices.Repeat([]float64{85}, 30)...)
	h.read(1, 31, 85)
	catchUp()
	h.read(1, 32, 97)

	h.expect("raised x1", "raised x1", "cleared x1")
	testkit.Equal(t, h.born[1], cutAt)
	testkit.Equal(t, []string{h.events[1].Episode, h.events[2].Episode}, []string{h.events[0].Episode, h.events[0].Episode})
}

func TestAnEpisodeThatAPersonEndsIsRaisedAgainIfItIsStillTrue(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90")
	h.read(1, 0, 85)
	h.dog.Forget(h.net.Now(), ndn.MustName("/alice"), h.events[0].Episode)
	h.read(1, 1, 85)
	h.expect("raised x1", "raised x1")
	testkit.Equal(t, h.events[0].Episode == h.events[1].Episode, false)
}

func TestTheLastReadingOfAWearerWhoLeftLongAgoRaisesNothing(t *testing.T) {
	h := start(meshtest.New(t), "/ spo2 < 90", "/ age(spo2) > 30s")
	h.readOf(spo2, reading.Position{Epoch: 1}, 85, 24*time.Hour)
	h.net.Pass(time.Minute)
	h.expect()
}

func TestTwoMissedLowReadingsWithGoodOnesBetweenThemAreNoHold(t *testing.T) {
	h := start(meshtest.New(t), "spo2 < 90 for 3s")
	h.read(1, 0, 97)
	first := h.miss(1, 85)
	for seq := range uint64(5) {
		h.read(1, 2+seq, 97)
	}
	later := h.miss(7, 85)
	h.read(1, 8, 97)
	h.history[reading.Position{Epoch: 1, Seq: 7}] = ndn.Aged{Wire: h.data(spo2, reading.Position{Epoch: 1, Seq: 7}, 85).Wire, Origin: ndn.Origin{Born: h.net.Now().Add(-2 * second)}}
	first()
	later()
	h.expect()
}
