package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// A frame starts after clearOfPoll, and no later than lastStart before a sleeper stops listening.
	clearOfPoll, lastStart = 2 * time.Millisecond, 8 * time.Millisecond
	// sleeperRounds replaces rounds, since a round after a poll has room for only two tries.
	sleeperRounds = 6
	// trustedRounds is how many may fail before a frame waits for polls alone. An alarm gets twice as many.
	trustedRounds = 2
	// silentPolls is how many of its polls must then go unheard for it to count as gone.
	silentPolls = 6
	// staleAfter is how long a poll tells the time of later ones: two clocks may drift 10 ms apart in it.
	staleAfter = 2 * time.Minute
	// driftsOneIn is the worst of two crystals together.
	driftsOneIn = 12_000
	// maxWaits bounds the Interests whose waits are remembered.
	maxWaits = 256
)

// sleeper is what a link knows of when a neighbour listens. Its interval is in its face.Air.
type sleeper struct {
	polledAt   mono.Time
	awakeUntil mono.Time
	// soughtUntil keeps this link's receiver on, until the neighbour's next poll at most.
	soughtUntil mono.Time
	// suspect is set once a packet has been given up, and until it is heard. At soughtUntil it is then taken to have gone.
	suspect bool
	// gone is set while its face is down for that.
	gone bool
}

func (n *neighbour) sleeps() bool { return n.air.Sleep > 0 && n != n.link.everyone }

// seek listens for a neighbour's next poll, with room for one to be lost.
func (n *neighbour) seek(now mono.Time) {
	n.soughtUntil = max(n.soughtUntil, now.Add(2*cmp.Or(n.air.Sleep, MaxSleep)+linger))
}

// onPoll takes in that a neighbour sleeps, and is listening now.
func (n *neighbour) onPoll(now mono.Time, every time.Duration) {
	// A busy channel can only make a poll late, so a late one moves the expected time little more than drift could.
	since := now.Sub(n.polledAt)
	late := max(since%every-since/driftsOneIn, 0)
	if every != n.air.Sleep || late > linger {
		late = 0
	}
	n.soma, n.air.Sleep, n.polledAt, n.soughtUntil = true, every, now.Add(-late*7/8), now
	n.onHeard(now)
	n.link.sendNext(now)
}

// onHeard takes any sign of life.
func (n *neighbour) onHeard(now mono.Time) {
	n.suspect = false
	if unpolled := now.Sub(n.polledAt); n.sleeps() && unpolled > 2*staleAfter {
		n.air.Sleep = 0 // it has restarted, and no longer sleeps
	} else if n.sleeps() && unpolled > staleAfter {
		n.seek(now)
	}
	if n.gone {
		n.gone = false
		n.link.faces.SetDown(now, n.face, false)
	}
}

// readyAt is the first instant, from rested on, at which a packet's next frame would find the
// sleeper listening. It yields to other senders only if that does not mean missing it.
func (n *neighbour) readyAt(o *outgoing, rested, yielded mono.Time) mono.Time {
	at := n.listensAt(o, rested)
	if yielded > at && n.listensAt(o, yielded) == yielded {
		return yielded
	}
	return at
}

func (n *neighbour) listensAt(o *outgoing, from mono.Time) mono.Time {
	at := n.afterPoll(from, o.stagger)
	if o.rounds >= trustedRounds && o.lane != alarmLane || o.rounds >= 2*trustedRounds {
		return at
	}
	if from < n.awakeUntil.Add(-lastStart) {
		return from
	}
	for _, a := range n.link.appointments {
		if a.with != n {
			continue
		}
		if start, _, ok := a.next(from.Add(lastStart)); ok {
			at = min(at, max(start, from))
		}
	}
	return at
}

// nextPoll is when to listen for its first poll that is not over.
func (n *neighbour) nextPoll(now mono.Time) (from, until mono.Time) {
	poll := n.polledAt.Add((max(now.Sub(n.polledAt)-guard, 0)/n.air.Sleep + 1) * n.air.Sleep)
	return poll.Add(-guard), poll.Add(guard)
}

