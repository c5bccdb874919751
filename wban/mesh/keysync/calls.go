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
	if _, fetch, _ := n.limits(); len(n.wanted) > 0 {
		l.Wanted = slices.Clone(n.wanted[:min(len(n.wanted), fetch)])
		return l
	}
	l.To = n.to
	own := s.before(n.to)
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
	rpc.Call(now, s.port, via, verb, l, lifetime, func(now mono.Time, m *missing) {
		more := m != nil && s.take(now, n, l, m)
		n.busy = false
		s.due = now
		if n.Radio {
			s.radioAt = now.Add(s.restAfter(n, now.Sub(began)))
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
	others := max(len(s.neighbours), n.Air.Crowd) - 1
	return min(took*restFactor*time.Duration(others)/time.Duration(max(len(s.neighbours), 1)), longestRest)
}

// take learns the statements in an answer. It reports whether the neighbour may have more, and if so sets the range of the next list.
func (s *Sync) take(now mono.Time, n *neighbour, l list, m *missing) bool {
	had := s.guard.Digest()
	n.digest = m.Digest
	err := s.guard.Learn(now, m.Statements...)
	gained := err == nil && had != s.guard.Digest()
	if len(l.Wanted) > 0 {
		// What a fetch has not brought is not asked for again, until another list shows it.
		n.wanted = slices.DeleteFunc(n.wanted, func(id uint64) bool { return slices.Contains(l.Wanted, id) })
		return gained && n.digest != s.guard.Digest()
	}
	longest, _, _ := n.limits()
	n.count = min(4*n.count, longest)
	if gained && s.want(n, m.More[:min(len(m.More), longest)]) {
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
		n.activeUntil = now.Add(activeTime)
	}
	if s.want(n, l.IDs[:min(len(l.IDs), maxWanted)]) || n.digest != l.Digest {
		n.digest = l.Digest
		s.callSoon(now, n)
	}
	m := missing{Digest: s.guard.Digest()}
	if len(l.Wanted) == 0 {
		s.answerList(n, l, &m)
	}
	_, fetch, _ := n.limits()
	room := r.Room()
	for _, id := range l.Wanted[:min(len(l.Wanted), fetch)] {
		if statement := s.guard.Get(id); statement != nil && len(statement.Wire) <= room {
			room -= len(statement.Wire)
			m.Statements = append(m.Statements, statement.Wire)
		}
	}
	rpc.Reply(now, r, m)
}

// answerList fills in the statements of a list's range that its caller lacks.
func (s *Sync) answerList(n *neighbour, l list, m *missing) {
	longest, _, room := n.limits()
	older := s.before(min(l.From, l.To))
	m.OlderDiffer = digestOf(older) != l.Older
	slices.Sort(l.IDs)
	for _, statement := range slices.Backward(s.before(l.To)[len(older):]) {
		if _, has := slices.BinarySearch(l.IDs, statement.ID); has {
			continue
		}
		room -= len(statement.Wire)
		switch {
		case room >= 0 || len(m.Statements) == 0:
			m.Statements = append(m.Statements, statement.Wire)
		case len(m.More) < longest:
			m.More = append(m.More, statement.ID)
		default:
			return
		}
	}
}
