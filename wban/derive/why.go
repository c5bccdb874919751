package derive

import (
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Why explains a derived stream. It returns nil for any other.
func (e *Engine) Why(now mono.Time, name ndn.Name) *Explanation {
	top, known := e.streams.Get(name)
	if !known || top.rule == nil {
		return nil
	}
	_, limits := e.weigh(now)
	d := &Explanation{Rule: top.rule.String(), Problem: top.cause(), RefreshBelow: limits.refresh, EvictBelow: limits.evict, Published: top.published}
	var listed []*stream
	var list func(s *stream, depth int)
	list = func(s *stream, depth int) {
		d.Streams = append(d.Streams, s.describe(now, depth))
		if slices.Contains(listed, s) {
			return
		}
		listed = append(listed, s)
		d.Fetches, d.Refreshes = d.Fetches+s.fetches, d.Refreshes+s.refreshes
		for _, input := range s.inputs {
			list(input, depth+1)
		}
	}
	list(top, 0)
	return d
}

// cause names the first thing, at any depth, that keeps a value from being worked out.
func (s *stream) cause() string {
	for _, other := range append([]*stream{s}, s.below...) {
		switch {
		case other.problem != nil:
			return fmt.Sprintf("in the rule for %s, %v", other.name, other.problem)
		case other.unreadable:
			return fmt.Sprintf("the newest reading of its input %s is not a number", other.name)
		case other.rule == nil && other.latest == nil:
			return fmt.Sprintf("its input %s has never been seen here", other.name)
		}
	}
	return ""
}

func (s *stream) describe(now mono.Time, depth int) Believed {
	b := Believed{
		Stream: s.name, Depth: depth, Fresh: s.latest.fresh(now), Freshness: s.verdict.freshness, Access: s.verdict.access,
		Belief: s.verdict.belief, Priority: s.verdict.priority, Action: string(s.verdict.action),
	}
	if v := s.latest; v != nil {
		b.Value, b.Unit = v.sample.Number(), v.unit
		b.Age, b.AgeExact = new(units.Seconds(now.Sub(v.born))), !v.atLeast
		if !v.sample.InRange() {
			b.Text, b.OutOfRange = v.sample.Text(), v.sample.OutOfRange()
		}
	}
	return b
}
