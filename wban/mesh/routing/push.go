package routing

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// On a medium a node pushes the changes to its table, in pages that all its neighbours overhear. It
// pushes what it says about itself to any neighbour, and the rest only while it has followers, which are
// the neighbours that have it as a relay. A page is not confirmed, so each change is pushed in several
// passes, and a neighbour pulls what it has missed in all of them.

const (
	// A change is pushed maxPasses times to several neighbours on a radio, and otherwise once less. A pull there costs
	// about as much as four passes.
	maxPasses = 3
	// From largeAudience followers on, what one of them lacks is worth pushing again to all.
	largeAudience = 16
	// Up to smallAudience neighbours on a radio are sent a page each, which takes no more air than the passes, and is surer.
	smallAudience = 2
	// These are the bytes of entries in a page. On a radio a page is one frame, since it is lost with any of its frames.
	// With keys its signature fills the first frame, so it is two.
	radioPage, signedRadioPage, wiredPage = 90, 100, 1100
	// confirmedPage is for a page to one neighbour, each frame of which is confirmed.
	confirmedPage = 400
	// A first entry may make a page up to oversize times too long. A longer one is left to be pulled.
	oversize = 3
	// pageGap is the time between two pages, for each node on the medium that may be pushing too.
	pageGap = 15 * time.Millisecond
	// pushingTime is how long a neighbour counts as pushing after a page.
	pushingTime = 2 * time.Second
)

// page has the entries of its sender's table whose versions are in a span.
type page struct {
	// run is the low bits of the sender's incarnation.
	run uint16
	// own is set if it leaves out the entries about other nodes.
	own      bool
	versions span
	entries  []byte
}

func (p page) encode() []byte {
	wire := binary.BigEndian.AppendUint16(nil, p.run)
	wire = binary.AppendUvarint(wire, p.versions.From)
	count := (p.versions.To - p.versions.From) << 1
	if p.own {
		count |= 1
	}
	return append(binary.AppendUvarint(wire, count), p.entries...)
}

func decodePage(wire []byte) (p page, ok bool) {
	r := entryReader{wire: wire}
	p.run = uint16(r.byte())<<8 | uint16(r.byte())
	p.versions.From = r.number(math.MaxInt64)
	count := r.number(math.MaxInt64)
	p.versions.To = p.versions.From + count>>1
	p.own = count&1 != 0
	p.entries = r.wire
	return p, !r.failed
}

// passes has, for each pass, the version up to which it has pushed.
type passes [maxPasses]uint64

// passesFor returns the passes that an audience gets.
func (m *medium) passesFor(p *passes, audience int) []uint64 {
	switch {
	case audience == 0:
		return nil
	case audience == 1 || !m.radio:
		return p[:maxPasses-1]
	}
	return p[:]
}

// pushSoon must follow each change to the table, or to who needs it.
func (r *Router) pushSoon(now mono.Time, m *medium) {
	if m.pushAt == mono.Never {
		// The wait lets changes that come together share a page, and keeps apart the nodes that have all had the same news.
		m.pushAt = now.Add(2*settleTime + r.jitter(pageGap*time.Duration(1+m.rivals())))
		r.linksAt = min(r.linksAt, m.pushAt)
	}
}

// pushOwnAgain starts this node's own entries afresh for a new neighbour, unless they are still being pushed.
func (r *Router) pushOwnAgain(now mono.Time, m *medium) {
	if m.ownPushed[1] >= r.ownVersion {
		m.ownPushed[1] = 0
	}
	r.pushSoon(now, m)
}

// push sends the next page that is due on a medium.
func (r *Router) push(now mono.Time, m *medium) {
	var listeners, followers, pushing int
	for n := range r.neighboursOn(m) {
		if n.pagedAt > 0 && now.Sub(n.pagedAt) < pushingTime {
			pushing++
		}
		if n.cost == 0 || n.getsOwnPages(now) {
			continue
		}
		listeners++
		if n.follows {
			followers++
		}
	}
	m.pushAt = mono.Never
	if r.pushNext(now, m, m.passesFor(&m.ownPushed, listeners), true) || r.pushNext(now, m, m.passesFor(&m.pushed, followers), false) {
		gap := pageGap
		switch {
		case m.radio && r.Faces.Keyed():
			gap *= 2 * time.Duration(2+max(pushing, m.rivals()))
		case m.radio:
			gap *= time.Duration(2 + max(pushing, m.rivals()))
		case r.Faces.Keyed(): // A wire has room, but every neighbour checks the signature of every page.
			gap *= time.Duration(1 + pushing)
		}
		m.pushAt = now.Add(gap/2 + r.jitter(gap))
	}
	for n := range r.neighboursOn(m) {
		m.pushAt = min(m.pushAt, r.pushToOne(now, n))
	}
}

