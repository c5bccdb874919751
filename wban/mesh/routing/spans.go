package routing

import (
	"cmp"
	"math"
	"slices"
)

const (
	// maxSpans bounds the spans that are remembered of one neighbour's table. The rest are pulled again.
	maxSpans = 64
	// maxGaps bounds the spans that one pull asks for.
	maxGaps = 8
)

// span is the versions of a table that are above From, and no higher than To.
type span struct {
	_        struct{} `cbor:",toarray"`
	From, To uint64
}

// spans is a set of versions. Its spans are in order, and do not touch.
type spans []span

// with returns the set with a span added.
func (s spans) with(added span) spans {
	if added.To <= added.From {
		return s
	}
	s = slices.DeleteFunc(s, func(old span) bool {
		touches := old.From <= added.To && added.From <= old.To
		if touches {
			added.From, added.To = min(added.From, old.From), max(added.To, old.To)
		}
		return touches
	})
	at, _ := slices.BinarySearchFunc(s, added, func(a, b span) int { return cmp.Compare(a.From, b.From) })
	s = slices.Insert(s, at, added)
	return s[:min(len(s), maxSpans)]
}

// covers reports whether the set has every version of a span.
func (s spans) covers(wanted span) bool {
	return wanted.To <= wanted.From || slices.ContainsFunc(s, func(have span) bool { return have.From <= wanted.From && wanted.To <= have.To })
}

// gaps returns the first maxGaps spans that the set lacks, of which the last has no end if the set has no more.
func (s spans) gaps() (gaps spans) {
	var from uint64
	for _, have := range s {
		if have.From > from {
			gaps = append(gaps, span{From: from, To: have.From})
		}
		from = have.To
	}
	gaps = append(gaps, since(from)...)
	return gaps[:min(len(gaps), maxGaps)]
}

// since is every version above one.
func since(version uint64) spans { return spans{{From: version, To: math.MaxUint64}} }
