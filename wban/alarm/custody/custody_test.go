package custody_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const second = time.Second

// node is a machine with custody and the choice of replicas, and no other part of the mesh.
type node struct {
	*meshtest.Node
	net    *meshtest.Network
	table  *custody.Table
	share  int
	raised int
	// retired has the episode and the kind of each alarm that has gone to the history.
	retired []string
	// receipts has what the node has told its sensor, by alarm.
	receipts map[string]alarm.Receipt
}

// add starts a node. In every test, it fails if a state that the node has reported ever falls.
func add(net *meshtest.Network, name string, role meshtest.Role) *node {
	n := &node{net: net, share: 100, receipts: map[string]alarm.Receipt{}}
	n.Node = net.Add(name, role, func(m *meshtest.Node) {
		highest := map[*custody.Alarm]alarm.State{}
		table, err := custody.Open(net.Now(), custody.Config{
			Port: m.Port, Router: m.Router, Journal: m.Journal, Guard: m.Guard, Log: m.Log, Random: rand.New(rand.NewPCG(1, 1)), Share: n.share,
			OnRetired: func(_ mono.Time, r alarm.Report, _ ndn.Origin) { n.retired = append(n.retired, r.Episode+" "+r.Event) },
			OnState: func(_ mono.Time, a *custody.Alarm) {
				if a.State < highest[a] {
					net.Errorf("on %s, %s fell from %s to %s", name, a.Name, highest[a], a.State)
				}
				highest[a] = a.State
			},
		})
		testkit.Check(net, err)
		n.table = table
		chooser := placement.NewChooser(placement.Config{Router: m.Router, Faces: m.Faces, OnChange: table.OnNode})
		chooser.Need(net.Now())
		m.Listener = listener{table: table, chooser: chooser}
		m.Drive(table, chooser)
	})
	return n
}

// listener passes a node's events to its table.
type listener struct {
	meshtest.NopListener
	table   *custody.Table
	chooser *placement.Chooser
}

func (l listener) Holds(i *ndn.Interest) bool               { return l.table.Find(i.Name) != nil }
func (l listener) OnInterest(now mono.Time, r *rpc.Request) { r.Answer(now, l.table.Find(r.Name).Aged) }
func (l listener) OnContact(now mono.Time)                  { l.table.Hasten(now) }

func (l listener) OnNode(now mono.Time, _ *routing.Node) {
	l.chooser.OnNode(now)
	l.table.OnNode(now)
}

// ward is a wearer's chest, a hub and a gateway in a row, once they know each other.
func ward(net *meshtest.Network) (chest, hub, gateway *node) {
	chest = add(net, "/chest", meshtest.Relay)
	hub = add(net, "/hub", meshtest.Collector)
	gateway = add(net, "/gateway", meshtest.Gateway)
	net.Row(chest.Node, hub.Node, gateway.Node)
	net.Pass(2 * second)
	return chest, hub, gateway
}

func (n *node) linkTo(other *node) *meshtest.Link { return n.net.Link(n.Node, other.Node) }

// restart starts the node again after a change to its settings, and lets its neighbours find it.
func (n *node) restart() {
	n.Restart()
	n.net.Pass(4 * second)
}

func (n *node) event(name ndn.Name, rule string) ndn.Aged {
	return n.packet(name, alarm.Event{Rule: rule, Raised: true, Value: 82, Episode: name.String()})
}

func (n *node) packet(name ndn.Name, e alarm.Event) ndn.Aged {
	content, err := e.Encode()
	testkit.Check(n.net, err)
	wire := (&ndn.Data{Name: name, MetaInfo: alarm.Meta(), Content: content}).AppendSigned(nil, n.Guard.Signer())
	return ndn.Aged{Wire: wire, Origin: ndn.Origin{Born: n.net.Now()}}
}

// raise gives the node a new alarm, as its sensor would.
func (n *node) raise() ndn.Name {
	name := ndn.MustName(fmt.Sprint("/alice/alarm/v=1/seq=", n.raised))
	n.raised++
	n.submit(name, n.event(name, "spo2 < 90"))
	return name
}

