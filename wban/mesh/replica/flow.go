package replica

import (
	"cmp"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// queueTarget is the most delay that blocks may add to a path. Alarms and live readings wait no longer than this behind them.
	queueTarget = 50 * time.Millisecond
	maxWindow   = 64
	// A block's Interest lives for a few round trips, within these bounds.
	firstTimeout, shortestTimeout, longestTimeout = 2 * time.Second, 200 * time.Millisecond, 30 * time.Second
	// What was learnt of a path is forgotten after it has been idle for this long.
	idleAfter = 5 * time.Second
)

// flow decides how many blocks to ask one partner for at a time. As in LEDBAT (RFC 6817), the window grows
// while the round trip stays near its shortest, and shrinks once a queue builds up. So catching up fills
// the link, and still gives way to all other traffic. The zero value is ready.
type flow struct {
	window   float64
	inFlight int
	// congested is set once the window has been cut, after which it grows slowly.
	congested bool
	// No Interest is sent before restUntil. Only one that was sent after cutAt can cut the window again.
	restUntil, cutAt, endedAt mono.Time

	shortest, smoothed time.Duration
	// losses counts the timeouts in a row.
	losses int
}

func (f *flow) maySend(now mono.Time) bool {
	return now >= f.restUntil && float64(f.inFlight+1) <= max(f.window, 1)
}

// send counts an Interest, and returns what end needs.
func (f *flow) send(now mono.Time) (sentAt mono.Time) {
	if f.inFlight == 0 && f.losses == 0 && now.Sub(f.endedAt) > idleAfter {
		*f = flow{smoothed: f.smoothed}
	}
	f.inFlight++
	return now
}

func (f *flow) timeout() time.Duration {
	timeout := firstTimeout
	if f.smoothed > 0 {
		timeout = max(3*f.smoothed, shortestTimeout)
	}
	return min(timeout<<min(f.losses, 8), longestTimeout)
}

// end takes the outcome of an Interest. A radio is shared with other nodes, which a round trip does not
// show. So there one block goes at a time, and the channel is then left free for as long again.
func (f *flow) end(now, sentAt mono.Time, o rpc.Outcome, radio bool) {
	f.inFlight--
	f.endedAt = now
	trip := max(now.Sub(sentAt), 1)
	if o.Data == nil {
		if !o.Refused && sentAt >= f.cutAt {
			f.losses++
			f.cut(now, 0.5)
		}
		return
	}
	f.losses = 0
	f.shortest = min(cmp.Or(f.shortest, trip), trip)
	f.smoothed = (3*cmp.Or(f.smoothed, trip) + trip) / 4
	switch {
	case radio:
		f.restUntil = now.Add(trip)
	case trip-f.shortest > queueTarget:
		if sentAt >= f.cutAt {
			f.cut(now, 0.7)
		}
	case f.congested:
		f.window = min(f.window+1/f.window, maxWindow)
	default:
		f.window = min(max(f.window, 1)+1, maxWindow)
	}
}

func (f *flow) cut(now mono.Time, share float64) {
	f.window = max(f.window*share, 1)
	f.congested = true
	f.cutAt = now
}
