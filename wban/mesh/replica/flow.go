package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// The window grows while the queue on a path is below lowQueue, and is cut once that is above highQueue.
	// Alarms and live readings wait about that long behind blocks.
	lowQueue, highQueue = 25 * time.Millisecond, 50 * time.Millisecond
	// A delay below leastQueue is taken for jitter.
	leastQueue = 4 * time.Millisecond
	// maxInFlight bounds the requests to one partner, below the reads that its archive lets wait.
	maxInFlight = 192
	// A path that loses more than heavyLoss of the requests is overloaded, whatever its delay shows.
	heavyLoss = 0.4
	// A request lives for a few round trips, within these bounds. Each timeout in a row doubles that, up to maxDoublings times.
	firstTimeout, shortestTimeout, longestTimeout = 2 * time.Second, 200 * time.Millisecond, 30 * time.Second
	maxDoublings                                  = 4
	// What was learnt of a path is forgotten after it has been idle for idleAfter, or once
	// maxSlowTrips requests in a row have been slow with no other in flight. The route has then changed.
	idleAfter    = 5 * time.Second
	maxSlowTrips = 16
	// pacingSlack is how far sending may catch up on its pace, since timers are not exact.
	pacingSlack = 2 * time.Millisecond
	// sizeClass is the difference in size within which answers are taken to need the same time on a link.
	sizeClass = 1 << 10
)

// flow decides how many bytes to ask one partner for at a time. As in LEDBAT (RFC 6817), the window grows
// while the round trip stays near its shortest, and shrinks once a queue builds up. So catching up fills
// the link, and still gives way to other traffic. Wireless links lose packets with no queue at all, so
// as in TCP Westwood a loss costs the window only the part that was queued. The zero value is ready.
type flow struct {
	window float64
	// inFlight is oldest first, and bytes is its size. A request leaves it once a later one is answered.
	inFlight []*request
	bytes    int
	// step is about what a round trip's growth adds to the queue of a full path. It is 0 until the path has been full.
	step time.Duration
	// No request is sent before sendAt. Only one that was sent after cutAt can cut the window again.
	sendAt, cutAt, endedAt mono.Time

	// shortest has the shortest round trip for each class of size, or 0.
	shortest [ndn.MaxPacketSize/sizeClass + 1]time.Duration
	// trip, queue and loss are moving averages. Queue is the part of a trip that is above the shortest.
	trip, queue time.Duration
	loss        float64
	// timeouts and slowTrips count those in a row.
	timeouts, slowTrips int
}

// request is an Interest that a flow has counted.
type request struct {
	sentAt mono.Time
	// size is what its answer is expected to have.
	size int
}

// hasRoom reports whether another request fits the window. The first always does.
func (f *flow) hasRoom() bool {
	return len(f.inFlight) == 0 || float64(f.bytes) < f.window && len(f.inFlight) < maxInFlight
}

// send counts a request, and spreads the window over a round trip so that no burst fills a queue.
func (f *flow) send(now mono.Time, size int) *request {
	if len(f.inFlight) == 0 && f.timeouts == 0 && now.Sub(f.endedAt) > idleAfter {
		*f = flow{trip: f.trip}
	}
	r := &request{sentAt: now, size: size}
	f.inFlight = append(f.inFlight, r)
	f.bytes += size
	if f.window > 0 {
		const headroom = 1.25 // so that the window, and not the pace, sets the rate
		gap := float64(f.trip) * min(float64(size)/f.window, 1) / headroom
		f.sendAt = max(f.sendAt, now.Add(-pacingSlack)).Add(time.Duration(gap))
	}
	return r
}

// pauseIfIdle holds back the next request if none is in flight, since the path may be gone.
func (f *flow) pauseIfIdle(until mono.Time) {
	if len(f.inFlight) == 0 {
		f.sendAt = max(f.sendAt, until)
	}
}

func (f *flow) timeout() time.Duration {
	timeout := firstTimeout
	if f.trip > 0 {
		timeout = max(3*f.trip, shortestTimeout)
	}
	return min(timeout<<min(f.timeouts, maxDoublings), longestTimeout)
}

// release ends a request that tells nothing about the path, and reports whether it was still in flight.
func (f *flow) release(now mono.Time, r *request) bool {
	f.endedAt = now
	i := slices.Index(f.inFlight, r)
	if i < 0 {
		return false
	}
	f.inFlight = slices.Delete(f.inFlight, i, i+1)
	f.bytes -= r.size
	return true
}