func (n *node) submit(name ndn.Name, packet ndn.Aged) {
	n.table.Submit(n.net.Now(), packet, func(_ mono.Time, receipt alarm.Receipt) { n.receipts[string(name)] = receipt })
}

func (n *node) acknowledge(name ndn.Name) error { return n.mark(name, custody.Marks{By: "nurse"}) }

func (n *node) mark(name ndn.Name, marks custody.Marks) error {
	episodes, err := n.table.Named(name)
	if err == nil {
		err = n.table.Mark(n.net.Now(), episodes[0], marks)
	}
	n.net.Pass(100 * time.Millisecond)
	return err
}

// expect checks the states of the alarms that a node lists, in order of name.
func (n *node) expect(states ...string) {
	n.net.Helper()
	var got []string
	for _, report := range n.table.Reports(n.net.Now()) {
		got = append(got, report.State)
	}
	testkit.Equal(n.net, fmt.Sprint(n.Name, got), fmt.Sprint(n.Name, states))
}

func expectAll(state string, nodes ...*node) {
	for _, n := range nodes {
		n.net.Helper()
		n.expect(state)
	}
}

func TestAnAlarmIsHeldThenSafeThenDeliveredThenAcknowledged(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	chest.linkTo(hub).Cut = true
	hub.linkTo(gateway).Cut = true

	name := chest.raise()
	net.Pass(time.Minute)
	chest.expect("held")
	hub.expect()
	testkit.Equal(t, chest.receipts[string(name)], alarm.Receipt{State: alarm.Held, Durable: true})

	chest.linkTo(hub).Cut = false
	net.Pass(2 * second)
	expectAll("safe", chest, hub)
	gateway.expect()

	hub.linkTo(gateway).Cut = false
	net.Pass(2 * second)
	expectAll("delivered", chest, hub, gateway)
	testkit.Equal(t, int(gateway.table.Reports(net.Now())[0].Age), 64)

	testkit.Check(t, hub.acknowledge(name))
	net.Pass(2 * second)
	expectAll("acknowledged", chest, hub, gateway)
}

func TestOffersStopOnceAllAgree(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	chest.raise()
	net.Pass(10 * time.Millisecond)
	testkit.Equal(t, chest.table.Settled(), false)
	net.Pass(2 * second)

	for _, n := range []*node{chest, hub, gateway} {
		n.Asked = nil
		net.Pass(time.Minute)
		testkit.Equal(t, n.Calls("alarms"), 0)
		testkit.Equal(t, n.table.Settled(), true)
	}
}

func TestASensorGetsNoReceiptBeforeTheWrite(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, _ := ward(net)
	chest.Disk.Delay = 5 * second

	name := chest.raise()
	net.Pass(4 * second)
	testkit.Equal(t, len(chest.receipts), 0)
	chest.expect()
	hub.expect()

	net.Pass(2 * second)
	testkit.Equal(t, chest.receipts[string(name)], alarm.Receipt{State: alarm.Held, Durable: true})
}

func TestANodeGetsNoReceiptBeforeTheWrite(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	hub.Disk.Delay = 5 * second

	chest.raise()
	net.Pass(4 * second)
	chest.expect("held")

	// The hub dies with the write unfinished. It has promised nothing, so nothing is lost.
	hub.Disk.Delay = 0
	hub.Restart()
	hub.expect()
	net.Pass(10 * second)
	expectAll("safe", chest, hub)
}

func TestAnAlarmOutlivesItsSourceAndARestartOfItsHolder(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	chest.raise()
	net.Pass(2 * second)

	chest.Crash()
	hub.restart()
	hub.expect("safe")

	hub.linkTo(gateway).Cut = false
	net.Pass(3 * second)
	expectAll("delivered", hub, gateway)
}

func TestAGatewayThatHasLostItsDiskIsToldAgain(t *testing.T) {
	net := meshtest.New(t)
	chest, _, gateway := ward(net)
	chest.raise()
	net.Pass(2 * second)

	gateway.Disk.Memory = new(meshtest.Disk).Memory
	gateway.restart()
	gateway.expect("delivered")
}

