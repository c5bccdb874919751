package custody_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

// tell gives the node a wearer's next event. "+a" raises the episode a, and "-a" clears it.
func (n *node) tell(wearer, step string, priority alarm.Priority) ndn.Name {
	name := ndn.MustName(fmt.Sprint(wearer, "/alarm/v=1/seq=", n.raised))
	n.raised++
	n.submit(name, n.packet(name, alarm.Event{Rule: "spo2 < 90", Raised: step[0] == '+', Episode: step[1:], Priority: priority}))
	n.net.Pass(20 * time.Millisecond)
	return name
}

func (n *node) tellAll(wearer, steps string) (names []ndn.Name) {
	for step := range strings.FieldsSeq(steps) {
		names = append(names, n.tell(wearer, step, alarm.Medium))
	}
	return names
}

// episodes describes each by its ID and count, with + if it is active and * if it is acknowledged.
func (n *node) episodes() string {
	var all []string
	for _, e := range n.table.Episodes() {
		flags := map[bool]string{true: "+"}[e.Active()] + map[bool]string{true: "*"}[e.Acknowledged()]
		all = append(all, fmt.Sprint(e.ID, e.Count(), flags))
	}
	return strings.Join(all, " ")
}

// smallGateway is crowded with 8 alarms, and full with 32.
func smallGateway(net *meshtest.Network) *node {
	gateway := add(net, "/gateway", meshtest.Gateway)
	gateway.share = 2
	gateway.restart()
	return gateway
}

func TestOneAcknowledgementServesAWholeEpisodeOnEveryNode(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, hub, gateway := ward(net)
	name := chest.tell("/chest", "+a", alarm.Medium)
	net.Pass(second)
	testkit.Check(t, gateway.mark(name, custody.Marks{By: "nurse", At: 2e15}))
	net.Pass(2 * second)
	testkit.Equal(t, chest.episodes(), "a1+*")

	chest.tell("/chest", "-a", alarm.Medium)
	net.Pass(2 * second)
	for _, n := range []*node{chest, hub, gateway} {
		n.restart()
		n.expect("acknowledged", "acknowledged")
		cleared := n.table.Reports(net.Now())[1]
		testkit.Equal(t, fmt.Sprint(cleared.Active, *cleared.AcknowledgedBy, cleared.AcknowledgedAt.UnixMicro()), fmt.Sprint(false, "nurse", int64(2e15)))
	}
}

func TestNodesAgreeOnWhoAcknowledgedFirstAndThenFallSilent(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	name := chest.raise()
	net.Pass(second)
	hub.linkTo(gateway).Cut = true
	testkit.Check(t, gateway.mark(name, custody.Marks{By: "later", At: 2, Ended: true}))
	testkit.Check(t, hub.mark(name, custody.Marks{By: "first", At: 1}))
	hub.linkTo(gateway).Cut = false
	net.Pass(5 * second)

	for _, n := range []*node{chest, hub, gateway} {
		testkit.Equal(t, n.table.Episodes()[0].Marks(), custody.Marks{By: "first", At: 1, Ended: true})
		testkit.Equal(t, n.table.Episodes()[0].Active(), false)
		n.Asked = nil
		net.Pass(time.Minute)
		testkit.Equal(t, n.Calls("alarms"), 0)
	}
}

func TestAFloodDropsNothingActiveAndFoldsWhatNobodyHasSeen(t *testing.T) {
	gateway := smallGateway(meshtest.New(t))
	gateway.tellAll("/alice", "+low")
	gateway.tellAll("/carol", "+once -once")
	for i := range 100 {
		gateway.tellAll("/bob", fmt.Sprintf("+b%d: -b%d:", i, i))
	}
	gateway.restart()
	testkit.Equal(t, gateway.episodes(), "low1+ once1 b98:50 b99:50")
	testkit.Equal(t, len(gateway.retired), 2*98)
}

