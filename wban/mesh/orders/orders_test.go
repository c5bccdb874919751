package orders

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

var alice, aliceHR = ndn.MustName("/ward/alice"), ndn.MustName("/ward/alice/chest/hr")

// station is a node with a book, and with readings of one stream.
type station struct {
	meshtest.NopListener
	node     *meshtest.Node
	book     *Book
	readings uint64
	// failure is how its erasing ends.
	failure error
}

func add(net *meshtest.Network, name string, role meshtest.Role) *station {
	s := &station{readings: 7}
	s.node = net.Add(name, role, func(n *meshtest.Node) {
		var err error
		s.book, err = Open(net.Now(), Config{
			Node: s, Port: n.Port, Router: n.Router, Journal: n.Journal, Guard: n.Guard, Wall: meshtest.Wall, Random: rand.New(rand.NewPCG(1, uint64(net.Now()))), Log: n.Log,
		})
		testkit.Check(net, err)
		n.Listener = s
		n.Drive(s.book)
	})
	return s
}

func (s *station) OnNode(now mono.Time, n *routing.Node) { s.book.OnNode(now, n) }
func (s *station) OnErased(mono.Time, ndn.Filter)        {}
func (s *station) OnReadmitted(mono.Time, ndn.Filter)    {}
func (s *station) OnMove(mono.Time)                      {}
func (s *station) OnEndings(mono.Time)                   {}

func (s *station) Erase(now mono.Time, chosen ndn.Filter, done func(mono.Time, error)) (found Tally) {
	if chosen(aliceHR) {
		found.Readings = s.readings
		s.readings = 0
	}
	done(now, s.failure)
	return found
}

func calls(stations ...*station) (count int) {
	for _, s := range stations {
		count += s.node.Calls(verb)
	}
	return count
}

func pair(net *meshtest.Network) (gateway, hub *station) {
	gateway, hub = add(net, "/gateway", meshtest.Gateway), add(net, "/hub", meshtest.Collector)
	net.Connect(hub.node, gateway.node)
	net.Pass(time.Second)
	return gateway, hub
}

func TestAnOrderCoversWholeComponentsAndAllocatesNothing(t *testing.T) {
	net := meshtest.New(t)
	gateway, _ := pair(net)
	testkit.Check(t, gateway.book.Erase(net.Now(), alice, "nurse"))
	for name, want := range map[string]bool{"/ward/alice": true, "/ward/alice/chest/hr/v=1/seq=2": true, "/ward/alice2/hr": false, "/ward": false, "/alice": false, "/": false} {
		testkit.Equal(t, []any{name, gateway.book.Refuses(0, ndn.MustName(name))}, []any{name, want})
	}
	testkit.Equal(t, testing.AllocsPerRun(100, func() { gateway.book.Refuses(0, aliceHR) }), 0)
}

func TestAGatewayRefusesWhatIsNoWearer(t *testing.T) {
	net := meshtest.New(t)
	gateway, hub := pair(net)
	for name, want := range map[string]string{
		"/": "no wearer's prefix", "/alice/hr/v=1": "no wearer's prefix", "/localhost/nfd": "the node's own", "/32=soma": "the node's own", "/gateway": "more than a wearer",
	} {
		testkit.Fails(t, gateway.book.Erase(net.Now(), ndn.MustName(name), ""), want)
	}
	testkit.Fails(t, hub.book.Erase(net.Now(), alice, ""), "at a gateway")
	testkit.Fails(t, gateway.book.Readmit(net.Now(), alice, ""), "is not erased")
	testkit.Check(t, gateway.book.Erase(net.Now(), alice, ""))
	testkit.Fails(t, gateway.book.Readmit(net.Now(), aliceHR, ""), "all of /ward/alice is erased")
	testkit.Fails(t, gateway.book.MayEnd(net.Now(), alice), "has been erased")
	gateway.node.Disk = nil
	gateway.node.Restart()
	testkit.Fails(t, gateway.book.Erase(net.Now(), alice, ""), "--state none")
}