func TestAlarmsCrossLinksThatLoseAndDelay(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	chest.linkTo(hub).Loss = 0.3
	hub.linkTo(gateway).Delay = 300 * time.Millisecond

	const count = 70 // more than one offer takes
	for range count {
		chest.raise()
	}
	net.Pass(2 * time.Minute)
	for _, n := range []*node{chest, hub, gateway} {
		n.expect(strings.Fields(strings.Repeat("delivered ", count))...)
	}
}

func TestAnUndeliveredAlarmIsOfferedByEveryNextHop(t *testing.T) {
	net := meshtest.New(t)
	chest, gateway := add(net, "/chest", meshtest.Relay), add(net, "/gateway", meshtest.Gateway)
	left, right := add(net, "/left", meshtest.Relay), add(net, "/right", meshtest.Relay)
	net.Row(chest.Node, left.Node, gateway.Node, right.Node, chest.Node)
	net.Pass(2 * second)

	// The best way is cut, and routing will not notice for several seconds.
	best := chest.Router.NameOn(chest.Router.Node(gateway.Name).NextHops[0].Face)
	chest.linkTo(left).Cut = best.Equal(left.Name)
	chest.linkTo(right).Cut = best.Equal(right.Name)
	chest.raise()
	net.Pass(200 * time.Millisecond)
	gateway.expect("delivered")
	left.expect()
	right.expect()
}

func TestAGatewayWithNoDiskNeverConfirmsDelivery(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	gateway.Disk = nil
	gateway.restart()

	name := chest.raise()
	net.Pass(time.Minute)
	expectAll("safe", chest, hub, gateway)
	testkit.Equal(t, gateway.table.Reports(net.Now())[0].OnDisk, false)
	testkit.Fails(t, gateway.acknowledge(name), "--state none")
}

func TestACopyInMemoryDoesNotMakeAnAlarmSafe(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	hub.Disk = nil
	hub.restart()

	chest.raise()
	net.Pass(2 * second)
	expectAll("held", chest, hub)
	testkit.Contains(t, hub.Logged.String(), "held in memory only")
}

func TestAGatewayWhoseDiskIsFullTakesDeliveryOnlyOnceThereIsRoom(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	gateway.Disk.Full = true

	chest.raise()
	net.Pass(time.Minute)
	expectAll("safe", chest, hub)
	gateway.expect()

	gateway.Disk.Full = false
	net.Pass(time.Minute)
	expectAll("delivered", chest, hub, gateway)
}

func TestANodeWhoseDiskIsFullStillSendsItsOwnAlarms(t *testing.T) {
	net := meshtest.New(t)
	chest, _, gateway := ward(net)
	chest.Disk.Full = true

	chest.raise()
	net.Pass(2 * second)
	gateway.expect("delivered")
	chest.expect("held")
	testkit.Equal(t, chest.table.Reports(net.Now())[0].OnDisk, false)

	chest.Disk.Full = false
	net.Pass(time.Minute)
	chest.expect("delivered")
	testkit.Equal(t, chest.table.Reports(net.Now())[0].OnDisk, true)
}

func TestAFullShareRefusesNewAlarmsAndDropsNone(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	chest.share, hub.share = 3, 2
	chest.restart()
	hub.restart()

	var last ndn.Name
	for range 4 {
		last = chest.raise()
		net.Pass(second)
	}
	testkit.Contains(t, chest.receipts[string(last)].Refusal, "share for alarms is full")
	chest.expect("safe", "safe", "held")
	hub.expect("safe", "safe")

	hub.linkTo(gateway).Cut = false
	net.Pass(3 * second)
	gateway.expect("delivered", "delivered", "delivered")
	testkit.Equal(t, chest.table.Undelivered(), 0)
}

func TestOnlyADeliveredAlarmCanBeAcknowledged(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	name := chest.raise()
	net.Pass(second)

	testkit.Fails(t, hub.acknowledge(name), "has not reached a gateway")
	testkit.Fails(t, gateway.acknowledge(name), "holds no alarm")
	hub.expect("safe")
}