func TestAcknowledgedEpisodesAreRetiredFirstAndDoNotComeBack(t *testing.T) {
	net := meshtest.New(t)
	gateway, hub := smallGateway(net), add(net, "/hub", meshtest.Collector)
	net.Row(hub.Node, gateway.Node)
	net.Pass(2 * second)
	names := hub.tellAll("/alice", "+a -a +b -b +c -c +d -d")
	net.Pass(2 * second)
	testkit.Check(t, gateway.acknowledge(names[2]))
	net.Pass(2 * second)

	hub.tellAll("/alice", "+e")
	net.Pass(2 * second)
	gateway.restart()
	testkit.Equal(t, gateway.episodes(), "a1 c1 d1 e1+")
	testkit.Equal(t, gateway.retired, []string{"b raised", "b cleared"})
	hub.Asked = nil
	net.Pass(time.Minute)
	testkit.Equal(t, hub.Calls("alarms"), 0)
}

func TestATableThatIsFullOfActiveAlarmsRefusesMore(t *testing.T) {
	gateway := smallGateway(meshtest.New(t))
	var last ndn.Name
	for i := range 33 {
		last = gateway.tell(fmt.Sprint("/bed", i), "+a", alarm.Medium)
	}
	testkit.Equal(t, len(gateway.table.All()), 32)
	testkit.Contains(t, gateway.receipts[string(last)].Refusal, "full")
}

func TestWearersWhoFillAHubsShareKeepOutNeitherAnothersAlarmNorTheirOwnUrgentOne(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	hub.linkTo(gateway).Cut = true
	hub.share = 12
	hub.restart()
	for i := range 60 {
		chest.tell(fmt.Sprint("/bed", i%3), fmt.Sprint("+", i), alarm.Medium)
	}
	net.Pass(5 * second)

	first, urgent := chest.tell("/alice", "+a", alarm.Low), chest.tell("/bed0", "+b", alarm.High)
	net.Pass(second)
	testkit.Equal(t, []bool{hub.table.Find(first) != nil, hub.table.Find(urgent) != nil}, []bool{true, true})
	testkit.Equal(t, hub.table.Undelivered() <= 14, true)
}

func TestEventsThatNameNoEpisodeAreGroupedByTheirOrder(t *testing.T) {
	gateway := add(meshtest.New(t), "/gateway", meshtest.Gateway)
	steps := strings.Fields("+ - + + - +")
	for _, seq := range []int{1, 0, 2, 3, 4, 5} {
		gateway.raised = seq
		gateway.tell("/alice", steps[seq], alarm.Medium)
	}
	var got []string
	for _, e := range gateway.table.Episodes() {
		got = append(got, fmt.Sprint(len(e.Events), e.Active()))
	}
	testkit.Equal(t, got, []string{"2 false", "3 false", "1 true"})

	// A source of this release adopts the last, and clears it by its ID.
	open := gateway.table.Uncleared(ndn.MustName("/alice"), ndn.MustName("/alice"))
	gateway.tell("/alice", "-"+open[0].ID, alarm.Medium)
	gateway.restart()
	testkit.Equal(t, len(gateway.table.Episodes()), 3)
	testkit.Equal(t, gateway.table.Episodes()[2].Active(), false)
}

// awaiting is a follower that has yet to pass one episode on.
type awaiting string

func (id awaiting) Awaits(a *custody.Alarm) bool { return a.Episode == string(id) }
func (awaiting) AlarmRemoved(uint64)             {}

func TestAnEpisodeThatIsStillToBePassedOnIsRetiredLast(t *testing.T) {
	gateway := smallGateway(meshtest.New(t))
	gateway.table.Follow(awaiting("a"))
	gateway.tellAll("/alice", "+a -a +b -b +c -c +d -d +e")
	testkit.Equal(t, gateway.retired, []string{"b raised", "b cleared"})
}

func TestANodeThatMissedADeliveryDoesNotBringBackARetiredEpisode(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	gateway, hub := smallGateway(net), add(net, "/hub", meshtest.Collector)
	net.Row(hub.Node, gateway.Node)
	hub.linkTo(gateway).Cut = true
	name := gateway.tell("/gateway", "+a", alarm.Medium)
	hub.submit(name, gateway.table.Find(name).Aged)
	gateway.tellAll("/gateway", "-a +b -b +c -c +d -d +e")

	hub.linkTo(gateway).Cut = false
	net.Pass(10 * second)
	testkit.Equal(t, gateway.table.Find(name) == nil, true)
	testkit.Equal(t, hub.table.Undelivered(), 0)
}
