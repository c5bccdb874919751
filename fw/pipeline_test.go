package fw

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

func underEachStrategy(t *testing.T, test func(w *world, s strategy.Strategy)) {
	for _, s := range strategy.All() {
		t.Run(s.Traits().Name, func(t *testing.T) { test(newWorld(t), s) })
	}
}

func TestAggregationAndTokens(t *testing.T) {
	underEachStrategy(t, func(w *world, s strategy.Strategy) {
		n := w.node().use(s)
		a, b, producer := n.app(), n.app(), n.app("/p")
		a.ask("/p/1", token("a"))
		b.ask("/p/1", token("b"))
		testkit.Equal(w, producer.want("I /p/1").Header.PitToken, nil)
		producer.put("/p/1")
		testkit.Equal(w, string(a.want("D /p/1").Header.PitToken), "a")
		testkit.Equal(w, string(b.want("D /p/1").Header.PitToken), "b")

		a.ask("/p/1", token("again"))
		testkit.Equal(w, string(a.want("D /p/1").Header.PitToken), "again")
		producer.want()
		testkit.Equal(w, n.Usage(), Usage{PITLimit: 1 << 20, FIBEntries: 1})
	})
}

func TestOneDataSatisfiesEveryMatchingEntry(t *testing.T) {
	n := newWorld(t).node()
	plain, tokened, other, producer := n.app(), n.app(), n.app(), n.app("/p")
	full := fmt.Sprintf("/p/1/sha256digest=%x", sha256.Sum256((&ndn.Data{Name: ndn.MustName("/p/1")}).Append(nil)))
	plain.ask("/p/1")
	plain.ask("/p/1", mustBeFresh) // Data with no freshness still satisfies it
	plain.ask("/p", canBePrefix)
	tokened.ask(full, token("x"))
	tokened.ask(full, canBePrefix, token("y"))
	other.ask("/p")
	other.ask("/p/1/sha256digest=" + strings.Repeat("00", 32))
	producer.put("/p/1")
	plain.want("D /p/1")
	tokened.want("D /p/1", "D /p/1")
	other.want()
	testkit.Equal(t, n.pit.Len(), 2)
}

func TestEntryLivesUntilItsLastDownstreamExpires(t *testing.T) {
	n := newWorld(t).node()
	brief, patient, producer := n.app(), n.app(), n.app("/p")
	patient.ask("/p/1", lifetime(time.Second))
	brief.ask("/p/1", lifetime(100*ms))
	brief.ask("/p/2", lifetime(100*ms))
	n.wait(500 * ms)
	producer.put("/p/1")
	producer.put("/p/2")
	patient.want("D /p/1")
	brief.want()
	n.dropped(DropUnsolicited, 1)
	testkit.Equal(t, n.store.Stats().Packets, 1)
	testkit.Equal(t, [2]uint64{n.counters.Satisfied, n.counters.Unsatisfied}, [2]uint64{1, 1})
}

func TestLoops(t *testing.T) {
	n := newWorld(t).node()
	a, b, up := n.remote(), n.remote(), n.remote("/p")
	a.ask("/p/1", nonce(7), lifetime(time.Second))
	b.ask("/p/1", nonce(7), token("b"))
	testkit.Equal(t, string(b.want("Duplicate /p/1").Header.PitToken), "b")

	n.wait(20 * ms)
	a.ask("/p/1", nonce(7), lifetime(time.Second)) // the same downstream is retransmitting
	up.want("I /p/1", "I /p/1")

	n.wait(2 * time.Second)
	b.ask("/p/1", nonce(7))
	b.want("Duplicate /p/1")
	n.wait(6 * time.Second)
	b.ask("/p/1", nonce(7))
	up.want("I /p/1")
	n.dropped(DropLoop, 2)
}

