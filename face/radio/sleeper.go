package radio

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// A frame starts after clearOfPoll, and no later than lastStart before a sleeper stops listening.
	clearOfPoll, lastStart = 2 * time.Millisecond, 8 * time.Millisecond
	// sleeperRounds replaces rounds, since a round after a poll has room for only two tries.
	sleeperRounds = 6
	// trustedRounds is how many rounds may fail before a frame is sent only after polls, and no longer at
	// appointments. An alarm gets twice as many.
	trustedRounds = 2
	// silentPolls is how many of a sleeper's polls must go unheard, after a packet to it was given up, for it to
	// count as gone.
	silentPolls = 6
	// staleAfter is how long a poll tells the time of later ones: two clocks may drift 10 ms apart in it.
	staleAfter = 2 * time.Minute
	// Two crystals drift apart by at most one part in driftsOneIn.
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
	// suspect is set from when a packet to the neighbour is given up until the neighbour is next heard. If it is
	// still set at soughtUntil, the neighbour counts as gone.
	suspect bool
	// gone is set while the neighbour's face is down for that reason.
	gone bool
	// announced has the appointments that the next bundle to the neighbour will make.
	announced []appointment
}

func (n *neighbour) sleeps() bool { return n.air.Sleep > 0 && n != n.link.everyone }

// seek listens for a neighbour's next poll, with room for one to be lost.
func (n *neighbour) seek(now mono.Time) {
	n.soughtUntil = max(n.soughtUntil, now.Add(2*cmp.Or(n.air.Sleep, MaxSleep)+linger))
}

// hearPoll takes a poll, whose sender may become a neighbour by it.
func (l *Link) hearPoll(now mono.Time, from ieee802154.Address, p poll) {
	n := l.find(from)
	if n == nil {
		n = l.consider(now, from, p.badge)
	}
	if n != nil {
		n.air.ListensUntil = now.Add(p.listens)
		n.onPoll(now, p.every)
	}
}

// onPoll takes in that a neighbour sleeps, and is listening now.
func (n *neighbour) onPoll(now mono.Time, every time.Duration) {
	// A busy channel can only make a poll late, so a late one moves the expected time little more than drift could.
	since := now.Sub(n.polledAt)
	late := max(since%every-since/driftsOneIn, 0)
	if every != n.air.Sleep || late > linger {
		late = 0
	}
	n.soma = true
	n.air.Sleep = every
	n.polledAt = now.Add(-late * 7 / 8)
	n.soughtUntil = now
	n.onHeard(now)
	n.link.sendNext(now)
}

// onHeard notes that a poll or a packet has come from the neighbour.
func (n *neighbour) onHeard(now mono.Time) {
	n.suspect = false
	if unpolled := now.Sub(n.polledAt); n.sleeps() && unpolled > 2*staleAfter {
		n.air.Sleep = 0 // It has restarted, and no longer sleeps.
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

// listensAt is the first instant, at or after from, at which the sleeper is expected to be listening.
func (n *neighbour) listensAt(o *outgoing, from mono.Time) mono.Time {
	if from < n.air.ListensUntil.Add(-lastStart) {
		return from
	}
	at := n.afterPoll(from, o.stagger)
	if o.rounds >= trustedRounds && o.lane != alarmLane || o.rounds >= 2*trustedRounds {
		return at
	}
	if from < n.awakeUntil.Add(-lastStart) {
		return from
	}
	for _, a := range n.link.appointments {
		if start, _, ok := a.next(from.Add(lastStart)); ok && a.with == n && a.there {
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

// missed counts a failed try at a sleeper, and reports whether it was the packet's last. A round ends when the
// sleeper stops listening.
func (n *neighbour) missed(now mono.Time, o *outgoing) (givenUp bool) {
	o.tries++
	if o.tries < n.link.config.Confirmation.tries() && n.listensAt(o, now) == now {
		return false
	}
	o.tries = 0
	o.rounds++
	n.stagger(o)
	o.restUntil = min(now.Add(n.link.jitter(rest)), n.afterPoll(now.Add(linger), 0))
	if o.rounds == trustedRounds+1 && now.Sub(n.polledAt) > 2*n.air.Sleep { // Its polls may have moved.
		n.seek(now)
	}
	if o.rounds == sleeperRounds && !n.suspect {
		n.suspect = true
		n.soughtUntil = now.Add(silentPolls*n.air.Sleep + linger)
	}
	return o.rounds >= sleeperRounds
}

// stagger draws how long after a poll a packet is sent. That keeps apart the nodes which wait for the same poll
// and cannot hear each other. Beacons go late, so that other packets have time for a second try.
func (n *neighbour) stagger(o *outgoing) {
	const room = linger - lastStart - clearOfPoll
	switch {
	case o.beacon:
		o.stagger = room/3 + n.link.jitter(room*2/3)
	case o.rounds > 0:
		o.stagger = n.link.jitter(room * 2 / 3)
	case o.lane != alarmLane:
		o.stagger = n.link.jitter(room / 4)
	}
}

// nextGoneCheck is when takeDownGone may next have work.
func (l *Link) nextGoneCheck() mono.Time {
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
	for { // Taking one down may change the list, so each search starts afresh.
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
