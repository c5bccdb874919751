package keysync

import (
	"math"
	"slices"
	"sort"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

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

func (s *Sync) has(id uint64) bool { return s.guard.Get(id) != nil }

// want puts the IDs that this node lacks first among those to fetch from a neighbour, and reports whether there were any.
func (s *Sync) want(n *neighbour, ids []uint64) bool {
	ids = slices.DeleteFunc(slices.Clone(ids), s.has)
	n.wanted = slices.DeleteFunc(n.wanted, func(id uint64) bool { return slices.Contains(ids, id) })
	n.wanted = slices.Concat(ids, n.wanted)
	n.wanted = n.wanted[:min(len(n.wanted), maxWanted)]
	return len(ids) > 0
}

// nextList returns a fetch if anything is wanted of a neighbour, and otherwise the list of the next range.
func (s *Sync) nextList(n *neighbour) list {
	l := list{Digest: s.guard.Digest()}
	n.wanted = slices.DeleteFunc(n.wanted, s.has)
	if n.untold {
		n.to, n.count = math.MaxUint64, firstList
	} else if _, fetch, _ := n.limits(); len(n.wanted) > 0 {
		l.Wanted = slices.Clone(n.wanted[:min(len(n.wanted), fetch)])
		return l
	}
	l.To = n.to
	own := s.before(n.to)
	// A node with so short a ledger has just joined. Its sensors' readings are refused until their certificates have spread.
	l.Pressing = n.untold || len(s.guard.All()) <= firstList
	if len(own) > n.count {
		l.From = own[len(own)-n.count].Issued
	}
	older := s.before(l.From)
	l.Older = digestOf(older)
	for _, statement := range slices.Backward(own[len(older):]) {
		l.IDs = append(l.IDs, statement.ID)
	}
	return l
}

// ask sends a neighbour the next list.
func (s *Sync) ask(now mono.Time, n *neighbour) {
	l := s.nextList(n)
	began, turn := now, n.due
	n.busy = true
	n.due = mono.Never
	via := rpc.Via{Node: s.nameOn(n.ID()), Face: n.ID(), Urgency: ndn.UrgentControl}
	if via.Node == nil {
		via.Node = n.Peer().Holder
	}
	lifetime := wiredLifetime
	if n.Radio {
		lifetime = radioLifetime
	}
	rpc.Call(now, s.port, via, verb, l, lifetime, func(now mono.Time, m *missing) {
		more := m != nil && s.take(now, n, l, m)
		n.busy = false
		s.due = now
		if n.Radio {
			s.onRadio--
			s.calledAt = now
			s.radioAt = now.Add(s.restAfter(n, now.Sub(began)))
		}
		if m != nil && len(l.Wanted) > 0 {
			n.urgent = false // What was so pressing has probably come.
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

// restAfter is how long a radio is left free after a call that took some time.
func (s *Sync) restAfter(n *neighbour, took time.Duration) time.Duration {
	links := max(len(s.neighbours), 1)
	others := max(links, n.Air.Crowd) - 1
	return min(took*restFactor*time.Duration(others)/time.Duration(links), longestRest)
}

// take learns the statements in an answer. It reports whether the neighbour may have more, and if so sets the range of the next list.
func (s *Sync) take(now mono.Time, n *neighbour, l list, m *missing) bool {
	had := s.guard.Digest()
	n.digest = m.Digest
	if l.Pressing && l.Digest == had {
		n.untold = false
	}
	err := s.guard.Learn(now, m.Statements...)
	gained := err == nil && had != s.guard.Digest()
	if len(l.Wanted) > 0 {
		// What a fetch has not brought is not asked for again, until another list shows it.
		n.wanted = slices.DeleteFunc(n.wanted, func(id uint64) bool { return slices.Contains(l.Wanted, id) })
		return gained && n.digest != s.guard.Digest()
	}
	longest, _, _ := n.limits()
	n.count = min(4*n.count, longest)
	if s.want(n, m.More[:min(len(m.More), longest)]) && err == nil {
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
	if n.Radio {
		n.activeUntil = now.Add(time.Duration(n.Air.Crowd) * activePerNode)
	}
	hasNews := s.want(n, l.IDs[:min(len(l.IDs), maxWanted)])
	if n.digest != l.Digest {
		n.digest = l.Digest
		s.callSoon(now, n)
	}
	s.due = min(s.due, n.dueAt())
	if hasNews && l.Pressing {
		s.hurry(now, n)
	}
	m := missing{Digest: s.guard.Digest()}
	if len(l.Wanted) == 0 {
		s.answerList(n, l, &m)
	}
	_, fetch, _ := n.limits()
	s.answerFetch(l.Wanted[:min(len(l.Wanted), fetch)], r.Room(), &m)
	rpc.Reply(now, r, m)
}

// answerFetch fills in the wanted statements that fit. It leaves out a certificate that goes inside an envelope.
func (s *Sync) answerFetch(wanted []uint64, room int, m *missing) {
	var enclosed []uint64
	for _, id := range wanted {
		statement := s.guard.Get(id)
		if statement == nil || len(statement.Wire) > room || slices.Contains(enclosed, id) {
			continue
		}
		room -= len(statement.Wire)
		m.Statements = append(m.Statements, statement.Wire)
		if e := statement.Envelope; e != nil {
			enclosed = append(enclosed, e.Issuer.ID)
		}
	}
}

// answerList fills in the statements of a list's range that its caller lacks. It names about as many more as the list has, so
// that a node which has only just joined is not sent much at once. If there are none, it names the newest that are older.
func (s *Sync) answerList(n *neighbour, l list, m *missing) {
	longest, _, room := n.limits()
	older := s.before(min(l.From, l.To))
	m.OlderDiffer = digestOf(older) != l.Older
	slices.Sort(l.IDs)
	lacked := slices.DeleteFunc(slices.Clone(s.before(l.To)[len(older):]), func(statement *trust.Statement) bool {
		_, has := slices.BinarySearch(l.IDs, statement.ID)
		return has
	})
	named := min(max(2*len(l.IDs), firstList), longest)
	if len(lacked) == 0 && m.OlderDiffer {
		lacked, room, named = older, 0, firstList
	} else if n.Radio && len(lacked) > radioFetch {
		room = 0
	}
	for _, statement := range slices.Backward(lacked) {
		room -= len(statement.Wire)
		switch {
		case room >= 0:
			m.Statements = append(m.Statements, statement.Wire)
		case len(m.More) < named:
			m.More = append(m.More, statement.ID)
		default:
			return
		}
	}
}