func TestCallsFollowWhatHasChanged(t *testing.T) {
	net := meshtest.New(t)
	gateway, hub := pair(net)
	net.Pass(time.Minute)
	testkit.Equal(t, calls(gateway, hub), 0)
	for i := range 200 {
		testkit.Check(t, gateway.book.Erase(net.Now(), ndn.MustName(fmt.Sprint("/p", i)), ""))
	}
	net.Pass(10 * time.Second)
	testkit.Equal(t, gateway.book.Erasures(nil)[199].Confirmed, 2)
	during := func(what func()) int {
		before := calls(gateway, hub)
		what()
		net.Pass(10 * time.Minute)
		return calls(gateway, hub) - before
	}
	link := net.Link(gateway.node, hub.node)
	awayWhile := func(what func()) func() {
		return func() {
			link.Cut = true
			net.Pass(time.Minute)
			what()
			link.Cut = false
		}
	}
	testkit.Equal(t, during(awayWhile(func() {})), 0)
	// The order and its receipt are each offered, and then sent.
	testkit.Equal(t, during(awayWhile(func() { testkit.Check(t, gateway.book.Erase(net.Now(), alice, "")) })), 4)
	// The digests settle the orders, and the hub's receipts take two calls.
	testkit.Equal(t, during(hub.node.Restart) <= 4, true)
}

func TestAnOrderCrossesARadioCellInFewCallsForEachPair(t *testing.T) {
	net := meshtest.New(t)
	stations := []*station{add(net, "/gateway", meshtest.Gateway)}
	nodes := []*meshtest.Node{stations[0].node}
	for i := range 11 {
		stations = append(stations, add(net, fmt.Sprint("/bed", i), meshtest.Relay))
		nodes = append(nodes, stations[i+1].node)
	}
	net.Radio(nodes...)
	net.Pass(time.Minute)
	testkit.Check(t, stations[0].book.Erase(net.Now(), alice, ""))
	net.Pass(time.Minute)
	testkit.Equal(t, stations[0].book.Erasures(alice)[0].Confirmed, 12)
	// Each pair compares once, and each node is sent the order and sends its receipt, give or take calls that cross.
	t.Log(calls(stations...), "calls")
	testkit.Equal(t, calls(stations...) <= 12*11/2+4*12, true)
}

func TestOnlyAGatewaysKeyMakesAnOrderAndOnlyANodesOwnItsReceipt(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	gateway, hub := pair(net)
	other := net.Enrol(ndn.MustName("/other"), trust.Gateway)
	signed := func(key *trust.Identity, content body) message {
		m := message{Body: journal.Encode(content)}
		if key != nil {
			m.Proof = key.Prove(trust.ForOrder.Text(m.Body))
		}
		return m
	}
	by := func(name ndn.Name) body {
		o := orderFor(erasing, alice, "")
		o.Gateway = name
		return body{Order: &o}
	}
	altered := signed(other, by(other.Holder))
	altered.Proof[20] ^= 1
	for _, m := range []message{signed(nil, by(other.Holder)), signed(hub.node.Key, by(hub.node.Name)), signed(other, by(gateway.node.Name)), altered} {
		testkit.Equal(t, []any{gateway.book.receive(net.Now(), m), gateway.book.IsErased(alice)}, []any{unready, false})
	}
	genuine := signed(other, by(other.Holder))
	testkit.Equal(t, gateway.book.receive(net.Now(), genuine), held)
	forged := signed(other, body{Receipt: &receipt{Order: genuine.id(), Node: hub.node.Name}})
	testkit.Equal(t, []any{gateway.book.receive(net.Now(), forged), gateway.book.Erasures(alice)[0].Confirmed}, []any{unready, 1})

	net.Revoke(other)
	net.Pass(time.Minute)
	testkit.Equal(t, hub.book.IsErased(alice), false)
}

func TestAnOrderFromBeforeTheKeysStillReachesANodeThatWasAway(t *testing.T) {
	net := meshtest.New(t)
	gateway, hub := pair(net)
	hub.node.Crash()
	testkit.Check(t, gateway.book.Erase(net.Now(), alice, ""))
	net.Pass(time.Second)
	net.UseKeys()
	gateway.node.Restart()
	hub.node.Restart()
	net.Pass(10 * time.Second)
	testkit.Equal(t, []any{hub.readings, gateway.book.Erasures(alice)[0].Confirmed}, []any{uint64(0), 2})
}

func TestANodeConfirmsOnlyOnceItsDiskIsCleanAndCountsWhatItFirstFound(t *testing.T) {
	net := meshtest.New(t)
	gateway, hub := pair(net)
	hub.failure = errors.New("the disk fails")
	testkit.Check(t, gateway.book.Erase(net.Now(), alice, ""))
	testkit.Check(t, gateway.book.Readmit(net.Now(), alice, ""))
	fromHub := gateway.node.FaceTo(hub.node).ID()
	net.Pass(time.Minute)
	hub.node.Restart()
	net.Pass(time.Minute)
	testkit.Equal(t, []bool{gateway.book.Erasures(alice)[0].Nodes[1].IsConfirmed, gateway.book.Refuses(fromHub, aliceHR), hub.book.IsErased(alice)}, []bool{false, true, true})
	testkit.Fails(t, hub.book.NoteSensor(net.Now(), alice, Tally{}), "yet to finish")

	hub.failure = nil
	net.Pass(5 * time.Minute)
	testkit.Check(t, hub.book.NoteSensor(net.Now(), alice, Tally{Alarms: 2}))
	net.Pass(time.Second)
	gateway.node.Restart()
	net.Pass(5 * time.Second)
	outcome := gateway.book.Erasures(alice)[0].Nodes[1]
	testkit.Equal(t, []uint64{outcome.Deleted.Readings, outcome.Sensors, outcome.BySensors.Alarms}, []uint64{7, 1, 2})
	testkit.Equal(t, gateway.book.Refuses(gateway.node.FaceTo(hub.node).ID(), aliceHR), false)
}