func TestAnAlarmIsKnownByItsNameAndItsDigest(t *testing.T) {
	net := meshtest.New(t)
	chest, _, gateway := ward(net)
	name := ndn.MustName("/alice/alarm/v=1/seq=0")
	first := chest.event(name, "spo2 < 90")
	chest.submit(name, first)
	net.Pass(second)

	chest.submit(name, first)
	testkit.Equal(t, chest.receipts[string(name)].State, alarm.Delivered)
	chest.submit(name, chest.event(name, "hr > 120")) // from a sensor that has restarted with no clock and no state
	net.Pass(second)
	gateway.expect("delivered", "delivered")
}

func TestWhatIsNoAlarmIsRefusedWithAReason(t *testing.T) {
	chest := add(meshtest.New(t), "/chest", meshtest.Relay)
	name := ndn.MustName("/alice/alarm/v=1/seq=0")
	for reason, packet := range map[string]ndn.Aged{
		"not an alarm":       {Wire: (&ndn.Data{Name: name, Content: []byte("hello")}).AppendSigned(nil, nil)},
		"at most 8000 bytes": chest.event(name, strings.Repeat("x", 8000)),
	} {
		chest.submit(name, packet)
		testkit.Contains(t, chest.receipts[string(name)].Refusal, reason)
	}
	testkit.Equal(t, len(chest.table.All()), 0)
}

func TestErasingAWearerTakesTheAlarmsThatNodesRaisedAboutThem(t *testing.T) {
	net := meshtest.New(t)
	hub := add(net, "/hub", meshtest.Collector)
	own := hub.raise()
	about, other := ndn.MustName("/hub/alarm/v=1/seq=0"), ndn.MustName("/hub/alarm/v=1/seq=1")
	hub.submit(about, hub.event(about, "/alice: age(hr) > 30s"))
	hub.submit(other, hub.event(other, "/bob: age(hr) > 30s"))
	net.Pass(second)

	testkit.Equal(t, hub.table.Erase(ndn.Under(ndn.MustName("/alice"))), []ndn.Name{own, about})
	hub.expect("held")
}

func TestWithKeysAGatewaysProofOfDeliveryTravelsBackToTheSource(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, hub, gateway := ward(net)
	chest.linkTo(hub).Cut = true
	name := chest.raise()
	hub.submit(name, chest.event(name, "spo2 < 90"))
	net.Pass(2 * second)
	hub.expect("delivered")

	// Only the hub's disk now has the proof.
	gateway.Crash()
	hub.restart()
	chest.linkTo(hub).Cut = false
	net.Pass(5 * second)
	chest.expect("delivered")
}

func TestWithKeysOnlyAGatewaysKeyProvesDelivery(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	hub.Role = meshtest.Gateway // Its key is still an ordinary node's.
	hub.restart()

	chest.raise()
	net.Pass(10 * second)
	hub.expect("delivered")
	chest.expect("safe")
}

func TestAnAlarmOfARevokedKeyIsReplacedAndThenDelivered(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, hub, gateway := ward(net)
	chest.linkTo(hub).Cut = true
	sensorKey := net.Enrol(ndn.MustName("/alice"), trust.Sensor)
	name := ndn.MustName("/alice/alarm/v=1/seq=0")
	var d ndn.Data
	testkit.Check(t, d.Parse(chest.event(name, "spo2 < 90").Wire))
	chest.submit(name, ndn.Aged{Wire: (&ndn.Data{Name: name, MetaInfo: d.MetaInfo, Content: d.Content}).AppendSigned(nil, sensorKey)})
	net.Pass(second)

	net.Revoke(sensorKey)
	stranded := chest.table.Review(net.Now())
	testkit.Equal(t, len(stranded), 1)
	chest.Asked = nil
	chest.linkTo(hub).Cut = false
	net.Pass(5 * second)
	testkit.Equal(t, chest.Calls("alarms"), 0)

	again := ndn.MustName("/chest/alarm/v=1/seq=0")
	testkit.Check(t, chest.table.Replace(net.Now(), stranded[0], chest.event(again, "/alice: spo2 < 90").Wire))
	net.Pass(2 * second)
	expectAll("delivered", chest, hub, gateway)
	testkit.Equal(t, gateway.table.Reports(net.Now())[0].Name, again)
}

