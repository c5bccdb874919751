package reading

import (
	"math"
	"slices"
)

// Span is a run of consecutive readings in one epoch, both ends included.
type Span struct {
	_     struct{} `cbor:",toarray"`
	Epoch uint64   `json:"epoch"`
	From  uint64   `json:"from"`
	To    uint64   `json:"to"`
}

// Only is the span of one reading.
func Only(p Position) Span { return Span{Epoch: p.Epoch, From: p.Seq, To: p.Seq} }

// First is the span's oldest reading.
func (s Span) First() Position { return Position{s.Epoch, s.From} }

// Last is the span's newest reading.
func (s Span) Last() Position { return Position{s.Epoch, s.To} }

// Has reports whether a reading is in the span.
func (s Span) Has(p Position) bool { return p.Epoch == s.Epoch && s.From <= p.Seq && p.Seq <= s.To }

// Spans is a set of one stream's readings. The spans are in order, and none overlaps or adjoins the next.
type Spans []Span

// search returns the first span that ends at or after p.
func (s Spans) search(p Position) int {
	at, _ := slices.BinarySearchFunc(s, p, func(span Span, p Position) int { return span.Last().Compare(p) })
	return at
}

// Has reports whether a reading is in the set.
func (s Spans) Has(p Position) bool {
	at := s.search(p)
	return at < len(s) && s[at].First().Compare(p) <= 0
}

// Newest returns the last reading of a set that is not empty.
func (s Spans) Newest() (p Position, ok bool) {
	if len(s) == 0 {
		return p, false
	}
	return s[len(s)-1].Last(), true
}

// Add returns the set with a span added, and may reuse s. It ignores a span whose From is above its To, or that
// ends at the highest sequence number.
func (s Spans) Add(span Span) Spans {
	if span.From > span.To || span.To == math.MaxUint64 {
		return s
	}
	from := s.search(Position{span.Epoch, max(span.From, 1) - 1})
	to := from
	for ; to < len(s) && s[to].Epoch == span.Epoch && s[to].From <= span.To+1; to++ {
		span.From, span.To = min(span.From, s[to].From), max(span.To, s[to].To)
	}
	return slices.Replace(s, from, to, span)
}

// From returns the part of the set at or after p. It may reuse s.
func (s Spans) From(p Position) Spans {
	s = s[s.search(p):]
	if len(s) > 0 && s[0].Epoch == p.Epoch {
		s[0].From = max(s[0].From, p.Seq)
	}
	return s
}

// Coarsen returns at most limit spans, and may reuse s. It closes the smallest holes first, so the result may
// claim readings that s lacks. If no holes are left, it drops the oldest epochs.
func (s Spans) Coarsen(limit int) Spans {
	for len(s) > limit {
		best, smallest := -1, uint64(math.MaxUint64)
		for i := 1; i < len(s); i++ {
			if hole := s[i].From - s[i-1].To; s[i].Epoch == s[i-1].Epoch && hole < smallest {
				best, smallest = i, hole
			}
		}
		if best < 0 {
			return s[len(s)-limit:]
		}
		s[best-1].To = s[best].To
		s = slices.Delete(s, best, best+1)
	}
	return s
}

// FirstMissing returns the first reading of s, at or after p, that is in none of the others.
func (s Spans) FirstMissing(p Position, others ...Spans) (missing Position, ok bool) {
search:
	for at := s.search(p); at < len(s); at = s.search(p) {
		if p.Compare(s[at].First()) < 0 {
			p = s[at].First()
		}
		for _, other := range others {
			if other.Has(p) {
				p = other[other.search(p)].Last().Next()
				continue search
			}
		}
		return p, true
	}
	return p, false
}

// Union returns a new set with the readings of both.
func (s Spans) Union(other Spans) Spans {
	union := slices.Clone(s)
	for _, span := range other {
		union = union.Add(span)
	}
	return union
}

// Without returns a new set with the readings of s that are not in other.
func (s Spans) Without(other Spans) (rest Spans) {
spans:
	for _, span := range s {
		for _, cut := range other[other.search(span.First()):] {
			if cut.First().Compare(span.Last()) > 0 {
				break
			}
			if cut.From > span.From {
				rest = append(rest, Span{Epoch: span.Epoch, From: span.From, To: cut.From - 1})
			}
			if cut.To >= span.To {
				continue spans
			}
			span.From = cut.To + 1
		}
		if span.From <= span.To {
			rest = append(rest, span)
		}
	}
	return rest
}

// Within returns a new set with the readings that are in both.
func (s Spans) Within(other Spans) Spans { return s.Without(s.Without(other)) }

// Covers reports whether the set has every reading of a span.
func (s Spans) Covers(span Span) bool {
	at := s.search(span.Last())
	return at < len(s) && s[at].First().Compare(span.First()) <= 0
}

// Overlaps reports whether the set has any reading of a span.
func (s Spans) Overlaps(span Span) bool {
	at := s.search(span.First())
	return at < len(s) && s[at].First().Compare(span.Last()) <= 0
}

// Count is the number of readings in the set.
func (s Spans) Count() (count uint64) {
	for _, span := range s {
		count += span.To - span.From + 1
	}
	return count
}

// Before returns the last reading of the set that comes before p.
func (s Spans) Before(p Position) (last Position, ok bool) {
	at := s.search(p)
	if at < len(s) && s[at].First().Compare(p) < 0 {
		return Position{p.Epoch, p.Seq - 1}, true
	}
	return s[:at].Newest()
}
