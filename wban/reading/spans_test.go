package reading

import (
	"math/rand/v2"
	"testing"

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
