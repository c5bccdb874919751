package feed_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestEachReadingArrivesByteForByteWhateverItHolds(t *testing.T) {
	for _, net := range []*meshtest.Network{meshtest.New(t), meshtest.New(t).UseKeys()} {
		chest, _, desk := row(net)
		hr := chest.wear("/alice/hr")
		desk.want(hr, feed.All)

		for _, value := range []float64{72, 36.6, -0.125, 0, math.Copysign(0, -1), math.Pi, 1e300, 5e-324, math.Inf(1), 123456789.123456} {
			hr.make(hr.content(value))
			net.Pass(1003217 * time.Microsecond)
		}
		hr.make(hr.content(make([]float64, 64)...))
		hr.make([]byte("not SenML"))
		hr.make(nil)
		hr.meta.Period, hr.meta.Freshness, hr.meta.Spread = 997*time.Millisecond, time.Hour, second
		hr.publish(1)
		hr.meta.Class = ndn.OnDemand
		hr.publish(1)
		hr.next = reading.Position{Epoch: hr.next.Epoch + 1}
		hr.meta.Previous = ndn.MustName("/v=1/seq=2")
		hr.publish(2)
		hr.make(make([]byte, 8000))
		net.Pass(second)

		testkit.Equal(t, len(desk.got), len(hr.made))
		for i, a := range desk.got {
			testkit.Equal(t, a.Wire, hr.made[i].Wire)
			testkit.Equal(t, a.Hops, 2)
		}
	}
}

func TestAReadingThatIsTooLargeOrForThisHostAloneIsNotCarried(t *testing.T) {
	chest, _, desk := row(meshtest.New(t))
	hr, secret := chest.wear("/alice/hr"), chest.wear("/localhost/alice/hr")
	desk.want(hr, feed.All)
	desk.want(secret, feed.All)
	testkit.Equal(t, hr.make(make([]byte, 8600)), false)
	testkit.Equal(t, secret.make(secret.content(72)), false)
	chest.net.Pass(second)
	testkit.Equal(t, desk.got, nil)
}

func TestSignalsThatAreSampledTogetherShareAShortBundle(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	sensors := []*sensor{chest.wear("/alice/hr"), chest.wear("/alice/spo2"), chest.wear("/alice/temp")}
	var bundles []int
	chest.Faces.OnFrame = func(_ mono.Time, _ *face.Face, sent bool, frame []byte) {
		if sent && wellknown.IsBundle(ndn.NameOf(frame)) {
			bundles = append(bundles, len(frame))
		}
	}
	for _, s := range sensors {
		desk.want(s, feed.Periodic)
		relay.want(s, feed.Periodic)
	}
	for range 100 {
		for _, s := range sensors {
			s.make(s.content(97.5))
		}
		net.Pass(second)
	}
	testkit.Equal(t, []int{len(bundles), len(relay.got), len(desk.got)}, []int{100, 300, 300})
	testkit.Equal(t, slices.Max(bundles[1:]) < 64, true)
}

func TestAnAgeIsNeverUnderstatedAndSoonOverstatedByLittle(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	hr := chest.wear("/alice/hr")
	link := chest.linkTo(relay)
	link.Delay = 400 * time.Millisecond // The first call, by which the clocks are compared, is slow.
	desk.want(hr, feed.All)
	hr.publish(1)
	for i := range 200 {
		link.Delay = time.Duration(1+i%7*i%3*100) * time.Millisecond
		hr.publish(1)
	}
	net.Pass(second)

	for _, a := range desk.got {
		at, _ := reading.PositionOf(ndn.NameOf(a.Wire))
		excess := hr.made[at.Seq].Born.Sub(a.Born)
		testkit.Equal(t, excess >= 0 && !a.AtLeast, true)
		testkit.Equal(t, at.Seq < 100 || excess < 50*time.Millisecond, true)
	}
	testkit.Equal(t, len(desk.got) > 200, true)
}

func TestABundleThatWaitedForHoursHasThatAge(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, _ := row(net)
	hr := chest.wear("/alice/hr")
	relay.want(hr, feed.All)
	hr.publish(1)
	var held []byte
	chest.Faces.OnFrame = func(_ mono.Time, _ *face.Face, _ bool, frame []byte) {
		if held == nil && wellknown.IsBundle(ndn.NameOf(frame)) {
			held = bytes.Clone(frame)
		}
	}
	hr.publish(1)
	net.Pass(2 * time.Hour)
	relay.FaceTo(chest.Node).Receive(net.Now(), 0, held)
	net.Pass(second)

	testkit.Equal(t, relay.seqs(), []uint64{0, 1, 1})
	testkit.Equal(t, relay.got[2].Born <= hr.made[1].Born, true)
}

