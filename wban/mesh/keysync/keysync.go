// Package keysync spreads a network's certificates and revocations, which are both called statements,
// from each node to its neighbours. It uses only encrypted links, and needs no routes.
//
// A node whose ledger has a different digest from a neighbour's lists its own statements, the newest
// first, and is given those that it lacks. The call also shows the neighbour that they differ, so it
// does the same. What is missing is nearly always the newest, so one small call is usually enough.
// Ledgers only grow, and the guard verifies each statement, so a neighbour need not be trusted.
//
// The package is logic, and is not safe for concurrent use.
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
	// On radios there is one call at a time, followed by a rest as long as the call for each other neighbour.
	// That leaves room for readings, however many nodes share the channel. After a call that brings
	// nothing, the rest is emptyRestFactor times as long.
	emptyRestFactor, longestRest = 4, 30 * time.Second
	// doubtEvery is how often one neighbour may be called out of turn.
	doubtEvery = 5 * time.Second
	// The first list has firstList statements. Each list of older ones has four times as many, up to the limit for the link.
	firstList, wiredList, radioList = 4, 64, 32
	// These bound the bytes in an answer, so that it takes only a few frames.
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

// missing is the answer to a list. It has the statements of that range which the caller lacks.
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
	// urgent is set while it is to be called out of turn. That cannot happen again before doubtAt.
	urgent  bool
	doubtAt mono.Time
	// The next list is of the last count statements that were issued before to.
	to    uint64
	count int
}

// Sync keeps one node's ledger in step with those of its neighbours.
type Sync struct {
	guard      *trust.Guard
	port       *rpc.Port
	nameOn     func(face uint64) ndn.Name
	random     *rand.Rand
	neighbours map[uint64]*neighbour // by face
	due        mono.Time
	radioAt    mono.Time // when the next call on a radio may start; mono.Never during one
}

// New returns a Sync with no links. With a nil guard it never gets any. NameOn returns the name that
// the neighbour on a face goes by, which may be an alias, or nil if that is not known yet.
func New(guard *trust.Guard, p *rpc.Port, nameOn func(face uint64) ndn.Name, random *rand.Rand) *Sync {
	s := &Sync{guard: guard, port: p, nameOn: nameOn, random: random, neighbours: map[uint64]*neighbour{}, due: mono.Never}
	if guard != nil {
		rpc.Handle(p, verb, s.onList)
		guard.OnChange(func(now mono.Time, _ []*trust.Statement) {
			for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
				s.callSoon(now, s.neighbours[id])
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
	s.callSoon(now, n)
}

// Doubt hears that a packet from a face was signed by an unknown key. That neighbour may have the certificate, and is called at once.
func (s *Sync) Doubt(now mono.Time, id uint64) {
	if n := s.neighbours[id]; n != nil && n.doubtAt <= now {
		n.digest = 0
		n.urgent = true
		n.doubtAt = now.Add(doubtEvery)
		n.due, s.due = now, now
	}
}

// OnClose must hear of each face that has closed.
func (s *Sync) OnClose(id uint64) { delete(s.neighbours, id) }

// callSoon has a neighbour called after a random delay, if its ledger differs.
func (s *Sync) callSoon(now mono.Time, n *neighbour) {
	if n.digest == s.guard.Digest() {
		return
	}
	spread := 20 * time.Millisecond
	if n.Radio { // Every node on the channel has just had the same news.
		spread *= 10 * time.Duration(len(s.neighbours))
	}
	n.pause = shortestPause
	n.due = min(n.due, now.Add(time.Duration(s.random.Int64N(int64(spread)))))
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
			n.due = mono.Never
			n.to, n.count = math.MaxUint64, firstList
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

// ask sends a neighbour the next list.
func (s *Sync) ask(now mono.Time, n *neighbour) {
	l := list{Digest: s.guard.Digest(), To: n.to}
	own := s.before(n.to)
	if len(own) > n.count {
		l.From = own[len(own)-n.count].Issued
	}
	older := s.before(l.From)
	l.Older = digestOf(older)
	for _, statement := range own[len(older):] {
		l.IDs = append(l.IDs, statement.ID)
	}
	began, turn := now, n.due
	n.busy = true
	n.due = mono.Never
	via := rpc.Via{Node: s.nameOn(n.ID()), Face: n.ID(), Urgency: ndn.UrgentControl}
	if via.Node == nil {
		via.Node = n.Peer().Holder
	}
	rpc.Call(now, s.port, via, verb, l, lifetime, func(now mono.Time, m *missing) {
		more := m != nil && s.take(now, n, l, m)
		n.busy = false
		s.due = now
		if n.Radio {
			rest := now.Sub(began) * time.Duration(len(s.neighbours)-1)
			if m == nil || len(m.Statements) == 0 {
				rest *= emptyRestFactor
			}
			s.radioAt = now.Add(min(rest, longestRest))
		}
		if more {
			n.due = turn // It keeps its turn.
			n.pause = shortestPause
			return
		}
		n.urgent = false
		if m != nil { // After a loss, the same list is sent again instead.
			n.to, n.count = math.MaxUint64, firstList
		}
		n.due = min(n.due, now.Add(n.pause))
		n.pause = min(2*n.pause, longestPause)
	})
}

// take learns the statements in an answer. It reports whether the neighbour may have more, and if so sets the range of the next list.
func (s *Sync) take(now mono.Time, n *neighbour, l list, m *missing) bool {
	had := s.guard.Digest()
	n.digest = m.Digest
	n.count = min(4*n.count, wiredList)
	if n.Radio {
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
		s.callSoon(now, n)
	}
	older := s.before(min(l.From, l.To))
	room := wiredPage
	if n.Radio {
		room = radioPage
	}
	m := missing{Digest: s.guard.Digest(), OlderDiffer: digestOf(older) != l.Older}
	slices.Sort(l.IDs)
	for _, statement := range slices.Backward(s.before(l.To)[len(older):]) {
		if _, has := slices.BinarySearch(l.IDs, statement.ID); has {
			continue
		}
		room -= len(statement.Wire)
		if room < 0 && len(m.Statements) > 0 {
			m.More = true
			break
		}
		m.Statements = append(m.Statements, statement.Wire)
	}
	rpc.Reply(now, r, m)
}
