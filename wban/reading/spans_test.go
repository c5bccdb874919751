package reading

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
)

func randomSpans(random *rand.Rand) (spans Spans, set map[Position]bool) {
	set = map[Position]bool{}
	for range random.IntN(12) {
		span := Span{Epoch: random.Uint64N(2), From: random.Uint64N(40)}
		span.To = span.From + random.Uint64N(4)
		for at := span.First(); at.Seq <= span.To; at = at.Next() {
			set[at] = true
		}
		spans = spans.Add(span)
	}
	return spans, set
}

func TestSpansAgreeWithSets(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		theirs, theirSet := randomSpans(random)
		ours, ourSet := randomSpans(random)
		from := Position{random.Uint64N(2), random.Uint64N(44)}
		var want []Position
		for n := range uint64(100) {
			at := Position{n / 50, n % 50}
			testkit.Equal(t, theirs.Has(at), theirSet[at])
			if theirSet[at] && !ourSet[at] && at.Compare(from) >= 0 {
				want = append(want, at)
			}
		}
		var missing []Position
		for at, ok := theirs.FirstMissing(from, ours); ok; at, ok = theirs.FirstMissing(at.Next(), ours) {
			missing = append(missing, at)
		}
		testkit.Equal(t, missing, want)

		coarse := theirs.Coarsen(3)
		testkit.Equal(t, len(coarse) <= 3, true)
		for at := range theirSet {
			testkit.Equal(t, coarse.Has(at), true)
		}
	}
}

func drawSpan(t *rapid.T) Span {
	from := rapid.Uint64Range(0, 24).Draw(t, "from")
	return Span{Epoch: rapid.Uint64Range(0, 2).Draw(t, "epoch"), From: from, To: from + rapid.Uint64Range(0, 7).Draw(t, "more")}
}

// spansWhere builds a set a reading at a time, from all that drawSpan can give.
func spansWhere(has func(Position) bool) (spans Spans) {
	for n := range uint64(3 * 32) {
		if at := (Position{n / 32, n % 32}); has(at) {
			spans = spans.Add(Only(at))
		}
	}
	return spans
}

func drawSpans(t *rapid.T) Spans {
	drawn := rapid.SliceOf(rapid.Custom(drawSpan)).Draw(t, "spans")
	return spansWhere(func(at Position) bool {
		return slices.ContainsFunc(drawn, func(s Span) bool { return s.Has(at) })
	})
}

func TestSetOperationsAgreeWithThoseOnEachReading(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, span := drawSpans(t), drawSpans(t), drawSpan(t)
		unchanged := slices.Concat(a, b)
		testkit.Equal(t, a.Union(b), spansWhere(func(at Position) bool { return a.Has(at) || b.Has(at) }))
		testkit.Equal(t, a.Within(b), spansWhere(func(at Position) bool { return a.Has(at) && b.Has(at) }))
		testkit.Equal(t, a.Without(b), spansWhere(func(at Position) bool { return a.Has(at) && !b.Has(at) }))
		testkit.Equal(t, slices.Concat(a, b), unchanged)
		testkit.Equal(t, a.Count()+b.Count(), a.Union(b).Count()+a.Within(b).Count())

		shared := spansWhere(func(at Position) bool { return a.Has(at) && span.Has(at) })
		testkit.Equal(t, a.Overlaps(span), len(shared) > 0)
		testkit.Equal(t, a.Covers(span), shared.Count() == span.To-span.From+1)

		last, found := a.Before(span.First())
		want, exists := spansWhere(func(at Position) bool { return a.Has(at) && at.Compare(span.First()) < 0 }).Newest()
		testkit.Equal(t, []any{last, found}, []any{want, exists})
	})
}

func TestWithoutTakesASpanThatHasNoEnd(t *testing.T) {
	rest := Spans{{Epoch: 1, From: 2, To: 9}}.Without(Spans{{Epoch: 1, From: 5, To: math.MaxUint64}})
	testkit.Equal(t, rest, Spans{{Epoch: 1, From: 2, To: 4}})
}