func TestShortLivedAnswerLeavesADeadNonce(t *testing.T) {
	n := newWorld(t).node()
	down, up := n.remote(), n.remote("/p")
	down.ask("/p/1", mustBeFresh, nonce(7))
	up.put("/p/1", freshFor(time.Second))
	n.wait(2 * time.Second)
	down.ask("/p/1", mustBeFresh, nonce(7))
	down.want("D /p/1", "Duplicate /p/1")
}

func TestRingOfMulticastNodesSendsEachInterestOnce(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.node().use(strategy.Multicast{}), w.node().use(strategy.Multicast{}), w.node().use(strategy.Multicast{})
	ring := []*port{a.linkTo(b, "/", ms), b.linkTo(c, "/", ms), c.linkTo(a, "/", ms)}
	a.app().ask("/x")
	w.wait(time.Minute)
	for _, link := range ring {
		link.want("I /x")
		link.peer.want() // multicast sends no Nack
	}
}

func TestNonceLeavesAsItCame(t *testing.T) {
	n := newWorld(t).node()
	down, up := n.remote(), n.remote("/A")
	for _, wire := range []string{"050B 0703080141 0A04FFFFFFFF", "050B 0703080141 0A0400000001"} {
		down.inject(ndn.Header{}, testkit.Hex(wire))
		testkit.Equal(t, up.want("I /A").Interest.Wire, testkit.Hex(wire))
		n.wait(time.Second)
	}
	down.inject(ndn.Header{}, testkit.Hex("0505 0703080141"))
	testkit.Equal(t, up.want("I /A").Interest.HasNonce, true)
}

func TestHopLimit(t *testing.T) {
	n := newWorld(t).node()
	down, up, local := n.remote(), n.remote("/far"), n.app("/near")
	down.ask("/near/0", hopLimit(0))
	down.want()
	down.ask("/near/1", hopLimit(1))
	testkit.Equal(t, local.want("I /near/1").Interest.HopLimit, 0)
	down.ask("/far/1", hopLimit(1))
	down.want("NoRoute /far/1")
	down.ask("/far/2", hopLimit(2))
	testkit.Equal(t, up.want("I /far/2").Interest.HopLimit, 1)
	up.put("/far/2")
	down.ask("/far/2", hopLimit(1))
	down.want("D /far/2", "D /far/2")
	n.dropped(DropHopLimit, 1)
}

func TestLocalhostStaysOnTheHost(t *testing.T) {
	n := newWorld(t).node()
	consumer, producer, remote := n.app(), n.app("/localhost/x"), n.remote("/localhost")
	remote.ask("/localhost/x/1")
	producer.want()
	consumer.ask("/localhost/x/2")
	consumer.ask("/localhost/y", func(p *ndn.Packet) { p.Header.NextHopFace = remote.ID })
	remote.want()
	remote.put("/localhost/x/2")
	consumer.want()
	n.dropped(DropScope, 2)
}

func TestLocalhopCrossesOneLink(t *testing.T) {
	underEachStrategy(t, func(w *world, s strategy.Strategy) {
		a, b, c := w.node().use(s), w.node().use(s), w.node().use(s)
		a.linkTo(b, "/localhop/x", ms)
		onward := b.linkTo(c, "/localhop/x", ms)
		onB := b.app().route("/localhop/x", 5)
		fetch(a.app(), onB, "/localhop/x/1")
		onward.want()
	})
}

func TestOnlyAnAdHocFaceEchoes(t *testing.T) {
	underEachStrategy(t, func(w *world, s strategy.Strategy) {
		for link, want := range map[LinkType]uint64{PointToPoint: 0, MultiAccess: 0, AdHoc: 1} {
			n := w.node().use(s)
			face := n.face(Face{Link: link}, "/sync")
			face.ask("/sync/x")
			face.put("/sync/x")
			testkit.Equal(w, [2]uint64(n.counters.Out[:2]), [2]uint64{want, want})
		}
	})
}

