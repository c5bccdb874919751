package replica_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// The links have no lane for urgent packets, as the queue of a router on the way has none. So a
// call waits behind the blocks for as long as an alarm or a live reading would.
func TestCatchingUpFillsALinkAndKeepsItsQueueShort(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		rate         int
		trip, buffer time.Duration
		loss         float64
		// share is the least part of the link's rate that must arrive as blocks. Each block is
		// three frames, so a loss of 5% leaves at most 86%.
		share float64
	}{
		{1e6, 50 * ms, time.Second, 0, 0.8},
		{1e6, 50 * ms, time.Second, 0.05, 0.2}, // Over ten seeds this gets from 25% to 66%.
		{20e6, 200 * ms, time.Second, 0, 0.6},
		{20e6, 200 * ms, time.Second, 0.05, 0.4},
		{5e6, 50 * ms, 10 * ms, 0, 0.6},
		{100e3, 20 * ms, 5 * time.Second, 0, 0.6},
	} {
		t.Run(fmt.Sprintf("%d kbit %v buffer %v loss %v", c.rate/1000, c.trip, c.buffer, c.loss), func(t *testing.T) {
			t.Parallel()
			net := meshtest.New(t)
			ecg, chest, gateway, link := pair(net)
			*link = meshtest.Link{Rate: c.rate, Delay: c.trip / 2, Buffer: c.buffer, Loss: c.loss}
			gateway.record("/bob")
			ecg.rows = 1
			ecg.size = 3000
			bytes, blocks := 0, 0
			for ; bytes < 15*c.rate/8; blocks += 50 {
				batch := ecg.blocks(1, blocks, 50)
				chest.take(batch)
				bytes += len(batch) * len(batch[0].Wire)
			}
			net.Pass(10 * second)

			began := net.Now()
			gateway.record("/alice")
			probe := newProbe(chest, gateway)
			for gateway.archive.Sealed(ecg.stream).Count() < uint64(blocks) && net.Now().Sub(began) < 10*time.Minute {
				probe.send()
				net.Pass(50 * ms)
			}
			share := float64(8*bytes) / net.Now().Sub(began).Seconds() / float64(c.rate)
			slices.Sort(probe.trips)
			median, longest := probe.trips[len(probe.trips)/2]-c.trip, slices.Max(probe.trips)-c.trip
			t.Logf("%.0f%% of the link; others wait %v, and at most %v; %d of %d get through",
				100*share, median.Round(ms), longest.Round(ms), len(probe.trips), probe.sent)

			blockTime := time.Duration(8*ecg.size) * second / time.Duration(c.rate)
			testkit.Equal(t, share > c.share, true)
			testkit.Equal(t, median < 75*ms+blockTime, true)
			testkit.Equal(t, longest < 150*ms+3*blockTime, true)
			testkit.Equal(t, float64(len(probe.trips)) > (0.9-2*c.loss)*float64(probe.sent), true)
		})
	}
}

// probe measures the round trip of small calls.
type probe struct {
	from, to *node
	sent     int
	sentAt   mono.Time
	trips    []time.Duration
}

func newProbe(from, to *node) *probe {
	rpc.Handle(to.Port, "probe", func(now mono.Time, r *rpc.Request, _ int) { rpc.Reply(now, r, 0) })
	return &probe{from: from, to: to}
}

// send makes a call, unless the last was so recent that calls would load the link themselves.
func (p *probe) send() {
	sentAt := p.from.net.Now()
	if sentAt.Sub(p.sentAt) < 200*time.Millisecond {
		return
	}
	p.sent++
	p.sentAt = sentAt
	rpc.Call(sentAt, p.from.Port, rpc.Via{Node: p.to.Name}, "probe", 0, 5*second, func(now mono.Time, answer *int) {
		if answer != nil {
			p.trips = append(p.trips, now.Sub(sentAt))
		}
	})
}
