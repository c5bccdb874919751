package report

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// spans are stretches of time, in order, none touching another.
type spans [][2]time.Duration

func (s *spans) add(from, to time.Duration) {
	if last := len(*s) - 1; last >= 0 && (*s)[last][1] >= from {
		(*s)[last][1] = to
		return
	}
	*s = append(*s, [2]time.Duration{from, to})
}

func (s spans) total() (sum time.Duration) {
	for _, span := range s {
		sum += span[1] - span[0]
	}
	return sum
}

// history has the times at which each node was dead and each link was cut. apart has the times at which each of pairs, which
// are those that expectations name, had no path.
type history struct {
	dead, cut, apart []spans
	pairs            [][2]string
}

func historyOf(r *Record) history {
	s := r.Scenario
	h := history{dead: make([]spans, len(s.Nodes)), cut: make([]spans, len(s.Links))}
	for _, e := range s.Expectations {
		if e.Measure == scenario.Connected && !slices.Contains(h.pairs, e.Between) {
			h.pairs = append(h.pairs, e.Between)
			h.apart = append(h.apart, nil)
		}
	}
	r.replay(func(n *network, from, to time.Duration) {
		extend := func(all []spans, holds func(int) bool) {
			for i := range all {
				if holds(i) {
					all[i].add(from, to)
				}
			}
		}
		extend(h.dead, func(i int) bool { return n.dead[i] })
		extend(h.cut, func(i int) bool { return n.cut[i] })
		extend(h.apart, func(i int) bool { return !n.joins(h.pairs[i]) })
	})
	return h
}