func TestBestRouteRetransmission(t *testing.T) {
	n := newWorld(t).node()
	down, dear, cheap := n.app(), n.remote().route("/p", 9), n.remote().route("/p", 1)
	down.ask("/p/1")
	n.wait(5 * ms)
	down.ask("/p/1", token("suppressed"))
	cheap.want("I /p/1")
	dear.want()
	n.wait(5 * ms)
	down.ask("/p/1")
	dear.want("I /p/1")
	n.wait(15 * ms)
	down.ask("/p/1", token("latest"))
	cheap.want()
	cheap.put("/p/1")
	testkit.Equal(t, string(down.want("D /p/1").Header.PitToken), "latest")
}

func TestNacks(t *testing.T) {
	n := newWorld(t).node()
	a, b, first, second := n.app(), n.app(), n.remote("/p"), n.remote("/p")
	a.ask("/p/1", nonce(1))
	n.wait(20 * ms)
	b.ask("/p/1", nonce(2), hopLimit(9))
	viaFirst, viaSecond := first.want("I /p/1"), second.want("I /p/1")

	first.nack(viaSecond, ndn.NackNoRoute)
	n.dropped(DropStrayNack, 1)
	first.nack(viaFirst, ndn.NackCongestion)
	a.want()
	second.nack(viaSecond, ndn.NackNoRoute)
	testkit.Equal(t, a.want("Congestion /p/1").Interest.Nonce, ndn.Nonce{3: 1})
	testkit.Equal(t, b.want("Congestion /p/1").Interest.HopLimit, 9)
	testkit.Equal(t, n.pit.Len(), 0)
}

func TestNacksStayOffSharedLinks(t *testing.T) {
	n := newWorld(t).node()
	shared, app := n.face(Face{Link: MultiAccess}, "/p"), n.app()
	shared.ask("/nowhere")
	app.ask("/p/1")
	shared.nack(shared.want("I /p/1"), ndn.NackNoRoute)
	app.want()
}

func TestMutualWaitIsBrokenByANack(t *testing.T) {
	n := newWorld(t).node()
	app, peer, other := n.app(), n.remote("/p"), n.remote("/p")
	app.ask("/p/1")
	n.wait(20 * ms)
	peer.ask("/p/1")
	other.nack(other.want("I /p/1"), ndn.NackNoRoute)
	peer.want("I /p/1", "NoRoute /p/1")
	app.want()
}

func TestMulticastWaitsForARoute(t *testing.T) {
	n := newWorld(t).node().use(strategy.Multicast{})
	app := n.app()
	app.ask("/p/1")
	app.want()
	n.remote("/q").want()
	first := n.remote("/p")
	n.remote("/p").want("I /p/1")
	first.want("I /p/1")
}

func TestClosedFaceLeavesNothingBehind(t *testing.T) {
	n := newWorld(t).node()
	consumer, producer := n.app(), n.app("/p")
	n.remote().route("/p/sub", 9)
	consumer.ask("/p/1")
	producer.ask("/p/sub/1")
	n.RemoveFace(n.now, producer.ID)
	testkit.Equal(t, n.pit.Len(), 1)
	testkit.Equal(t, len(n.Explain(ndn.MustName("/p/sub")).Hops), 1)
	fetch(consumer, n.app("/p"), "/p/1")
}

func TestForwardingHint(t *testing.T) {
	n := newWorld(t).node(func(c *Config) { c.Regions = []ndn.Name{ndn.MustName("/ward/hub")} })
	app, byName, byHint := n.app(), n.remote("/p"), n.remote("/h")
	app.ask("/p/1", hint("/nowhere", "/h"))
	testkit.Equal(t, len(byHint.want("I /p/1").Interest.Hint) > 0, true)
	app.ask("/p/2", hint("/nowhere"))
	app.want("NoRoute /p/2")
	app.ask("/p/3", hint("/h", "/ward"))
	testkit.Equal(t, byName.want("I /p/3").Interest.Hint, nil)
}

