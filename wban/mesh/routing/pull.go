package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// A node catches up with a neighbour's table by pulling the entries that have changed since its cursor.

const (
	verbRoutes = "routes"
	// pullLifetime is long enough for a slow link, and repullAfter short enough for a lossy one.
	pullLifetime, repullAfter = 2 * time.Second, 80 * time.Millisecond
	// If a pull fails although the peer is heard, its lifetime is doubled, up to maxBackoff times.
	maxBackoff = 3
	// mediumPage keeps an answer to a few radio frames, so that it comes in time on a busy channel.
	mediumPage = 800
	// entryBytes allows for what a row or a part takes beside its name and its body.
	entryBytes = 32
)

// pull asks for the changes after a cursor, which is valid only within one incarnation of the answerer.
type pull struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint,omitempty"`
	// Own leaves out what the answerer has learned from others.
	Own bool `cbor:"3,keyasint,omitempty"`
	// Short asks for pages of mediumPage.
	Short bool `cbor:"4,keyasint,omitempty"`
}

// delta is the answer to a pull. More is set if some changes did not fit.
type delta struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint"`
	More        bool   `cbor:"3,keyasint,omitempty"`
	Rows        []row  `cbor:"4,keyasint,omitempty"`
	Parts       []part `cbor:"5,keyasint,omitempty"`
}

func (r *Router) onPull(now mono.Time, request *rpc.Request, p pull) {
	if p.Incarnation != r.self.Incarnation {
		p.Cursor = 0
	}
	d := delta{Incarnation: r.self.Incarnation, Cursor: r.log.Version()}
	size, page := 0, rpc.MaxPayload
	if p.Short {
		page = mediumPage
	}
	for key, version := range r.log.Since(p.Cursor) {
		n, _ := r.nodes.Get(ndn.Name(key.node))
		// The asker has no use for its own parts. A pull of ours alone needs no row, since our beacons carry that.
		if p.Own && (n != r.self || !key.isPart) || key.isPart && n.Name.Equal(request.From) {
			continue
		}
		size += len(n.Name) + entryBytes
		if key.isPart {
			size += len(n.parts[key.part].Body)
		}
		if size > page && len(d.Parts)+len(d.Rows) > 0 {
			d.Cursor, d.More = version-1, true
			break
		}
		if key.isPart {
			d.Parts = append(d.Parts, n.parts[key.part])
		} else {
			d.Rows = append(d.Rows, n.advertised)
		}
	}
	if !d.More && !p.Own {
		r.endNews(request.Face)
	}
	rpc.Reply(now, request, d)
}

// pullPage takes in one page of a neighbour's table, and moves a cursor past it. Done gets nil if the
// pull has failed, or if its answer is out of date.
func (r *Router) pullPage(now mono.Time, n *neighbour, own bool, cursor *uint64, done func(mono.Time, *delta)) {
	asked := pull{n.last.Incarnation, *cursor, own, n.medium != nil && n.medium.radio}
	asker := r.Name // The answer leaves out this name's parts, so it will not do once the node has taken an alias.
	via := rpc.Via{Node: n.last.Name, Face: n.face, Urgency: ndn.UrgentControl}
	rpc.Call(now, r.Port, via, verbRoutes, asked, pullLifetime<<n.backoff, func(now mono.Time, d *delta) {
		if d == nil && n.medium == nil && n.heard {
			n.backoff = min(n.backoff+1, maxBackoff)
		}
		if d == nil || asked.Incarnation != n.last.Incarnation || asked.Cursor != *cursor || d.Incarnation != asked.Incarnation || !asker.Equal(r.Name) {
			done(now, nil)
			return
		}
		*cursor = d.Cursor
		if d.More && !own { // The table has grown past this page, whatever its last beacon said.
			n.last.Routes = max(n.last.Routes, d.Cursor+1)
		}
		for _, offer := range d.Rows {
			r.takeRow(now, n, offer)
		}
		for _, p := range d.Parts {
			r.takePart(now, n, p)
		}
		done(now, d)
	})
}

// pullPeer catches up with a peer's table. If that fails, its next beacon brings another try.
func (r *Router) pullPeer(now mono.Time, n *neighbour) {
	if now < n.pullUntil || n.last.Routes <= n.cursor {
		return
	}
	began := now
	// Until there is an answer, the wait before another pull doubles each time.
	n.pullTime = min(max(repullAfter, 2*n.pullTime), pullLifetime)
	n.pullUntil = now.Add(n.pullTime)
	r.pullPage(now, n, false, &n.cursor, func(now mono.Time, d *delta) {
		if d != nil {
			n.pullUntil = now
			n.pullTime = now.Sub(began)
			r.pullPeer(now, n)
		}
	})
}

// pullMedium catches up with one neighbour on a medium: with the whole table of a relay, and otherwise
// with the neighbour's own parts. There is one pull at a time. On a radio it is followed by a pause as
// long as it took, so that the nodes on a busy channel slow down and do not choke it.
func (r *Router) pullMedium(now mono.Time, m *medium) {
	m.pullAt = mono.Never
	n := r.nextToPull(now, m)
	if n == nil || m.pulling {
		return
	}
	m.pulling = true
	began, turn := now, n.pullUntil
	own := !n.relay || n.last.Routes <= n.cursor
	cursor := &n.cursor
	if own {
		cursor = &n.ownCursor
	}
	r.pullPage(now, n, own, cursor, func(now mono.Time, d *delta) {
		m.pulling = false
		m.pullAt = now
		if m.radio {
			m.pullAt = now.Add(max(now.Sub(began)-sleepOn(n.air), 0) * m.crowding())
		}
		r.linksAt = min(r.linksAt, m.pullAt)
		switch {
		case d == nil || own && !d.More:
			n.ownCursor = 0
			n.pullUntil = now.Add(pullLifetime)
		case !own && d.More && n.involvesSleeper(): // It keeps its turn, because it is still awake.
			n.pullUntil = turn
		default:
			n.pullUntil = now
		}
	})
}

// nextToPull returns a neighbour on a medium that has something new, or nil. Relays go first, and then whichever has waited longest.
func (r *Router) nextToPull(now mono.Time, m *medium) (next *neighbour) {
	for _, n := range r.neighbours {
		ahead := n.medium == m && n.cost > 0 && n.pullUntil <= now && (n.relay && n.last.Routes > n.cursor || r.lacksParts(n))
		if ahead && (next == nil || n.relay && !next.relay || n.relay == next.relay && n.pullUntil < next.pullUntil) {
			next = n
		}
	}
	return next
}

// lacksParts reports whether a neighbour has later versions of its own parts than this node has.
func (r *Router) lacksParts(n *neighbour) bool {
	node := r.Node(n.last.Name)
	return node != nil && node.Incarnation == n.last.Incarnation && node.partVersions() < n.last.PartVersions
}
