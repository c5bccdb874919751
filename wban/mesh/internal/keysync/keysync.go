// Package keysync spreads a network's certificates and revocations from link to link. It is logic.
//
// A node whose ledger differs from a neighbour's lists its own statements, the newest first, and
// is given those that it lacks. The call also shows the neighbour that they differ, so it does
// the same. News is nearly always the newest, so one small call is usually enough.
package keysync

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/trust"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/internal/port"
)

const (
	verb     = "keys"
	lifetime = 2 * time.Second
	// The pause between two tries doubles between these, for as long as neither ledger changes.
	shortestPause, longestPause = time.Second, 5 * time.Minute
	// pausePerRival spreads the calls of nodes that share a radio, and have all just had the same news.
	pausePerRival = 300 * time.Millisecond
	// A list has firstList statements, and four times as many with each step back, up to the most.
	firstList, wiredList, radioList = 4, 256, 32
	// radioPage keeps an answer to a few frames.
	radioPage = 400
)

// list names the caller's statements that were issued from From, and before To.
type list struct {
	Digest uint64   `cbor:"1,keyasint"`
	From   uint64   `cbor:"2,keyasint,omitempty"`
	To     uint64   `cbor:"3,keyasint"`
	IDs    []uint64 `cbor:"4,keyasint,omitempty"`
	// Older is the digest of those before From.
	Older uint64 `cbor:"5,keyasint,omitempty"`
}

type missing struct {
	Digest     uint64   `cbor:"1,keyasint"`
	Statements [][]byte `cbor:"2,keyasint,omitempty"`
	// More is set if some in the range did not fit, and OlderDiffer if the next range is worth a call.
	More        bool `cbor:"3,keyasint,omitempty"`
	OlderDiffer bool `cbor:"4,keyasint,omitempty"`
}

type neighbour struct {
	*face.Face
	digest uint64 // as last heard
	due    mono.Time
	pause  time.Duration
	busy   bool
}

// Sync has one owner.
type Sync struct {
	guard      *trust.Guard
	port       *port.Port
	random     *rand.Rand
	neighbours map[uint64]*neighbour // by face
	due        mono.Time
}

// New returns one with no links. With a nil guard it never gets any.
func New(guard *trust.Guard, p *port.Port, random *rand.Rand) *Sync {
	s := &Sync{guard: guard, port: p, random: random, neighbours: map[uint64]*neighbour{}, due: mono.Never}
	if guard != nil {
		port.Handle(p, verb, s.onList)
		guard.OnChange(func(now mono.Time, _ []*trust.Statement) {
			for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
				s.soon(now, s.neighbours[id])
			}
		})
	}
	return s
}

// OnLink must hear of each new session.
func (s *Sync) OnLink(now mono.Time, f *face.Face) {
	n := s.neighbours[f.ID()]
	if n == nil {
		n = &neighbour{Face: f, due: mono.Never}
		s.neighbours[f.ID()] = n
	}
	n.digest = f.Agreed()
	s.soon(now, n)
}

// OnClose must hear of each face that has closed.
func (s *Sync) OnClose(id uint64) { delete(s.neighbours, id) }

func (s *Sync) soon(now mono.Time, n *neighbour) {
	if n.digest == s.guard.Digest() {
		return
	}
	spread := 20 * time.Millisecond
	if n.Radio {
		spread = pausePerRival * time.Duration(len(s.neighbours))
	}
	n.pause, n.due = shortestPause, min(n.due, now.Add(time.Duration(s.random.Int64N(int64(spread)))))
	s.due = min(s.due, n.due)
}

// NextWake is when Wake next has work, or mono.Never.
func (s *Sync) NextWake() mono.Time { return s.due }

// Wake calls the neighbours whose ledgers differ.
func (s *Sync) Wake(now mono.Time) {
	if now < s.due {
		return
	}
	s.due = mono.Never
	for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
		switch n := s.neighbours[id]; {
		case n == nil || n.busy:
		case now < n.due:
			s.due = min(s.due, n.due)
		default:
			n.due = mono.Never
			s.ask(now, n, math.MaxUint64, firstList)
		}
	}
}

// before returns the statements that were issued before a time.
func (s *Sync) before(issued uint64) []*trust.Statement {
	all := s.guard.All()
	return all[:sort.Search(len(all), func(i int) bool { return all[i].Issued >= issued })]
}

func digestOf(statements []*trust.Statement) (digest uint64) {
	for _, statement := range statements {
		digest ^= statement.ID
	}
	return digest
}

func (s *Sync) ask(now mono.Time, n *neighbour, to uint64, count int) {
	if n.busy = n.Peer() != nil && !n.Closed() && n.digest != s.guard.Digest(); !n.busy {
		return
	}
	l, own := list{Digest: s.guard.Digest(), To: to}, s.before(to)
	if len(own) > count {
		l.From = own[len(own)-count].Issued
	}
	older := s.before(l.From)
	l.Older = digestOf(older)
	for _, statement := range own[len(older):] {
		l.IDs = append(l.IDs, statement.ID)
	}
	port.Call(now, s.port, port.Via{Node: n.Peer().Holder, Face: n.ID()}, verb, l, lifetime, func(now mono.Time, m *missing) {
		if m == nil {
			s.rest(now, n)
			return
		}
		had, most := s.guard.Digest(), wiredList
		if n.digest = m.Digest; n.Radio {
			most = radioList
		}
		switch err := s.guard.Learn(now, m.Statements...); {
		case err == nil && m.More && had != s.guard.Digest():
			s.ask(now, n, to, min(4*count, most))
		case m.OlderDiffer && l.From > 0:
			s.ask(now, n, l.From, min(4*count, most))
		default:
			s.rest(now, n)
		}
	})
}

func (s *Sync) rest(now mono.Time, n *neighbour) {
	if n.busy = false; n.digest != s.guard.Digest() {
		n.due, n.pause = min(n.due, now.Add(n.pause)), min(2*n.pause, longestPause)
		s.due = min(s.due, n.due)
	}
}

func (s *Sync) onList(now mono.Time, r *port.Request, l list) {
	n := s.neighbours[r.Face]
	if n == nil {
		return
	}
	if n.digest != l.Digest {
		n.digest = l.Digest
		s.soon(now, n)
	}
	older, room := s.before(min(l.From, l.To)), port.MaxPayload
	if n.Radio {
		room = radioPage
	}
	m := missing{Digest: s.guard.Digest(), OlderDiffer: digestOf(older) != l.Older}
	slices.Sort(l.IDs)
	for _, statement := range slices.Backward(s.before(l.To)[len(older):]) {
		if _, has := slices.BinarySearch(l.IDs, statement.ID); has {
			continue
		}
		if room -= len(statement.Wire); room < 0 && len(m.Statements) > 0 {
			m.More = true
			break
		}
		m.Statements = append(m.Statements, statement.Wire)
	}
	port.Reply(now, r, m)
}
