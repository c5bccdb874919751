package backlog

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/reading"
)

// archive has some readings of each stream, and a gateway has confirmed the first ten.
type archive map[string]reading.Spans

func (a archive) Streams(ndn.Name) iter.Seq[ndn.Name] {
	return func(yield func(ndn.Name) bool) {
		for _, uri := range slices.Sorted(maps.Keys(a)) {
			if !yield(ndn.MustName(uri)) {
				return
			}
		}
	}
}

func (a archive) Spans(stream ndn.Name) reading.Spans { return a[stream.String()] }
func (archive) Sealed(ndn.Name) reading.Spans         { return nil }
func (archive) Delivered(ndn.Name) reading.Spans      { return reading.Spans{{Epoch: 1, To: 9}} }

// ward is a gateway that is linked to a hub with history of /alice.
type ward struct {
	*meshtest.Network
	gateway, hub *meshtest.Node
	poll         *Poll
}

func newWard(t *testing.T, held archive) *ward {
	w := &ward{Network: meshtest.New(t)}
	newPoll := func(n *meshtest.Node, a archive) *Poll {
		return New(Config{Port: n.Port, Router: n.Router, Archive: a, Live: n.Registry.Live, IsOnDemand: func(ndn.Name) bool { return false }})
	}
	w.gateway = w.Add("/gateway", meshtest.Gateway, func(n *meshtest.Node) { w.poll = newPoll(n, nil) })
	w.hub = w.Add("/hub", meshtest.Relay, func(n *meshtest.Node) {
		newPoll(n, held)
		info := n.Router.Self().Info
		info.AddHistory(ndn.MustName("/alice/hr"))
		n.Router.SetInfo(w.Now(), info)
	})
	w.Connect(w.gateway, w.hub)
	w.Pass(5 * time.Second)
	return w
}

// ask returns the hub as it is listed a moment after it was asked.
func (w *ward) ask() Hub {
	w.poll.List(w.Now(), Request{Ask: true})
	w.Pass(900 * time.Millisecond)
	return w.poll.List(w.Now(), Request{}).Hubs[0]
}

func TestAHubIsAskedOnlyWhenSomebodyWantsToKnow(t *testing.T) {
	w := newWard(t, archive{"/alice/hr": {{Epoch: 1, To: 14}}})
	testkit.Equal(t, w.poll.List(w.Now(), Request{}).Hubs[0].Age, nil)
	testkit.Equal(t, len(w.poll.List(w.Now(), Request{Prefix: ndn.MustName("/bob"), Ask: true}).Hubs), 0)
	testkit.Equal(t, w.gateway.Calls(verb), 0)

	hub := w.ask()
	testkit.Equal(t, hub.Current, true)
	testkit.Equal(t, hub.Streams[0].Held, reading.Spans{{Epoch: 1, From: 10, To: 14}})
	w.ask()
	testkit.Equal(t, w.gateway.Calls(verb), 1)
}

func TestTheAnswerOfAHubThatFallsSilentIsKeptWithItsAge(t *testing.T) {
	w := newWard(t, archive{"/alice/hr": {{Epoch: 1, To: 14}}})
	w.ask()
	w.Pass(time.Second)
	w.hub.Crash()
	testkit.Equal(t, w.ask().Current, false)
	w.Pass(time.Hour)
	hub := w.ask()
	testkit.Equal(t, []bool{hub.Reachable, hub.Current, *hub.Age > 3600}, []bool{false, false, true})
	testkit.Equal(t, hub.Streams[0].Held.Count(), 5)
}

func TestALongAnswerComesInPartsAndIsBounded(t *testing.T) {
	held := archive{}
	for epoch := range uint64(50) {
		held["/alice/a"] = held["/alice/a"].Add(reading.Span{Epoch: 2 + epoch, To: 1})
	}
	for i := range maxStreams {
		held[fmt.Sprint("/alice/s", i)] = reading.Spans{{Epoch: 1, To: 10}}
	}
	hub := newWard(t, held).ask()
	testkit.Equal(t, len(hub.Streams), maxStreams)
	testkit.Equal(t, hub.More, true)
	testkit.Equal(t, hub.Streams[0].Held.Count()+hub.Streams[0].Older, 100)
}
