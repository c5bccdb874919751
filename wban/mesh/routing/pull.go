package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// A node catches up with a neighbour's table by pulling the versions that it lacks. Between peers
// that is how all changes travel. On a medium it only repairs what was missed of the pushes in push.go.

const (
	verbRoutes = "routes"
	// pullLifetime is long enough for a slow link, and repullAfter short enough for a lossy one.
	pullLifetime, repullAfter = 2 * time.Second, 80 * time.Millisecond
	// If a pull fails although the peer is heard, its lifetime is doubled, up to maxBackoff times.
	maxBackoff = 3
	// shortAnswer keeps an answer to a few radio frames, so that it comes in time on a busy channel.
	shortAnswer = 600
	// longestPullPause bounds the pause after a pull on a radio.
	longestPullPause = 40 * time.Second
	// A pull on a medium waits until the neighbour has pushed nothing for a while, which is some quietPages
	// times pageGap, since a push may bring the same for nothing. It waits no more than maxDeferrals times as long, and than longestDeferral.
	quietPages, maxDeferrals = 24, 12
	longestDeferral          = 30 * time.Second
)

// pull asks for some versions of a table. They are valid only within one incarnation of the answerer.
type pull struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Versions    spans  `cbor:"2,keyasint"`
	// Own leaves out what the answerer has learned from others.
	Own bool `cbor:"3,keyasint,omitempty"`
	// Short asks for at most shortAnswer bytes.
	Short bool `cbor:"4,keyasint,omitempty"`
}

// delta is the answer to a pull. It has the wanted versions as far as UpTo, and More is set if later ones did not fit.
// It is empty if the pull was for another incarnation.
type delta struct {
	UpTo    uint64 `cbor:"1,keyasint,omitempty"`
	More    bool   `cbor:"2,keyasint,omitempty"`
	Entries []byte `cbor:"3,keyasint,omitempty"`
}

func (r *Router) onPull(now mono.Time, request *rpc.Request, p pull) {
	if p.Incarnation != r.self.Incarnation || len(p.Versions) == 0 || len(p.Versions) > maxGaps {
		rpc.Reply(now, request, delta{})
		return
	}
	s := selection{versions: p.Versions, own: p.Own, reader: request.From, room: rpc.MaxPayload}
	if p.Short {
		s.room = shortAnswer
	}
	var d delta
	d.Entries, d.UpTo = r.writeEntries(s)
	d.More = d.UpTo < r.log.Version()
	if !d.More && !p.Own {
		r.endNews(request.Face)
	}
	rpc.Reply(now, request, d)
	if n := r.neighbourAt(request.Face); n != nil && n.medium != nil && !p.Own {
		r.notePulled(now, n, d)
	}
}

// pullOnce takes in one answer's worth of a neighbour's table. Done gets nil if the pull has failed, or if its answer is out of date.
func (r *Router) pullOnce(now mono.Time, n *neighbour, own bool, done func(mono.Time, *delta)) {
	asked := pull{n.last.Incarnation, n.taken.gaps(), own, n.medium != nil && n.medium.radio}
	if own {
		asked.Versions = since(n.ownCursor)
	}
	lifetime := pullLifetime << n.backoff
	if asked.Short {
		lifetime = 2 * pullLifetime // Each frame of the answer waits its turn.
	}
	round := n.round
	via := rpc.Via{Node: n.last.Name, Face: n.face, Urgency: ndn.UrgentControl}
	rpc.Call(now, r.Port, via, verbRoutes, asked, lifetime, func(now mono.Time, d *delta) {
		if d == nil && n.medium == nil && n.heard {
			n.backoff = min(n.backoff+1, maxBackoff)
		}
		if d == nil || d.UpTo == 0 || round != n.round {
			done(now, nil)
			return
		}
		if own {
			n.ownCursor = d.UpTo
		} else {
			for _, wanted := range asked.Versions {
				n.taken = n.taken.with(span{From: wanted.From, To: min(wanted.To, d.UpTo)})
			}
		}
		if d.More { // The table has grown past this answer, whatever its last beacon said.
			n.last.Routes = max(n.last.Routes, d.UpTo+1)
		}
		r.takeEntries(now, n, d.Entries, d.UpTo)
		done(now, d)
	})
}

