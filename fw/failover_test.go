package fw

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// underEachLoss runs a test with a face that closes, and with one that goes down.
func underEachLoss(t *testing.T, test func(n *node, lose func(*port))) {
	t.Run("closed", func(t *testing.T) {
		n := newWorld(t).node()
		test(n, func(p *port) { n.RemoveFace(n.now, p.ID) })
	})
	t.Run("down", func(t *testing.T) {
		n := newWorld(t).node()
		test(n, func(p *port) { n.SetDown(n.now, &p.Face, true) })
	})
}

func TestPendingInterestTakesTheNextHopWhenItsFaceIsLost(t *testing.T) {
	underEachLoss(t, func(n *node, lose func(*port)) {
		app, first, second, third := n.app(), n.remote("/p"), n.remote().route("/p", 1), n.remote().route("/p", 2)
		app.ask("/p/1")
		sent := first.want("I /p/1").Interest.Nonce
		lose(first)
		testkit.Equal(n, second.want("I /p/1").Interest.Nonce == sent, false)
		third.want()
		lose(second)
		third.nack(third.want("I /p/1"), ndn.NackCongestion)
		testkit.Equal(n, app.want("Congestion /p/1").Interest.Nonce, sent)
		testkit.Equal(n, n.pit.Bytes(), 0)
	})
}

func TestLostFaceWidensTheSearchForTheNewest(t *testing.T) {
	underEachLoss(t, func(n *node, lose func(*port)) {
		app, first, second := n.app(), n.remote("/s"), n.remote().route("/s", 1)
		fetch(app, first, "/s/v=1")
		app.ask("/s", canBePrefix)
		lose(first)
		second.want("I /s")
		app.want()
		lose(second)
		app.want("D /s/v=1")
	})
}

func TestInterestThatChoseItsFaceTakesNoOther(t *testing.T) {
	underEachLoss(t, func(n *node, lose func(*port)) {
		app, chosen, routed := n.app(), n.remote(), n.remote("/p")
		app.ask("/p/1", func(p *ndn.Packet) { p.Header.NextHopFace = chosen.ID })
		chosen.want("I /p/1")
		lose(chosen)
		routed.want()
	})
}

func TestDownstreamThatComesBackStillGetsItsAnswer(t *testing.T) {
	n := newWorld(t).node()
	peer, producer := n.remote(), n.app("/p")
	peer.ask("/p/1")
	n.SetDown(n.now, &peer.Face, true)
	n.SetDown(n.now, &peer.Face, false)
	producer.put("/p/1")
	peer.want("D /p/1")
}
