package drift

import (
	"math"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestHindsightTakesValuesThatAreOutOfRange(t *testing.T) {
	h := NewHindsight(Promise{Tolerance: 1, Confidence: 0.99})
	for _, value := range []float64{70, 70, math.Inf(-1), math.Inf(-1), 70, 70} {
		h.Observe(value)
	}
	interval, tally := h.Best()
	testkit.Equal(t, interval, 2)
	testkit.Equal(t, tally, Tally{Samples: 6, Updates: 3, Within: 6})
}