// takeAgain has a neighbour's table taken from its start, and voids the pulls that are under way.
func (n *neighbour) takeAgain() {
	n.taken, n.ownCursor = nil, 0
	n.round++
}

// isAhead reports whether the neighbour's table has versions that this node has not taken.
func (n *neighbour) isAhead() bool { return !n.taken.covers(span{To: n.last.Routes}) }

// pullPeer catches up with a peer's table. If that fails, its next beacon brings another try.
func (r *Router) pullPeer(now mono.Time, n *neighbour) {
	if now < n.pullUntil || !n.isAhead() {
		return
	}
	began := now
	// Until there is an answer, the wait before another pull doubles each time.
	n.pullTime = min(max(repullAfter, 2*n.pullTime), pullLifetime)
	n.pullUntil = now.Add(n.pullTime)
	r.pullOnce(now, n, false, func(now mono.Time, d *delta) {
		if d != nil {
			n.pullUntil = now
			n.pullTime = now.Sub(began)
			r.pullPeer(now, n)
		}
	})
}

// needsPull reports whether this node lacks something of a neighbour on a medium: any of the
// table of a relay, and otherwise any of the neighbour's own parts.
func (r *Router) needsPull(n *neighbour) bool {
	if n.cost == 0 {
		return false
	}
	if n.relay && n.isAhead() {
		return true
	}
	node := r.Node(n.last.Name)
	return node != nil && node.Incarnation == n.last.Incarnation && node.partVersions() < n.last.PartVersions
}

// planPull must follow each change to what a neighbour on a medium is known to have, or is needed for.
func (r *Router) planPull(now mono.Time, n *neighbour) {
	m := n.medium
	if !r.needsPull(n) {
		n.pullAt = mono.Never
		return
	}
	quiet := m.quietTime(now)
	if n.pullAt == mono.Never {
		n.pullAt = now.Add(quiet + r.jitter(quiet))
		n.pullBy = now.Add(min(maxDeferrals*quiet, longestDeferral))
	}
	if n.pagedAt == now {
		n.pullAt = max(n.pullAt, min(now.Add(quiet+r.jitter(quiet)), n.pullBy))
	}
	m.pullAt = min(m.pullAt, n.pullAt)
	r.stayAwake(now, m)
	r.linksAt = min(r.linksAt, m.pullAt)
}

// pullMedium catches up with the neighbour on a medium that is due first. There is one pull at a time. On a radio a
// pause follows, which grows with the time that the pull took, so that the nodes on a busy channel slow down and do not choke it.
func (r *Router) pullMedium(now mono.Time, m *medium) {
	m.pullAt = mono.Never
	n := r.nextToPull(m)
	if n == nil || m.pulling {
		return
	}
	if due := max(n.pullAt, m.pausedUntil); now < due {
		m.pullAt = due
		return
	}
	m.pulling = true
	began, wait := now, n.waitFor(now)
	own := !n.relay || !n.isAhead()
	r.pullOnce(now, n, own, func(now mono.Time, d *delta) {
		m.pulling = false
		if m.radio {
			m.pausedUntil = now.Add(min(max(now.Sub(began)-wait, 0)*time.Duration(1+m.rivals()), longestPullPause))
		}
		if d == nil || own && !d.More {
			n.ownCursor = 0
			n.pullAt = now.Add(pullLifetime)
		}
		n.pullBy = now.Add(min(maxDeferrals*m.quietTime(now), longestDeferral))
		m.pullAt = now
		r.linksAt = min(r.linksAt, now)
	})
}

// nextToPull returns the neighbour on a medium whose pull is due first, or nil.
func (r *Router) nextToPull(m *medium) (next *neighbour) {
	for n := range r.neighboursOn(m) {
		if n.pullAt != mono.Never && !r.needsPull(n) {
			n.pullAt = mono.Never
		}
		if n.pullAt != mono.Never && (next == nil || n.pullAt < next.pullAt) {
			next = n
		}
	}
	return next
}