// pushNext broadcasts a page of the first pass that has any left, and reports whether there was one.
func (r *Router) pushNext(now mono.Time, m *medium, passes []uint64, own bool) bool {
	s := selection{own: own, room: wiredPage}
	if m.radio && r.Faces.Keyed() {
		s.room = signedRadioPage
	} else if m.radio {
		s.room = radioPage
	}
	for pass := range passes {
		if r.sendPage(now, m.face, &passes[pass], s) {
			return true
		}
	}
	return false
}

// sendPage sends the selected entries that follow a cursor, moves the cursor past them, and reports whether there were any.
func (r *Router) sendPage(now mono.Time, face uint64, cursor *uint64, s selection) bool {
	for *cursor < r.log.Version() {
		p := page{run: uint16(r.self.Incarnation), own: s.own, versions: span{From: *cursor}}
		s.versions = since(*cursor)
		p.entries, p.versions.To = r.writeEntries(s)
		*cursor = p.versions.To
		// A page of the whole table goes even if it is empty, or its versions would be missed.
		if len(p.entries) <= oversize*s.room && (len(p.entries) > 0 || !s.own) {
			rpc.Beacon(now, r.Port, face, p.encode())
			return true
		}
	}
	return false
}

// getsOwnPages reports whether pages go to the neighbour alone. That is so if it would miss broadcasts, and if
// it needs only this node's own entries on a radio where few others do.
func (n *neighbour) getsOwnPages(now mono.Time) bool {
	return n.dozes(now) || n.medium.radio && !n.follows && n.medium.heard <= smallAudience
}

// pushToOne sends a page to a neighbour that gets its own, and returns when it may next need one. A sleeper gets
// at most one for each of its polls.
func (r *Router) pushToOne(now mono.Time, n *neighbour) mono.Time {
	m := n.medium
	switch {
	case n.cost == 0:
	case !n.getsOwnPages(now):
		n.pushed = m.ownPushed[0]
		if n.follows {
			n.pushed = m.pushed[0]
		}
		if sleepOn(n.air) > 0 && n.pushed < r.log.Version() {
			return n.air.ListensUntil // Broadcasts may not have caught up by then.
		}
	case now < n.pushAt:
		return n.pushAt
	case r.sendPage(now, n.face, &n.pushed, selection{own: !n.follows, reader: n.last.Name, room: confirmedPage}):
		gap := max(n.waitFor(now), pageGap*time.Duration(quietPages/2))
		n.pushAt = now.Add(gap + r.jitter(gap/2))
		return n.pushAt
	}
	return mono.Never
}

// correct tells a neighbour that has restarted below its last incarnation what it has to pass.
func (r *Router) correct(now mono.Time, n *neighbour) {
	if known := r.Node(n.last.Name); known != nil && known.Incarnation > n.last.Incarnation && n.cost > 0 {
		w := entryWriter{sender: r.self.Incarnation}
		w.row(row{Name: known.Name, Incarnation: known.Incarnation, Cost: infinity})
		version := r.log.Version()
		rpc.Beacon(now, r.Port, n.face, page{uint16(r.self.Incarnation), true, span{From: version - 1, To: version}, w.wire}.encode())
	}
}

// notePulled hears what a neighbour on a medium has been given of the whole table. If one of many followers is far
// behind, others probably are too, as when they have all just started. The rest is then pushed again for all of them.
func (r *Router) notePulled(now mono.Time, n *neighbour, d delta) {
	m := n.medium
	r.stayAwake(now, m)
	n.pushed = max(n.pushed, d.UpTo)
	if last := &m.pushed[maxPasses-1]; d.More && m.followers >= largeAudience && !n.dozes(now) && *last == r.log.Version() {
		*last = d.UpTo
		r.pushSoon(now, m)
	}
}

// hearPage takes a page from a neighbour on a medium, even if that is not a relay, since it may become one.
func (r *Router) hearPage(now mono.Time, face uint64, wire []byte) {
	n := r.neighbourAt(face)
	p, ok := decodePage(wire)
	if !ok || n == nil || n.medium == nil || !n.heard || p.run != uint16(n.last.Incarnation) || !r.mayUseName(face, rpc.GivenName(n.last.Name)) {
		return
	}
	n.last.Routes = max(n.last.Routes, p.versions.To)
	if p.own || !n.taken.covers(p.versions) {
		if !p.own {
			n.taken = n.taken.with(p.versions)
		}
		r.takeEntries(now, n, p.entries, p.versions.To)
	}
	if !p.own {
		n.pagedAt = now
		r.stayAwake(now, n.medium)
	}
	r.planPull(now, n)
}
