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
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verb     = "keys"
	lifetime = 2 * time.Second
	// The pause between two tries doubles between these, for as long as neither ledger changes.
	shortestPause, longestPause = time.Second, 5 * time.Minute
	// On radios there is one call at a time. A rest follows it, of its length times the number of other neighbours, so
	// that however many share a channel, they leave room for readings. After one that brings nothing it is fruitlessRest times that.
	fruitlessRest, longestRest = 4, 30 * time.Second
	// doubtEvery is how often one neighbour may be called out of turn.
	doubtEvery = 5 * time.Second
	// A list has firstList statements, and four times as many with each step back, up to the most.
	firstList, wiredList, radioList = 4, 64, 32
	// These keep an answer to a few frames.
	wiredPage, radioPage = 4000, 800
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
	// urgent has it called out of turn, which it can next be at doubtAt.
	urgent  bool
	doubtAt mono.Time
	// to and count are those of the next list.
	to    uint64
	count int
}

// Sync has one owner.
type Sync struct {
	guard      *trust.Guard
	port       *rpc.Port
	nameOn     func(face uint64) ndn.Name
	random     *rand.Rand
	neighbours map[uint64]*neighbour // by face
	due        mono.Time
	radioAt    mono.Time // mono.Never during a call
}

// New returns one with no links. With a nil guard it never gets any. NameOn returns the name that
// the neighbour on a face goes by, which may be an alias, or nil if that is not known yet.
func New(guard *trust.Guard, p *rpc.Port, nameOn func(face uint64) ndn.Name, random *rand.Rand) *Sync {
	s := &Sync{guard: guard, port: p, nameOn: nameOn, random: random, neighbours: map[uint64]*neighbour{}, due: mono.Never}
	if guard != nil {
		rpc.Handle(p, verb, s.onList)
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
		n = &neighbour{Face: f, due: mono.Never, to: math.MaxUint64, count: firstList}
		s.neighbours[f.ID()] = n
	}
	n.digest = f.Agreed()
	s.soon(now, n)
}

// Doubt hears that something from a face was not believed. It may have been signed by a key that only that neighbour knows.
func (s *Sync) Doubt(now mono.Time, id uint64) {
	if n := s.neighbours[id]; n != nil && n.doubtAt <= now {
		n.digest, n.urgent, n.doubtAt, n.due, s.due = 0, true, now.Add(doubtEvery), now, now
	}
}

// OnClose must hear of each face that has closed.
func (s *Sync) OnClose(id uint64) { delete(s.neighbours, id) }

func (s *Sync) soon(now mono.Time, n *neighbour) {
	if n.digest == s.guard.Digest() {
		return
	}
	spread := 20 * time.Millisecond
	if n.Radio { // where all have just had the same news
		spread *= 10 * time.Duration(len(s.neighbours))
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
	var onRadio *neighbour
	for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
		switch n := s.neighbours[id]; {
		case n == nil || n.busy:
		case n.Peer() == nil || n.digest == s.guard.Digest():
			n.due, n.to, n.count = mono.Never, math.MaxUint64, firstList
		case now < n.due:
			s.due = min(s.due, n.due)
		case !n.Radio:
			s.ask(now, n)
		case onRadio == nil || n.urgent && !onRadio.urgent || n.urgent == onRadio.urgent && n.due < onRadio.due:
			onRadio = n
		}
	}
	if onRadio != nil && (s.radioAt <= now || onRadio.urgent && s.radioAt != mono.Never) {
		s.radioAt = mono.Never
		s.ask(now, onRadio)
	} else if onRadio != nil {
		s.due = min(s.due, s.radioAt)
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

func (s *Sync) ask(now mono.Time, n *neighbour) {
	l, own := list{Digest: s.guard.Digest(), To: n.to}, s.before(n.to)
	if len(own) > n.count {
		l.From = own[len(own)-n.count].Issued
	}
	older := s.before(l.From)
	l.Older = digestOf(older)
	for _, statement := range own[len(older):] {
		l.IDs = append(l.IDs, statement.ID)
	}
	began, turn := now, n.due
	n.busy, n.due = true, mono.Never
	via := rpc.Via{Node: s.nameOn(n.ID()), Face: n.ID()}
	if via.Node == nil {
		via.Node = n.Peer().Holder
	}
	via.Urgency = ndn.UrgentControl
	rpc.Call(now, s.port, via, verb, l, lifetime, func(now mono.Time, m *missing) {
		more, rest := m != nil && s.take(now, n, l, m), now.Sub(began)*time.Duration(len(s.neighbours)-1)
		if m == nil || len(m.Statements) == 0 {
			rest *= fruitlessRest
		}
		if n.busy, s.due = false, now; n.Radio {
			s.radioAt = now.Add(min(rest, longestRest))
		}
		if more {
			n.due, n.pause = turn, shortestPause // it goes first again
			return
		}
		if n.urgent = false; m != nil { // after a loss it goes on from where it was
			n.to, n.count = math.MaxUint64, firstList
		}
		n.due, n.pause = min(n.due, now.Add(n.pause)), min(2*n.pause, longestPause)
	})
}

// take reports whether the neighbour may have more, and then says where to look.
func (s *Sync) take(now mono.Time, n *neighbour, l list, m *missing) bool {
	had := s.guard.Digest()
	if n.digest, n.count = m.Digest, min(4*n.count, wiredList); n.Radio {
		n.count = min(n.count, radioList)
	}
	if err := s.guard.Learn(now, m.Statements...); err == nil && m.More && had != s.guard.Digest() {
		return true
	}
	n.to = l.From
	return m.OlderDiffer && l.From > 0 && n.digest != s.guard.Digest()
}

func (s *Sync) onList(now mono.Time, r *rpc.Request, l list) {
	n := s.neighbours[r.Face]
	if n == nil {
		return
	}
	if n.digest != l.Digest {
		n.digest = l.Digest
		s.soon(now, n)
	}
	older, room := s.before(min(l.From, l.To)), wiredPage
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
	rpc.Reply(now, r, m)
}