func TestAReadmittedPrefixTakesOnlyLaterRecordingsAndObedientSensors(t *testing.T) {
	net := meshtest.New(t)
	gateway, _ := pair(net)
	book := gateway.book
	testkit.Check(t, book.Erase(net.Now(), alice, ""))
	summons := book.Summon(aliceHR, nil)
	testkit.Equal(t, []bool{summons.IsClosed, book.Summon(aliceHR, summons.Erasures).IsClosed}, []bool{true, true})
	testkit.Check(t, book.Readmit(net.Now(), alice, ""))
	testkit.Equal(t, []bool{book.Summon(aliceHR, nil).IsClosed, book.Summon(aliceHR, summons.Erasures) == nil}, []bool{false, true})
	testkit.Fails(t, book.CheckImport(aliceHR, meshtest.Wall(0)), "no recording from before 2030-01-01T00:00:01Z")
	testkit.Check(t, book.CheckImport(aliceHR, meshtest.Wall(net.Now())))
}

func FuzzParse(f *testing.F) {
	o := orderFor(erasing, alice, "nurse")
	o.Gateway = ndn.MustName("/gateway")
	f.Add(journal.Encode(body{Order: &o}))
	f.Add(journal.Encode(body{Receipt: &receipt{Order: 1, Node: o.Gateway}}))
	f.Fuzz(func(t *testing.T, wire []byte) {
		e, err := parse(message{Body: wire})
		if err != nil {
			return
		}
		again, err := parse(message{Body: journal.Encode(e.body)})
		testkit.Check(t, err)
		testkit.Equal(t, again.author(), e.author())
		if e.Order != nil {
			testkit.Equal(t, again.Order.covers(aliceHR), e.Order.covers(aliceHR))
		}
	})
}

func TestAMoveEntrustsOneKeyWithOnePrefixAndNamesNobody(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	gateway, hub := pair(net)
	chest, bob := ndn.MustName("/ward/alice/chest"), ndn.MustName("/ward/bob/chest")
	key, other := net.Enrol(chest, trust.Sensor).Statement, net.Enrol(ndn.MustName("/other"), trust.Sensor).Statement
	move := func() error {
		return gateway.book.Move(net.Now(), chest, bob, time.Time{}, []*trust.Statement{key}, "")
	}
	testkit.Fails(t, move(), "no sensor of /ward/alice/chest is running")
	hub.node.AddProducer(aliceHR, 5, func(mono.Time, []byte) {})
	net.Pass(time.Second)
	testkit.Check(t, move())
	net.Pass(time.Second)

	inEpoch := func(own uint64) func(ndn.Name, uint64) bool {
		return func(_ ndn.Name, epoch uint64) bool { return epoch == own }
	}
	transfer := hub.book.TransferFor(chest, inEpoch(5))
	testkit.Equal(t, []any{transfer.To, hub.book.TransferFor(chest, inEpoch(6)) == nil, hub.book.HasLeft(key, aliceHR)}, []any{bob, true, false})
	hub.book.NoteProgress(net.Now(), bob, Progress{ID: transfer.ID, At: 1, IsMoved: true})
	net.Pass(time.Second)
	hub.node.Restart()
	book := hub.book
	testkit.Equal(t, []bool{book.Entrusts(key, bob), book.Entrusts(other, bob), book.Entrusts(key, ndn.MustName("/ward/bob"))}, []bool{true, false, false})
	testkit.Equal(t, []bool{book.HasLeft(key, aliceHR), book.HasLeft(other, aliceHR), book.IsEnded(chest), book.IsEnded(bob)}, []bool{true, false, true, false})
	for _, e := range book.entries {
		testkit.Equal(t, bytes.Contains(e.Message.Body, []byte("ward")), false)
	}
	net.Revoke(gateway.node.Key)
	testkit.Equal(t, book.Entrusts(key, bob), false)
}
