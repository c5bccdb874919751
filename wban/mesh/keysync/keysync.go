// Package keysync spreads a network's certificates and revocations, which are both called statements,
// from each node to its neighbours. It uses only encrypted links, and needs no routes.
//
// A node whose ledger has a different digest from a neighbour's lists its own statements, the newest
// first. The answer has the first of those that it lacks, and names more. Each side then fetches by ID
// what it has heard of and lacks. What is missing is nearly always the newest, so one small call is usually enough.
// Ledgers only grow, and the guard verifies each statement, so a neighbour need not be trusted.
//
// The package is logic, and is not safe for concurrent use.
package keysync

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verb = "keys"
	// An answer on a radio has several frames, each of which waits its turn.
	wiredLifetime, radioLifetime = 2 * time.Second, 5 * time.Second
	// The pause between two tries doubles between these, for as long as neither ledger changes.
	shortestPause, longestPause = time.Second, 5 * time.Minute
	// On radios there is one call at a time. A rest follows that is restFactor times as long for each other
	// node in range, divided by the number of this node's links. So all calls together leave most of the channel free.
	restFactor, longestRest = 4, 2 * time.Minute
	// On wires, two calls are wiredGap apart for each neighbour, up to longestWiredGap. On an Ethernet every node is a
	// neighbour of every other, and each new statement would otherwise cost a call between each pair.
	wiredGap, longestWiredGap = 2 * time.Millisecond, 100 * time.Millisecond
	// Calls out of turn are held to neither, but only maxUrgent are under way at once.
	maxUrgent = 4
	// revocationRest is the longest rest before a call that tells of a revocation.
	revocationRest = 500 * time.Millisecond
	// A neighbour on a radio that has called within activePerNode for each node in range will show by its own
	// calls what either lacks. It is called only to be told of a revocation.
	activePerNode = 3 * time.Second
	// maxWanted bounds the IDs that wait to be fetched from one neighbour.
	maxWanted = 256
	// doubtEvery is how often one neighbour may be called out of turn.
	doubtEvery = 5 * time.Second
	// The first list has firstList statements. Each list of older ones has four times as many, up to the limit for the link.
	firstList, wiredList, radioList = 4, 64, 32
	// These bound the bytes in an answer, so that it takes only a few frames.
	wiredPage, radioPage = 4000, 400
	// These are how many statements one call fetches.
	wiredFetch, radioFetch = 10, 2
)

// list names the caller's statements that were issued from From, and before To. If it has Wanted, it asks only for those.
type list struct {
	Digest uint64   `cbor:"1,keyasint"`
	From   uint64   `cbor:"2,keyasint,omitempty"`
	To     uint64   `cbor:"3,keyasint,omitempty"`
	IDs    []uint64 `cbor:"4,keyasint,omitempty"`
	// Older is the digest of those before From.
	Older  uint64   `cbor:"5,keyasint,omitempty"`
	Wanted []uint64 `cbor:"6,keyasint,omitempty"`
	// Pressing asks the answerer to fetch the newest that it lacks out of turn.
	Pressing bool `cbor:"7,keyasint,omitempty"`
}

// missing is the answer to a list. It has the statements of that range which the caller lacks.
type missing struct {
	Digest     uint64   `cbor:"1,keyasint"`
	Statements [][]byte `cbor:"2,keyasint,omitempty"`
	// More has the IDs of the next few that did not fit.
	More []uint64 `cbor:"3,keyasint,omitempty"`
	// OlderDiffer is set if the next range is worth a call.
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
	// wanted has the IDs of statements that it has and this node has lacked, the most pressing first.
	wanted []uint64
	// activeUntil is how long its last call on a radio spares it one.
	activeUntil mono.Time
	// untold is set from when this node learns of a revocation until the neighbour has had a list with that.
	untold bool
}

// limits returns the limits of a list and of a fetch for the neighbour's link, and the bytes in an answer.
func (n *neighbour) limits() (list, fetch, page int) {
	if n.Radio {
		return radioList, radioFetch, radioPage
	}
	return wiredList, wiredFetch, wiredPage
}

// Sync keeps one node's ledger in step with those of its neighbours.
type Sync struct {
	guard      *trust.Guard
	port       *rpc.Port
	nameOn     func(face uint64) ndn.Name
	random     *rand.Rand
	neighbours map[uint64]*neighbour // by face
	due        mono.Time
	// onRadio counts the calls under way on radios. The last ended at calledAt, and the rest after it ends at radioAt.
	onRadio           int
	calledAt, radioAt mono.Time
	// wiredAt is when the gap after the last call on a wire ends.
	wiredAt mono.Time
}

