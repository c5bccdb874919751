package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// pullLifetime is long enough for a slow link, and repullAfter short enough for a lossy one.
	pullLifetime, repullAfter = 2 * time.Second, 80 * time.Millisecond
	// A pull from a peer that is heard gets twice as long each time that one fails, this many times.
	mostSlowness = 3
	// mediumPage keeps an answer to a few radio frames, so that it comes in time on a busy channel.
	mediumPage = 800
)

// The verbs of the calls that pull a neighbour's routes, and ask a node to renew its own.
const (
	verbRoutes = "routes"
	verbRenew  = "renew"
)

type pull struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint,omitempty"`
	// Own leaves out what the answerer has learned from others.
	Own bool `cbor:"3,keyasint,omitempty"`
	// Short asks for pages of mediumPage.
	Short bool `cbor:"4,keyasint,omitempty"`
}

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
	d, size, page := delta{Incarnation: r.self.Incarnation, Cursor: r.log.Version()}, 0, rpc.MaxPayload
	if p.Short {
		page = mediumPage
	}
	for key, version := range r.log.Since(p.Cursor) {
		n, _ := r.nodes.Get(ndn.Name(key.node))
		// The asker has no use for its own parts, nor here for the row that our beacons carry.
		if p.Own && (n != r.self || !key.isPart) || key.isPart && n.Name.Equal(request.From) {
			continue
		}
		size += len(n.Name) + 32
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
	rpc.Reply(now, request, d)
}

// fetch takes in a page of a neighbour's table, and moves a cursor past it. done gets nil if that failed.
func (r *Router) fetch(now mono.Time, n *neighbour, own bool, cursor *uint64, done func(mono.Time, *delta)) {
	asked := pull{n.last.Incarnation, *cursor, own, n.medium != nil && n.medium.radio}
	asker := r.Name // The answer leaves out this name's parts, so it will not do once the node has taken an alias.
	rpc.Call(now, r.Port, rpc.Via{Node: n.last.Name, Face: n.face, Urgency: ndn.UrgentControl}, verbRoutes, asked, pullLifetime<<n.slowness, func(now mono.Time, d *delta) {
		if d == nil && n.medium == nil && n.heard {
			n.slowness = min(n.slowness+1, mostSlowness)
		}
		if d == nil || asked.Incarnation != n.last.Incarnation || asked.Cursor != *cursor || d.Incarnation != asked.Incarnation || !asker.Equal(r.Name) {
			done(now, nil)
			return
		}
		*cursor = d.Cursor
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
	n.pullUntil = now.Add(min(max(repullAfter, 2*n.pullTime), pullLifetime))
	n.pullTime = n.pullUntil.Sub(now) // so that the wait doubles until there is an answer
	r.fetch(now, n, false, &n.cursor, func(now mono.Time, d *delta) {
		if d != nil {
			n.pullUntil, n.pullTime, n.last.Routes = now, now.Sub(began), max(n.last.Routes, d.latest())
			r.pullPeer(now, n)
		}
	})
}

// latest is a version that the sender's table has reached.
func (d *delta) latest() uint64 {
	if d.More {
		return d.Cursor + 1
	}
	return d.Cursor
}

// pullMedium catches up with the next neighbour that is ahead: with the whole table of a relay,
// and otherwise with its own parts. There is one pull at a time, and on a radio then as long a
// pause, so that however many share a channel, they slow down and do not choke it.
func (r *Router) pullMedium(now mono.Time, m *medium) {
	m.pullAt = mono.Never
	var next *neighbour
	for _, n := range r.neighbours {
		behind := n.medium == m && n.cost > 0 && n.pullUntil <= now && (n.relay && n.last.Routes > n.cursor || r.lacksParts(n))
		if behind && (next == nil || n.relay && !next.relay || n.relay == next.relay && n.pullUntil < next.pullUntil) {
			next = n
		}
	}
	if next == nil || m.pulling {
		return
	}
	m.pulling = true
	turn := next.pullUntil
	own, cursor, began := !next.relay || next.last.Routes <= next.cursor, &next.cursor, now
	if own {
		cursor = &next.ownCursor
	}
	r.fetch(now, next, own, cursor, func(now mono.Time, d *delta) {
		m.pulling, m.pullAt, next.pullUntil = false, now.Add(max(now.Sub(began)-sleepOn(next.air), 0)*m.crowding()), now
		if !m.radio {
			m.pullAt = now
		}
		switch r.neighbour = min(r.neighbour, m.pullAt); {
		case d == nil || own && !d.More:
			next.ownCursor, next.pullUntil = 0, now.Add(pullLifetime)
		case !own:
			next.last.Routes = max(next.last.Routes, d.latest())
			if d.More && next.drowsy() { // it goes first again, while it is still awake
				next.pullUntil = turn
			}
		}
	})
}

// lacksParts reports whether a neighbour has said more of itself than has come here.
func (r *Router) lacksParts(n *neighbour) bool {
	node := r.Node(n.last.Name)
	return node != nil && node.Incarnation == n.last.Incarnation && node.said() < n.last.Said
}

// renewal asks a node to raise its row's Seq.
type renewal struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Seq         uint32 `cbor:"2,keyasint"`
}

// A renewal is asked for until it shows, at times that double between these.
const soonestRenewal, latestRenewal = 500 * time.Millisecond, 8 * time.Second

// askRenewal is for a node whose best route might loop. That route can still carry this
// call, and the row that comes back along it is then safe to use.
func (r *Router) askRenewal(now mono.Time, n *Node, face uint64) {
	if !n.starved || n.renewAt <= now {
		if n.patience = min(2*n.patience, latestRenewal); !n.starved {
			n.patience = soonestRenewal
		}
		n.renewAt = now.Add(n.patience + 2*r.Slack(n.Name, face))
		rpc.Call(now, r.Port, rpc.Via{Node: n.Name, Face: face, Urgency: ndn.UrgentControl}, verbRenew, renewal{n.Incarnation, n.feasible.seq + 1}, pullLifetime, func(mono.Time, *bool) {})
	}
	r.renewAt = min(r.renewAt, n.renewAt)
}

func (r *Router) onRenewal(now mono.Time, request *rpc.Request, wanted renewal) {
	if own := &r.self.advertised; wanted.Incarnation == own.Incarnation && wanted.Seq > own.Seq {
		own.Seq = wanted.Seq
		r.changed(now, rowKey{node: string(r.Name)})
	}
	rpc.Reply(now, request, true)
}