func TestLinkFields(t *testing.T) {
	n := newWorld(t).node()
	app, routed, chosen := n.app(), n.app("/p"), n.app()
	app.ask("/p/1", token("t"), func(p *ndn.Packet) { p.Header.NextHopFace, p.Header.CongestionMark = chosen.ID, 1 })
	routed.want()
	testkit.Equal(t, chosen.want("I /p/1").Header, ndn.Header{IncomingFace: app.ID, CongestionMark: 1})
	chosen.put("/p/1", func(p *ndn.Packet) { p.Header.NoCache, p.Header.CongestionMark = true, 1 })
	testkit.Equal(t, app.want("D /p/1").Header.CongestionMark, 1)
	testkit.Equal(t, n.store.Stats().Packets, 0)
}

func TestFullTableRefusesButStillServesTheStore(t *testing.T) {
	n := newWorld(t).node(func(c *Config) { c.PITBytes = 10000 })
	app, producer := n.app(), n.app("/p")
	fetch(app, producer, "/p/v=1")
	for i := 0; len(app.got) == 0; i++ {
		app.ask(fmt.Sprint("/p/flood/", i))
	}
	testkit.Equal(t, app.got[0].Header.Nack, ndn.NackCongestion)
	testkit.Equal(t, n.pit.Bytes() < 11000, true)
	app.got = nil
	app.ask("/p", canBePrefix)
	app.want("D /p/v=1")
	manager := n.app("/localhost/nfd")
	app.ask("/localhost/nfd/status")
	manager.want("I /localhost/nfd/status")
	n.wait(time.Minute)
	testkit.Equal(t, n.pit.Bytes(), 0)
}

func TestExplainNamesTheCause(t *testing.T) {
	n := newWorld(t).node()
	app, up, down := n.app(), n.remote("/up"), n.face(Face{Down: true}, "/down")
	app.ask("/none")
	app.ask("/down/1")
	app.ask("/up/limit", hopLimit(1))
	app.ask("/up/nack")
	up.nack(up.want("I /up/nack"), ndn.NackCongestion)
	app.ask("/up/slow")
	n.wait(time.Minute)
	app.ask("/up/twice")
	app.ask("/up/twice")
	for uri, want := range map[string]Failure{
		"/none":     {Cause: CauseNoRoute},
		"/down":     {Cause: CauseFaceDown, Face: down.ID},
		"/up/limit": {Cause: CauseHopLimit, Face: up.ID},
		"/up/nack":  {Cause: CauseNack, Face: up.ID, Nack: ndn.NackCongestion},
		"/up/slow":  {Cause: CauseTimeout, Face: up.ID},
		"/up/twice": {Cause: CauseSuppressed, Face: app.ID},
	} {
		got := n.Explain(ndn.MustName(uri)).Failures[0]
		got.At, got.Name = 0, nil
		testkit.Equal(t, got, want)
	}
}

type discard struct{}

func (discard) Send(mono.Time, ndn.Kind, []byte, *ndn.Header) {}

func TestSteadyForwardingAllocatesNothing(t *testing.T) {
	n := newWorld(t).node()
	n.store.SetCapacity(0, cs.Capacity{Amount: 1000})
	down, up := n.remote(), n.remote("/p")
	down.Output, up.Output = discard{}, discard{}
	name := ndn.MustName("/p/xxxx")
	interest := parse(t, (&ndn.Interest{Name: name, HasNonce: true}).Append(nil))
	data := parse(t, (&ndn.Data{Name: name}).Append(nil))
	serial := 0
	exchange := func() {
		serial++
		for _, name := range []ndn.Name{interest.Interest.Name, data.Data.Name} {
			name[5], name[6], name[7] = byte(serial>>16), byte(serial>>8), byte(serial)
		}
		n.Receive(mono.Time(serial), &down.Face, interest)
		n.Receive(mono.Time(serial), &up.Face, data)
	}
	for range 50000 {
		exchange()
	}
	testkit.Equal(t, testing.AllocsPerRun(1000, exchange), 0)
	testkit.Equal(t, n.counters.Satisfied, uint64(serial))
}
