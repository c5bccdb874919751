package export

import "math"

// tally adds up the samples of one interval. The zero value has none.
type tally struct {
	count int
	// A value beyond its meter's range is infinite, and so leaves no number in a sum or an extreme that it affects.
	sum, least, most float64
}

func tallyOf(value float64) tally { return tally{count: 1, sum: value, least: value, most: value} }

func (t *tally) add(other tally) {
	if t.count == 0 {
		*t = other
		return
	}
	t.count += other.count
	t.sum += other.sum
	t.least = min(t.least, other.least)
	t.most = max(t.most, other.most)
}

// mean is NaN if there is no sample, or if any is beyond its meter's range. The mean of
// the others would be biased, and would hide just the values that matter most.
func (t *tally) mean() float64 {
	if t.count == 0 || math.IsNaN(t.sum) || math.IsInf(t.sum, 0) {
		return math.NaN()
	}
	return min(max(t.sum/float64(t.count), t.least), t.most) // Rounding must not move the mean of equal values.
}