// New returns a Sync with no links. With a nil guard it never gets any. NameOn returns the name that
// the neighbour on a face goes by, which may be an alias, or nil if that is not known yet.
func New(guard *trust.Guard, p *rpc.Port, nameOn func(face uint64) ndn.Name, random *rand.Rand) *Sync {
	s := &Sync{guard: guard, port: p, nameOn: nameOn, random: random, neighbours: map[uint64]*neighbour{}, due: mono.Never}
	if guard != nil {
		rpc.Handle(p, verb, s.onList)
		guard.OnChange(func(now mono.Time, added []*trust.Statement) {
			revokes := slices.ContainsFunc(added, func(s *trust.Statement) bool { return s.MayEndKeys() || s.Grant != nil && !s.Grant.Allows })
			for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
				if revokes {
					s.neighbours[id].untold = true
				}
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
	n.activeUntil = 0
	s.callSoon(now, n)
}

// Doubt hears that a packet from a face was signed by an unknown key. That neighbour may have the certificate, and is called at once.
func (s *Sync) Doubt(now mono.Time, id uint64) {
	if n := s.neighbours[id]; n != nil && n.doubtAt <= now {
		n.digest = 0
		s.hurry(now, n)
	}
}

// hurry has a neighbour called out of turn, unless that has lately happened.
func (s *Sync) hurry(now mono.Time, n *neighbour) {
	if n.doubtAt <= now {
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
	var onWire, onRadio *neighbour
	for _, id := range slices.Sorted(maps.Keys(s.neighbours)) {
		switch n := s.neighbours[id]; {
		case n == nil || n.busy:
		case n.Peer() == nil || n.digest == s.guard.Digest():
			n.due = mono.Never
			n.to, n.count = math.MaxUint64, firstList
			n.wanted, n.untold = nil, false
		case now < n.dueAt():
			s.due = min(s.due, n.dueAt())
		case n.Radio:
			onRadio = morePressing(onRadio, n)
		case n.urgent || n.untold:
			s.ask(now, n)
		default:
			onWire = morePressing(onWire, n)
		}
	}
	if onWire != nil {
		s.callOnWire(now, onWire)
	}
	if onRadio != nil {
		s.callOnRadio(now, onRadio)
	}
}

// morePressing returns the one of two neighbours to call first. The first may be nil.
func morePressing(first, second *neighbour) *neighbour {
	if first == nil || second.goesBefore(first) {
		return second
	}
	return first
}

// callOnWire calls a neighbour, or else has Wake look again when the gap ends.
func (s *Sync) callOnWire(now mono.Time, n *neighbour) {
	if s.wiredAt <= now {
		s.wiredAt = now.Add(min(wiredGap*time.Duration(len(s.neighbours)), longestWiredGap))
		s.ask(now, n)
	}
	s.due = min(s.due, s.wiredAt)
}

// callOnRadio calls a neighbour, or else has Wake look again at its turn.
func (s *Sync) callOnRadio(now mono.Time, n *neighbour) {
	if at := s.turnOf(now, n); now < at {
		s.due = min(s.due, at)
		return
	}
	s.onRadio++
	s.due = now // Another may be urgent too.
	s.ask(now, n)
}

// turnOf is when a neighbour on a radio may be called, or mono.Never if a call must end first.
func (s *Sync) turnOf(now mono.Time, n *neighbour) mono.Time {
	switch {
	case n.urgent && s.onRadio < maxUrgent:
		return now
	case s.onRadio > 0:
		return mono.Never
	case n.untold:
		return min(s.radioAt, s.calledAt.Add(revocationRest))
	}
	return s.radioAt
}

// dueAt is when the neighbour is next called.
func (n *neighbour) dueAt() mono.Time {
	if n.urgent || n.untold || len(n.wanted) > 0 {
		return n.due
	}
	return max(n.due, n.activeUntil)
}

// goesBefore reports whether a call to the neighbour is more pressing than one to another. A call that is sure to bring something is.
func (n *neighbour) goesBefore(other *neighbour) bool {
	switch {
	case n.urgent != other.urgent:
		return n.urgent
	case n.untold != other.untold:
		return n.untold
	case (len(n.wanted) > 0) != (len(other.wanted) > 0):
		return len(n.wanted) > 0
	}
	return n.due < other.due
}
