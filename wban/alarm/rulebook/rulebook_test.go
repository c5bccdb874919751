package rulebook_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

var chest = ndn.MustName("/alice/chest")

// node has a book and a courier, and stands in for a sensor of /alice/chest that has only spo2.
type node struct {
	*meshtest.Node
	net     *meshtest.Network
	book    *rulebook.Book
	courier *rulebook.Courier
	duty    alarm.Duty
	applied []string
	// seesNoProducer is set on a gateway once the sensor has stopped.
	seesNoProducer bool
}

type listener struct {
	meshtest.NopListener
	courier *rulebook.Courier
}

func (l listener) OnNode(now mono.Time, n *routing.Node) { l.courier.OnNode(now, n) }

func add(net *meshtest.Network, name string, role meshtest.Role) *node {
	n := &node{net: net}
	n.Node = net.Add(name, role, func(m *meshtest.Node) {
		log, err := logbook.Open(net.Now(), m.Journal, segment.InMemory(1<<20), meshtest.Wall, m.Log)
		testkit.Check(net, err)
		log.Configure(net.Now(), 0)
		n.book, err = rulebook.Open(net.Now(), rulebook.Config{
			Port: m.Port, Router: m.Router, Journal: m.Journal, Logbook: log, Wall: meshtest.Wall,
			IsProduced: func(ndn.Name) bool { return !n.seesNoProducer },
		})
		testkit.Check(net, err)
		n.courier = rulebook.NewCourier(n.book, m.Guard)
		m.Listener = listener{courier: n.courier}
		m.Drive(n.courier)
	})
	return n
}

func ward(net *meshtest.Network) (hub, gateway *node, link *meshtest.Link) {
	hub, gateway = add(net, "/hub", meshtest.Collector), add(net, "/gateway", meshtest.Gateway)
	net.Row(hub.Node, gateway.Node)
	link = net.Link(hub.Node, gateway.Node)
	net.Pass(2 * time.Second)
	return hub, gateway, link
}

// sense has the sensor check in each second.
func (n *node) sense(seconds int) {
	for range seconds {
		if orders := n.courier.CheckIn(n.net.Now(), 1, alarm.CheckIn{Wearer: chest, Duty: n.duty}); len(orders) > 0 {
			n.obey(orders)
		}
		n.net.Pass(time.Second)
	}
}

func (n *node) obey(orders alarm.Orders) {
	n.duty, n.applied = alarm.Duty{}, nil
	for _, rule := range orders.Rules() {
		if rule.Check([]string{"spo2"}) != nil {
			n.duty.Lacking = append(n.duty.Lacking, alarm.Digest(rule.String()))
			continue
		}
		n.duty.Watched = []string{"spo2"}
		n.duty.InForce = append(n.duty.InForce, alarm.Digest(rule.String()))
		n.applied = append(n.applied, rule.String())
	}
}

func (n *node) set(pattern, text string) error {
	rule, err := alarm.ParseRule(text)
	testkit.Check(n.net, err)
	return n.book.Set(n.net.Now(), ndn.MustName(pattern), rule, logbook.Person{By: "nurse"})
}

func (n *node) list() string {
	var all []string
	for _, s := range n.book.List(nil) {
		all = append(all, fmt.Sprint(s.Prefix, " ", s.Rule, ": ", s.State))
	}
	return strings.Join(all, ", ")
}

func TestOrdersAreDueUntilTheGatewayHasAnsweredOrFailedTo(t *testing.T) {
	for _, isCut := range []bool{false, true} {
		hub, gateway, link := ward(meshtest.New(t))
		testkit.Check(t, gateway.set("/alice/chest", "spo2 < 90"))
		hub.net.Pass(time.Second)
		link.Cut = isCut
		hub.courier.CheckIn(hub.net.Now(), 1, alarm.CheckIn{Wearer: chest})
		testkit.Equal(t, hub.courier.AreOrdersDue(chest), true)
		hub.sense(3)
		testkit.Equal(t, hub.courier.AreOrdersDue(chest), false)
	}
}