func TestThePeriodicLevelEndsWithTheFirstReadingOnDemand(t *testing.T) {
	chest, relay, desk := row(meshtest.New(t))
	hr := chest.wear("/alice/hr")
	desk.want(hr, feed.Periodic)
	relay.want(hr, feed.All)
	hr.publish(2)
	hr.meta.Class = ndn.OnDemand
	hr.publish(3)
	testkit.Equal(t, desk.seqs(), []uint64{0, 1, 2})
	testkit.Equal(t, relay.seqs(), []uint64{0, 1, 2, 3, 4})
}

func TestANewSubscriberGetsTheLatestAndOneThatHasLeftCostsNothing(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	hr := chest.wear("/alice/hr")
	hr.publish(3)
	testkit.Equal(t, relay.got, nil)

	desk.want(hr, feed.Periodic)
	testkit.Equal(t, desk.seqs(), []uint64{2})

	desk.want(hr, feed.None)
	relay.Asked, desk.Asked = nil, nil
	hr.publish(200)
	testkit.Equal(t, relay.seqs(), []uint64{2})
	testkit.Equal(t, relay.Calls(rpc.VerbSubscribe)+desk.Calls(rpc.VerbSubscribe), 0)
}

func TestTheLastReadingArrivesWhateverWasLost(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	var sensors []*sensor
	for i := range 40 {
		sensors = append(sensors, chest.wear(fmt.Sprint("/ward/", i, "/hr")))
		desk.want(sensors[i], feed.All)
	}
	chest.linkTo(relay).Loss = 0.3
	relay.linkTo(desk).Loss = 0.3
	for _, s := range sensors {
		s.meta.Class = ndn.OnDemand
		s.publish(2)
	}
	chest.linkTo(relay).Loss = 0
	relay.linkTo(desk).Loss = 0
	net.Pass(35 * second)
	for _, s := range sensors {
		desk.expectLast(s)
	}
}

func TestOnARadioALostReadingThatNobodyExpectedArrivesBeforeTheRenewal(t *testing.T) {
	net := meshtest.New(t)
	chest, desk := add(net, "/chest"), add(net, "/desk")
	net.Radio(chest.Node, desk.Node)
	net.Pass(10 * second)
	weight := chest.wear("/alice/weight")
	weight.meta.Class = ndn.OnDemand
	desk.want(weight, feed.All)
	net.Pass(second)

	chest.linkTo(desk).Cut = true
	weight.publish(1)
	chest.linkTo(desk).Cut = false
	net.Pass(25 * second)
	desk.expectLast(weight)
}

func TestALostTemplateCostsAFewReadingsAndMakesNoneWrong(t *testing.T) {
	chest, relay, _ := row(meshtest.New(t))
	hr := chest.wear("/alice/hr")
	relay.want(hr, feed.All)
	hr.publish(1)
	hr.next.Epoch++
	chest.linkTo(relay).Cut = true
	hr.make(hr.content(60))
	chest.net.Pass(100 * time.Millisecond)
	chest.linkTo(relay).Cut = false
	hr.publish(3)

	testkit.Equal(t, relay.seqs(), []uint64{0, 2, 3, 4})
	testkit.Equal(t, relay.got[1].Wire, hr.made[2].Wire)
}

func TestReadingsGoRoundABrokenLinkBeforeRoutingNotices(t *testing.T) {
	net := meshtest.New(t)
	chest, left, desk := row(net)
	right := add(net, "/right")
	net.Row(chest.Node, right.Node, desk.Node)
	net.Pass(2 * second)
	hr := chest.wear("/alice/hr")
	desk.want(hr, feed.Periodic)
	hr.publish(5)
	used := map[bool]*node{true: left, false: right}[len(left.got) > 0]
	testkit.Equal(t, len(left.got)+len(right.got), 5)

	used.linkTo(desk).Cut = true
	hr.publish(3)
	testkit.Equal(t, len(desk.Router.Node(chest.Name).NextHops), 2)
	desk.expectLast(hr)
}