// afterPoll is the first instant, from one on, that lies in the listening after a poll.
func (n *neighbour) afterPoll(from mono.Time, stagger time.Duration) mono.Time {
	poll := n.polledAt.Add(max(from.Sub(n.polledAt), 0) / n.air.Sleep * n.air.Sleep)
	if from >= poll.Add(linger-lastStart) {
		poll = poll.Add(n.air.Sleep)
	}
	return max(from, poll.Add(clearOfPoll+stagger))
}

// missed takes a try at a sleeper that has failed. A round ends when it stops listening.
func (n *neighbour) missed(now mono.Time, o *outgoing) (givenUp bool) {
	if o.tries++; o.tries < n.link.config.Confirmation.tries() && n.listensAt(o, now) == now {
		return false
	}
	o.tries, o.rounds = 0, o.rounds+1
	n.stagger(o)
	o.restUntil = min(now.Add(n.link.jitter(rest)), n.afterPoll(now.Add(linger), 0))
	if o.rounds == trustedRounds+1 && now.Sub(n.polledAt) > 2*n.air.Sleep { // its polls may not be when they were
		n.seek(now)
	}
	if o.rounds == sleeperRounds && !n.suspect {
		n.suspect, n.soughtUntil = true, now.Add(silentPolls*n.air.Sleep+linger)
	}
	return o.rounds >= sleeperRounds
}

// stagger keeps apart those who wait for the same poll, and may not hear each other. A beacon
// leaves the start to others, which then have time for a second try.
func (n *neighbour) stagger(o *outgoing) {
	const room = linger - lastStart - clearOfPoll
	switch {
	case o.repeated:
		o.stagger = room/3 + n.link.jitter(room*2/3)
	case o.rounds > 0:
		o.stagger = n.link.jitter(room * 2 / 3)
	case o.lane != alarmLane:
		o.stagger = n.link.jitter(room / 4)
	}
}

// nextVerdict is when takeDownGone may next have work.
func (l *Link) nextVerdict() mono.Time {
	at := mono.Never
	for _, n := range l.neighbours {
		if n.suspect {
			at = min(at, n.soughtUntil)
		}
	}
	return at
}

// takeDownGone gives up the sleepers that neither answer nor poll, long before their beacons would be missed.
func (l *Link) takeDownGone(now mono.Time) {
	for { // taking one down may change the list
		at := slices.IndexFunc(l.neighbours, func(n *neighbour) bool { return n.suspect && now >= n.soughtUntil })
		if at < 0 {
			return
		}
		n := l.neighbours[at]
		n.suspect, n.gone = false, true
		n.discard()
		l.faces.SetDown(now, n.face, true)
	}
}

// repeatForSleepers queues a broadcast beacon for each sleeper, in place of any that it has yet to get.
func (l *Link) repeatForSleepers(now mono.Time, header *ndn.Header, beacon []byte) {
	for _, n := range l.neighbours {
		if !n.sleeps() || n.gone || !n.face.Ready(now) {
			continue
		}
		if at := slices.IndexFunc(n.queues[routingLane], func(o *outgoing) bool { return o.repeated && !o.started }); at >= 0 {
			n.remove(n.queues[routingLane][at])
		}
		n.queue(now, header, beacon, routingLane, true)
	}
}

// wait is how long an Interest was queued for a sleeper.
type wait struct {
	to     *neighbour
	nonce  ndn.Nonce
	waited time.Duration
}

func (l *Link) noteWait(w wait) {
	l.waits = append(l.waits[max(len(l.waits)+1-maxWaits, 0):], w)
}

// creditWait keeps a Data's age true. The forwarder adds to it all of the round trip that
// the Interest was not held for, and the Interest's wait here is no part of the Data's journey.
func (l *Link) creditWait(from *neighbour, trail *ndn.Trail) {
	if at := slices.IndexFunc(l.waits, func(w wait) bool { return w.to == from && w.nonce == trail.Answers }); at >= 0 {
		trail.Held += l.waits[at].waited
	}
}
