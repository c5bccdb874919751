package fw

import (
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/internal/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A stale copy must not hide a newer one upstream. So when a request for "the
// newest" finds only a stale match, that match becomes the entry's fallback and
// the Interest goes on. The newer of the two is the answer, or the fallback alone
// after a Nack or at a deadline.

const (
	// patience is how long a node looks upstream, beyond the usual round trip.
	patience = 200 * time.Millisecond
	// maxPatience caps the whole wait.
	maxPatience = 2 * time.Second
)

// holdFallback gives the entry a stale match, if there is one, and brings its
// deadline forward to suit this downstream.
func (f *Forwarder) holdFallback(now mono.Time, e *pit.Entry, o *offer, stale *cs.Entry) {
	if stale != nil {
		f.pit.SetFallback(e, stale.Name(), stale.Wire(), stale.Origin())
		e.Fallback.Delay = stale.Delay()
		if e.Fallback.Deadline = o.deadline; o.deadline == mono.Never {
			e.Fallback.Deadline = now.Add(min(patience+stale.Delay(), maxPatience))
		}
	}
	if e.Fallback.Wire != nil {
		inTime := now.Add(o.expiry.Sub(now) * 3 / 4)
		e.Fallback.Deadline = min(e.Fallback.Deadline, o.deadline, inTime)
	}
}

// upstreamDeadline is the time that the next node gets: what is left here, less
// the link's round trip, and less a margin if this node would answer too, so that
// upstream always answers first. It is 0 if nobody has a deadline.
func upstreamDeadline(now mono.Time, e *pit.Entry, o *offer, to *Face) time.Duration {
	var left time.Duration
	switch {
	case e.Fallback.Wire != nil:
		// The margin comes out of the slack, so a long path keeps the time that it needs.
		left = e.Fallback.Deadline.Sub(now)
		left -= max((left-e.Fallback.Delay)/8, left/32)
	case o.deadline != mono.Never:
		left = o.deadline.Sub(now)
	default:
		return 0
	}
	return max(left-to.roundTrip, time.Microsecond)
}

// weighAgainstFallback handles Data for an entry that has a fallback. It reports
// whether the Data is the answer as it stands; otherwise it has dealt with it.
func (f *Forwarder) weighAgainstFallback(now mono.Time, e *pit.Entry, in *incoming) bool {
	order := in.Name.Compare(e.Fallback.Name)
	if order >= 0 && in.fresh(now) {
		return true
	}
	// Data that somebody asked for by name may be history, and says nothing of
	// what else its sender has.
	if out := e.Upstream(in.from.ID); out != nil && !in.askedByName {
		out.Answered = true
	}
	awaited, _ := e.Awaited(now)
	if order >= 0 && awaited == 0 {
		return true
	}
	if order >= 0 {
		f.pit.SetFallback(e, in.Name, in.Wire, in.origin)
	}
	if awaited == 0 {
		f.sendFallback(now, e)
	}
	f.settle(now, e)
	return false
}

// sendFallback answers every downstream with the stale match. The entry may
// outlive this, so that a late answer is still stored and its delay learned.
func (f *Forwarder) sendFallback(now mono.Time, e *pit.Entry) {
	for i := range e.In {
		if r := &e.In[i]; now < r.Expiry {
			f.counters.LastKnown++
			f.header = storedHeader(now, e.Fallback.Origin, true)
			f.header.PitToken, f.header.Trail.Held = r.Token, now.Sub(r.Arrival)
			f.onOutgoingData(now, f.faces[r.Face], e.Fallback.Name, e.Fallback.Wire)
		}
	}
	e.Satisfied = true
	f.pit.ClearIn(e)
	f.pit.ClearFallback(e)
}

// contentStoreFace is the IncomingFaceId of Data from the store, as in NFD.
const contentStoreFace = 254

func storedHeader(now mono.Time, origin cs.Origin, stale bool) ndn.Header {
	h := ndn.Header{IncomingFace: contentStoreFace, HasTrail: true, Trail: trailOf(now, origin)}
	h.Trail.Stored, h.Trail.Stale = true, stale
	return h
}

func trailOf(now mono.Time, origin cs.Origin) ndn.Trail {
	return ndn.Trail{Age: now.Sub(origin.Born), AtLeast: origin.AtLeast, Hops: origin.Hops, Interference: origin.Interference}
}