func TestARuleIsPendingUntilItsSensorHasConfirmedIt(t *testing.T) {
	hub, gateway, link := ward(meshtest.New(t).UseKeys())
	testkit.Check(t, gateway.set("/alice/chest", "spo2 < 90"))
	hub.sense(4)
	testkit.Equal(t, gateway.list(), "/alice/chest spo2 < 90: in force")
	testkit.Equal(t, gateway.book.Watched(), []ndn.Name{ndn.MustName("/alice/chest/spo2")})

	link.Cut = true
	testkit.Check(t, gateway.set("/alice/chest", "spo2 < 88"))
	hub.sense(60)
	gateway.Restart()
	testkit.Equal(t, gateway.list(), "/alice/chest spo2 < 90: withdrawn, /alice/chest spo2 < 88: pending")

	link.Cut = false
	hub.sense(20)
	testkit.Equal(t, hub.applied, []string{"spo2 < 88"})
	testkit.Equal(t, gateway.list(), "/alice/chest spo2 < 88: in force")

	testkit.Check(t, gateway.book.Remove(hub.net.Now(), chest, nil, logbook.Person{}))
	hub.sense(4)
	testkit.Equal(t, hub.applied, nil)
	testkit.Equal(t, gateway.list(), "")
}

func TestAWearersOwnThresholdBeatsTheWards(t *testing.T) {
	hub, gateway, _ := ward(meshtest.New(t))
	testkit.Check(t, gateway.set("/alice/chest", "spo2 < 85"))
	testkit.Check(t, gateway.set("/*/chest", "spo2 < 90"))
	hub.sense(4)
	testkit.Equal(t, gateway.list(), "/alice/chest spo2 < 85: in force, /*/chest spo2 < 90: replaced")
}

func TestARuleThatNoSensorCanApplyIsAFault(t *testing.T) {
	hub, gateway, _ := ward(meshtest.New(t))
	testkit.Check(t, gateway.set("/alice", "sp02 < 90"))
	hub.sense(4)
	testkit.Equal(t, gateway.list(), "/alice sp02 < 90: refused")
	testkit.Contains(t, fmt.Sprint(gateway.book.Faults()), `/alice/chest: the rule "sp02 < 90" is not in force`)
}

func TestCallsAreMadeOnlyForNews(t *testing.T) {
	hub, gateway, _ := ward(meshtest.New(t))
	hub.sense(60)
	testkit.Equal(t, hub.Calls("rules"), 0)
	testkit.Check(t, gateway.set("/", "spo2 < 90"))
	hub.sense(300)
	testkit.Equal(t, hub.Calls("rules"), 2)
}

func TestOnlyAGatewaysKeySetsRules(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hub, other := add(net, "/hub", meshtest.Collector), add(net, "/other", meshtest.Collector)
	net.Row(hub.Node, other.Node)
	testkit.Fails(t, other.set("/", "spo2 < 1"), "set at a gateway")

	other.Role = meshtest.Gateway // Its key is still an ordinary node's.
	other.Restart()
	testkit.Check(t, other.set("/", "spo2 < 1"))
	hub.sense(20)
	testkit.Equal(t, hub.Calls("rules") > 0, true)
	testkit.Equal(t, hub.applied, nil)
}

func TestAWearerMayHaveSixteenRules(t *testing.T) {
	gateway := add(meshtest.New(t), "/gateway", meshtest.Gateway)
	for i := range alarm.MaxOrders {
		testkit.Check(t, gateway.set("/*/chest", fmt.Sprint("signal", i, " > 1")))
	}
	testkit.Fails(t, gateway.set("/alice", "spo2 < 90"), "16 rules")
	testkit.Check(t, gateway.set("/alice", "signal1 > 2"))
	testkit.Check(t, gateway.set("/alice/wrist", "spo2 < 90"))
}

func TestAStoppedSensorIsExpectedUntilItIsDismissedWhateverAnotherSays(t *testing.T) {
	hub, gateway, _ := ward(meshtest.New(t))
	hub.courier.CheckIn(hub.net.Now(), 1, alarm.CheckIn{Wearer: chest, Duty: alarm.Duty{Watched: []string{"spo2"}}})
	hub.net.Pass(time.Second)
	hub.courier.OnFaceClosed(1)
	gateway.seesNoProducer = true
	hub.courier.CheckIn(hub.net.Now(), 2, alarm.CheckIn{Wearer: chest})
	hub.net.Pass(time.Second)
	testkit.Equal(t, len(gateway.book.Watched()), 1)

	gateway.book.Dismiss(hub.net.Now(), chest)
	testkit.Equal(t, len(gateway.book.Watched()), 0)
}

func TestASensorWithNoRulesOnAnotherNodeDoesNotSpeakForTheWearer(t *testing.T) {
	hub, gateway, _ := ward(meshtest.New(t))
	hub.courier.CheckIn(hub.net.Now(), 1, alarm.CheckIn{Wearer: chest, Duty: alarm.Duty{Watched: []string{"spo2"}}})
	hub.net.Pass(time.Second)
	gateway.courier.CheckIn(hub.net.Now(), 1, alarm.CheckIn{Wearer: chest})
	testkit.Equal(t, len(gateway.book.Watched()), 1)
}