func TestSubscriptionsOutlastTheRestartOfAnyNode(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, relay, desk := row(net)
	hr := chest.wear("/alice/hr")
	desk.want(hr, feed.Periodic)
	for _, n := range []*node{relay, chest, desk} {
		hr.publish(2)
		n.Restart()
		if n == chest {
			hr.next = reading.Position{Epoch: 1} // It has lost its clock, and so sorts below its earlier readings.
		}
		if n == desk {
			desk.want(hr, feed.Periodic)
		}
		hr.publish(6)
		desk.expectLast(hr)
	}
}

func TestAfterALongCutOnlyTheNewestIsSent(t *testing.T) {
	chest, relay, desk := row(meshtest.New(t))
	hr := chest.wear("/alice/hr")
	desk.want(hr, feed.Periodic)
	hr.publish(1)
	relay.linkTo(desk).Cut = true
	hr.publish(600)
	relay.linkTo(desk).Cut = false
	chest.net.Pass(3 * second)
	testkit.Equal(t, desk.seqs(), []uint64{0, 600})
}

func TestAForgedReadingGoesNoFurtherAndIsAskedForAgainOnlyWithNewKeys(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	chest, relay, desk := row(net)
	hr := chest.wear("/alice/hr")
	desk.want(hr, feed.All)
	key, err := net.Authority.Enrol(meshtest.Wall(0), hr.stream, trust.Terms{Kind: trust.Sensor, Prefixes: []ndn.Name{hr.stream}})
	testkit.Check(t, err)
	hr.signer = key
	hr.publish(1)
	net.Pass(time.Minute)
	testkit.Equal(t, len(relay.got)+len(desk.got), 0)
	testkit.Equal(t, relay.Forwarder.Counters().Drops[fw.DropUnverified], 1)

	for _, n := range []*node{relay, desk} {
		testkit.Check(t, n.Guard.Learn(net.Now(), key.Wire))
		n.feed.RetryRefused(net.Now())
	}
	net.Pass(second)
	desk.expectLast(hr)
}

func TestAFollowerHearsTheLatestNews(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	chest.feed.Announce(net.Now(), 3)
	desk.feed.Follow(net.Now(), chest.Name, true)
	net.Pass(second)
	chest.feed.Announce(net.Now(), 4)
	chest.feed.Announce(net.Now(), 5)
	net.Pass(second)
	testkit.Equal(t, desk.news, []uint64{3, 5})
	testkit.Equal(t, relay.news, nil)
}

func TestANodeThatWasOnlyPassingNewsOnHearsTheLatestOnceItFollows(t *testing.T) {
	net := meshtest.New(t)
	chest, relay, desk := row(net)
	chest.feed.Announce(net.Now(), 3)
	desk.feed.Follow(net.Now(), chest.Name, true)
	net.Pass(second)
	relay.feed.Follow(net.Now(), chest.Name, true)
	net.Pass(second)
	testkit.Equal(t, relay.news, []uint64{3})
}

func TestAnErasedOrWithdrawnReadingIsGivenToNoLaterSubscriber(t *testing.T) {
	net := meshtest.New(t)
	chest, _, desk := row(net)
	erased, withdrawn, other := chest.wear("/alice/hr"), chest.wear("/bob/hr"), chest.wear("/carol/hr")
	for _, s := range []*sensor{erased, withdrawn, other} {
		s.publish(1)
	}
	chest.feed.Erase(ndn.Under(ndn.MustName("/alice")))
	chest.feed.Withdraw(net.Now(), withdrawn.stream)
	for _, s := range []*sensor{erased, withdrawn, other} {
		desk.want(s, feed.All)
	}
	testkit.Equal(t, len(desk.got), 1)
	desk.expectLast(other)
}

func FuzzBundle(f *testing.F) {
	f.Add([]byte("\x21\x00\x0b\x01\x00\x80\x09abcd"))
	f.Add([]byte("\x03\x07\x08\x05chest\x01\x02"))
	f.Add([]byte("\x32\x00\x01\x01\x02\x02\x02\x03abcdefg"))
	f.Fuzz(func(t *testing.T, entries []byte) {
		net := meshtest.New(t)
		chest, relay, _ := row(net)
		hr := chest.wear("/alice/hr")
		relay.want(hr, feed.All)
		hr.publish(1)
		stamp := time.Duration(net.Now()).Milliseconds()
		header := []byte{0, 0, byte(stamp >> 16), byte(stamp >> 8), byte(stamp)}
		chest.Port.SendBundle(net.Now(), chest.FaceTo(relay.Node).ID(), append(header, entries...))
		hr.publish(3)
		relay.expectLast(hr)
	})
}
