// Package ahp weighs attributes by the analytic hierarchy process.
package ahp

import (
	"math"
	"slices"
)

// Weights turns ranks into weights that sum to 1. Rank 1 matters most, and 0 not at all.
// Each step of rank is two on Saaty's scale of pairwise importance (1, 3, 5, 7), and the
// weights are that matrix's principal eigenvector.
func Weights(ranks ...int) []float64 {
	w, next := slices.Repeat([]float64{1}, len(ranks)), make([]float64, len(ranks))
	for range 32 { // power iteration, which has settled long before
		var sum float64
		clear(next)
		for i, mine := range ranks {
			for j, theirs := range ranks {
				if steps := float64(theirs - mine); mine > 0 && theirs > 0 {
					next[i] += w[j] * math.Pow(1+2*math.Abs(steps), math.Copysign(1, steps))
				}
			}
			sum += next[i]
		}
		for i := range w {
			w[i] = next[i] / sum
		}
	}
	return w
}