func TestOffersToASleeperAreRepeatedEverMoreSlowly(t *testing.T) {
	net := meshtest.New(t)
	chest, hub := add(net, "/chest", meshtest.Relay), add(net, "/hub", meshtest.Collector)
	hub.Sleep = second
	net.Radio(chest.Node, hub.Node)
	net.Pass(time.Minute)
	hub.Disk.Full = true

	chest.raise()
	net.Pass(time.Minute)
	// A node that was awake would have had 150 by now.
	testkit.Equal(t, chest.Calls("alarms") > 3 && chest.Calls("alarms") < 10, true)

	hub.Disk.Full = false
	net.Pass(time.Minute)
	expectAll("safe", chest, hub)
}

// offers counts those that a node has made, by receiver. A call's envelope names its receiver first.
func (n *node) offers() map[string]int {
	counts := map[string]int{}
	for _, call := range n.AskedUnder(rpc.CallPrefix + "/" + rpc.Version + "/" + rpc.VerbAlarms) {
		counts[regexp.MustCompile(`chest|hub\d*|gateway`).FindString(call)]++
	}
	return counts
}

func TestWhileTheGatewayIsSilentAHubTellsTheWardForItsSensorOnARadio(t *testing.T) {
	net := meshtest.New(t)
	chest, gateway := add(net, "/chest", meshtest.Relay), add(net, "/gateway", meshtest.Gateway)
	var hubs []*node
	for i := range 8 {
		hubs = append(hubs, add(net, fmt.Sprint("/hub", i), meshtest.Collector))
		if i > 0 {
			net.Connect(hubs[i].Node, hubs[0].Node)
		}
	}
	net.Radio(chest.Node, hubs[0].Node)
	uplink := net.Connect(hubs[0].Node, gateway.Node)
	net.Pass(10 * time.Second)

	uplink.Cut = true
	chest.raise()
	net.Pass(3 * time.Second)
	expectAll("safe", hubs...)
	// The sensor has made offers to its two replicas and to the gateway, and to no other node.
	offers := chest.offers()
	testkit.Equal(t, len(offers), 3)
	testkit.Equal(t, offers["gateway"] > 0 && offers["hub0"] > 0, true)
}

func TestASensorIsNotToldItsNewsAgainForEachAlarmOfAnotherNode(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	uplink := net.Link(hub.Node, gateway.Node)
	uplink.Cut = true
	chest.raise()
	net.Pass(second)
	net.Link(chest.Node, hub.Node).Cut = true
	uplink.Cut = false
	net.Pass(second)

	before := hub.offers()["chest"]
	for range 20 {
		hub.raise()
		net.Pass(second / 20)
	}
	if repeats := hub.offers()["chest"] - before; repeats < 1 || repeats > 3 {
		t.Errorf("the sensor was offered its alarm %d times in a second", repeats)
	}
}

func TestOnlyItsSourceKeepsRepeatingALongOfferToAGatewayThatDoesNotAnswer(t *testing.T) {
	net := meshtest.New(t)
	source, holder, gateway := add(net, "/hub1", meshtest.Collector), add(net, "/hub2", meshtest.Collector), add(net, "/gateway", meshtest.Gateway)
	net.Row(source.Node, holder.Node, gateway.Node)
	net.Pass(2 * second)
	holder.linkTo(gateway).Cut = true
	for range 10 {
		source.raise()
	}
	net.Pass(second)
	own, others := source.offers()["gateway"], holder.offers()["gateway"]
	net.Pass(4 * second)
	own, others = source.offers()["gateway"]-own, holder.offers()["gateway"]-others
	if own < 9 || others < 1 || others > 3 {
		t.Errorf("in four seconds the source made %d offers, and another holder %d", own, others)
	}
	holder.linkTo(gateway).Cut = false
	net.Pass(second)
	testkit.Equal(t, source.table.Undelivered(), 0)
}
