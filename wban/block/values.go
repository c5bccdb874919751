package block

import (
	"math"
	"slices"
)

// Values are of two common kinds, and both become whole numbers without any rounding.
//
// A meter gives decimals with few digits, such as 36.65. Those are written as counts of their last digit.
//
// A converter gives counts that have been scaled, such as 517 ÷ 2281, with all the digits of a float.
// They take few distinct levels, evenly spaced. So the levels are listed once, and each value is written
// as its place in that list. That form can hold any values at all, and so serves for the rest.

// maxDecimals is the most digits after the point in the decimal form. One more than that marks the form with levels.
const maxDecimals, byLevels = 9, 10

// A float64 holds each whole number up to maxWhole exactly.
const maxWhole = 1 << 53

func (w *writer) values(values []float64) {
	for decimals := range maxDecimals + 1 {
		if counts, exact := asDecimals(values, decimals); exact {
			w.unsigned(uint64(decimals))
			w.numbers(counts)
			return
		}
	}
	w.unsigned(byLevels)
	places := make([]int64, len(values))
	for i, v := range values {
		places[i] = ordinal(v)
	}
	levels := slices.Compact(slices.Sorted(slices.Values(places)))
	for i, level := range places {
		place, _ := slices.BinarySearch(levels, level)
		places[i] = int64(place)
	}
	w.levels(levels)
	w.numbers(places)
}

func (r *reader) values(length int) []float64 {
	values := r.newValues(length)
	form := r.count(byLevels)
	if form != byLevels {
		scale := math.Pow10(form)
		for i, count := range r.numbers(length) {
			values[i] = float64(count) / scale
		}
		return values
	}
	levels := r.levels(length)
	for i, place := range r.numbers(length) {
		if place < 0 || place >= int64(len(levels)) {
			r.failed = true
			break
		}
		values[i] = levels[place]
	}
	return values
}

func asDecimals(values []float64, decimals int) (counts []int64, exact bool) {
	scale := math.Pow10(decimals)
	for _, v := range values {
		scaled := math.Round(v * scale)
		if math.Abs(scaled) >= maxWhole {
			return nil, false
		}
		count := int64(scaled)
		if math.Float64bits(float64(count)/scale) != math.Float64bits(v) {
			return nil, false
		}
		counts = append(counts, count)
	}
	return counts, true
}

// levels writes rising ordinals. Each level is some steps above the one before, give or take a few ordinals.
func (w *writer) levels(levels []int64) {
	step := math.MaxFloat32
	for i := 1; i < len(levels); i++ {
		if gap := fromOrdinal(levels[i]) - fromOrdinal(levels[i-1]); gap > 0 {
			step = min(step, gap)
		}
	}
	steps := make([]int64, len(levels)-1)
	errors := make([]int64, len(levels)-1)
	for i, level := range levels[1:] {
		below := fromOrdinal(levels[i])
		steps[i] = int64(min(math.Round((fromOrdinal(level)-below)/step), maxWhole))
		errors[i] = level - ordinalAbove(below, steps[i], step)
	}
	w.unsigned(uint64(len(steps)))
	w.signed(levels[0])
	w.signed(ordinal(step))
	w.numbers(steps)
	w.numbers(errors)
}

func (r *reader) levels(most int) []float64 {
	above := r.count(most)
	levels := []float64{fromOrdinal(r.signed())}
	step := fromOrdinal(r.signed())
	steps := r.numbers(above)
	for i, off := range r.numbers(above) {
		levels = append(levels, fromOrdinal(ordinalAbove(levels[i], steps[i], step)+off))
	}
	if slices.ContainsFunc(levels, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
		r.failed = true
	}
	return levels
}

// ordinalAbove must give the same result on every processor. The conversion keeps the
// compiler from fusing the two operations, which would round differently.
func ordinalAbove(level float64, steps int64, step float64) int64 {
	return ordinal(level + float64(float64(steps)*step))
}

// ordinal numbers the floats in their order, so that neighbours differ by 1.
func ordinal(v float64) int64 { return flipNegative(int64(math.Float64bits(v))) }

func fromOrdinal(n int64) float64 { return math.Float64frombits(uint64(flipNegative(n))) }

func flipNegative(n int64) int64 {
	if n < 0 {
		return n ^ math.MaxInt64
	}
	return n
}