// onAnswer ends a request that was answered with a number of bytes. Those sent before it are taken for lost.
// It must be the first for its name, since the answer to a second may be a late one to the first.
func (f *flow) onAnswer(now mono.Time, r *request, size int) {
	isFull := float64(2*f.bytes) >= f.window
	isAlone := len(f.inFlight) == 1
	f.measure(now.Sub(r.sentAt), size)
	for range slices.Index(f.inFlight, r) {
		f.onOvertaken(now, f.inFlight[0])
	}
	f.release(now, r)
	f.timeouts = 0
	f.averageLoss(0)

	switch {
	case f.queue > highQueue:
		f.step = lowQueue
		f.cut(now, r, max(float64(f.trip-f.queue+lowQueue)/float64(f.trip), 0.5))
	case f.queue > lowQueue:
		f.step = lowQueue
	case isFull:
		f.window = max(f.window, float64(size)) + f.growth()*float64(size)
	}
	f.noteSlowTrip(isAlone && f.queue > lowQueue)
}

func (f *flow) measure(trip time.Duration, size int) {
	trip = max(trip, 1)
	class := min(size/sizeClass, len(f.shortest)-1)
	// A smaller answer cannot need longer than this one did.
	for i, shortest := range f.shortest[:class+1] {
		f.shortest[i] = min(cmp.Or(shortest, trip), trip)
	}
	f.trip = (3*cmp.Or(f.trip, trip) + trip) / 4
	f.queue = (3*f.queue + trip - f.shortest[class]) / 4
}

// growth is the share by which the window grows in a round trip.
func (f *flow) growth() float64 {
	const slowest, fastest = 1.0 / 32, 0.5
	if f.step == 0 {
		return fastest
	}
	return min(max(float64(f.step)/float64(f.trip), slowest), fastest)
}

func (f *flow) noteSlowTrip(slow bool) {
	if !slow {
		f.slowTrips = 0
		return
	}
	f.slowTrips++
	if f.slowTrips == maxSlowTrips {
		*f = flow{trip: f.trip, endedAt: f.endedAt, inFlight: f.inFlight, bytes: f.bytes}
	}
}

// onOvertaken takes a loss. If there is a queue, that may be all the buffer that the path has, so later steps stay within it.
func (f *flow) onOvertaken(now mono.Time, r *request) {
	f.release(now, r)
	f.averageLoss(1)
	if f.queue < leastQueue && f.loss <= heavyLoss {
		return
	}
	f.step = min(max(f.queue, leastQueue)/2, lowQueue)
	share := max(1-float64(f.queue)/float64(f.trip), 0.5)
	if f.loss > heavyLoss {
		share = min(share, 0.7)
	}
	f.cut(now, r, share)
}

func (f *flow) averageLoss(sample float64) { f.loss += (sample - f.loss) / 32 }

// onFailure ends a request that has timed out or was refused. If no later one was answered, nothing may be getting through.
func (f *flow) onFailure(now mono.Time, r *request) {
	if f.release(now, r) && r.sentAt >= f.cutAt {
		f.timeouts++
		f.cut(now, r, 0.5)
	}
}

func (f *flow) cut(now mono.Time, cause *request, share float64) {
	if cause.sentAt >= f.cutAt {
		f.window *= share
		f.cutAt = now
	}
}

// longestTurn bounds the time for which one request keeps others off the radio. Its partner may be asleep, or gone.
const longestTurn = time.Second

// airtime shares a node's radio among the history of all its partners. Other nodes use the channel
// too, so one request goes at a time, and the channel is then left free for half as long again.
type airtime struct {
	freeAt, takenAt mono.Time
}

func (a *airtime) take(now mono.Time) {
	a.takenAt = now
	a.freeAt = now.Add(longestTurn)
}

// giveBack ends the turn that began at an instant, unless another has begun since.
func (a *airtime) giveBack(now, takenAt mono.Time) {
	if takenAt == a.takenAt {
		a.freeAt = now.Add(min(now.Sub(takenAt), longestTurn) / 2)
	}
}

// yield keeps history off a radio on which a reading has just been lost.
func (a *airtime) yield(now mono.Time) {
	a.takenAt = mono.Never
	a.freeAt = now.Add(longestTurn)
}
