package fw

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

// twoLearnedHops returns a node whose paths have both answered once, the first sooner.
func twoLearnedHops(t *testing.T) (n *node, consumer, first, second *port) {
	n = newWorld(t).node()
	consumer, first, second = n.app(), n.remote(), n.remote()
	for cost, p := range []*port{first, second} {
		testkit.Check(t, n.AddRoute(0, ndn.MustName("/p"), route.Route{Face: p.ID, Cost: uint64(cost), Expiry: mono.Never, Learning: route.Learning{Learned: true}}))
	}
	consumer.ask("/p/0")
	testkit.Equal(t, first.want("I /p/0").Interest.Nonce != second.want("I /p/0").Interest.Nonce, true)
	n.wait(10 * ms)
	first.put("/p/0")
	n.wait(20 * ms)
	second.put("/p/0")
	consumer.want("D /p/0")
	return n, consumer, first, second
}

func (n *node) path(hop int) *strategy.Path { return n.Explain(ndn.MustName("/p")).Hops[hop].Path }

func TestAProbeIsTimedAfterTheAnswerHasGone(t *testing.T) {
	n, _, _, _ := twoLearnedHops(t)
	testkit.Equal(t, []float64{n.path(0).Latency, n.path(1).Latency}, []float64{0.010, 0.030})
	testkit.Equal(t, []uint64{uint64(n.pit.Len()), n.counters.Satisfied}, []uint64{0, 1})
	n.dropped(DropUnsolicited, 0)
}

func TestAnOverduePathIsPassedOverOnce(t *testing.T) {
	n, consumer, first, second := twoLearnedHops(t)
	consumer.ask("/p/1")
	asked := first.want("I /p/1")
	second.want()
	n.wait(100 * ms)
	testkit.Equal(t, second.want("I /p/1").Interest.Nonce != asked.Interest.Nonce, true)
	n.wait(time.Second)
	first.want()
	second.put("/p/1")
	consumer.want("D /p/1")
	testkit.Equal(t, []uint64{n.path(0).Misses, n.path(1).Misses, uint64(n.pit.Len())}, []uint64{1, 0, 0})
}

func TestAChosenStrategyOverridesTheDefaultForLearnedRoutes(t *testing.T) {
	n, consumer, first, second := twoLearnedHops(t)
	n.use(strategy.BestRoute{})
	consumer.ask("/p/1")
	n.wait(time.Second)
	first.want("I /p/1")
	second.want()
}

func TestANewRequestDoesNotWaitOnAnOldProbe(t *testing.T) {
	n := newWorld(t).node().use(strategy.NewQoI())
	consumer, first, second := n.app(), n.remote("/p"), n.remote("/p")
	consumer.ask("/p/0", mustBeFresh)
	first.put("/p/0")
	consumer.ask("/p/0", mustBeFresh)
	first.want("I /p/0", "I /p/0")
	second.want("I /p/0")
}

func TestAnUnseenAlarmTakesEveryPath(t *testing.T) {
	n, consumer, first, second := twoLearnedHops(t)
	consumer.ask("/p/alarm/v=1/seq=0", urgent)
	first.want("I /p/alarm/v=1/seq=0")
	second.want("I /p/alarm/v=1/seq=0")
	n.RemoveFace(n.now, second.ID)
	testkit.Equal(t, len(n.paths), 1)
}
