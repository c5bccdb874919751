// Package interval works out an expression whose variables are known only to lie between
// two bounds. The result holds every value that the expression can take, and may hold more.
//
// Alarm rules and derived streams use it for a sample that is beyond its meter's range, such as "<40".
package interval

import (
	"math"
	"slices"
)

// Interval is the numbers from Min to Max, either of which may be infinite. A condition is
// 1 if it is true and 0 if it is false, so one that may be either is from 0 to 1.
// Both ends are NaN if there is no value, and that compares as NaN does.
type Interval struct{ Min, Max float64 }

// Point is a number that is known exactly.
func Point(v float64) Interval { return Interval{v, v} }

// Anything is a value of which nothing is known.
func Anything() Interval { return Interval{math.Inf(-1), math.Inf(1)} }

// Exact reports whether the interval is one number, or NaN.
func (x Interval) Exact() bool { return x.Min == x.Max || x.isNaN() }

// MayHold reports whether a condition can be true.
func (x Interval) MayHold() bool { return x.Max >= 1 }

// MustHold reports whether a condition cannot be false.
func (x Interval) MustHold() bool { return x.Min >= 1 }

func (x Interval) isNaN() bool { return math.IsNaN(x.Min) }

func condition(must, may bool) Interval {
	switch {
	case must:
		return Point(1)
	case may:
		return Interval{0, 1}
	}
	return Point(0)
}

func not(x Interval) Interval { return condition(!x.MayHold(), !x.MustHold()) }

func less(x, y Interval) Interval { return condition(x.Max < y.Min, x.Min < y.Max) }

func lessOrEqual(x, y Interval) Interval { return condition(x.Max <= y.Min, x.Min <= y.Max) }

func equal(x, y Interval) Interval { return least(lessOrEqual(x, y), lessOrEqual(y, x)) }

func least(x, y Interval) Interval { return Interval{min(x.Min, y.Min), min(x.Max, y.Max)} }

// Greatest is the larger of two values.
func Greatest(x, y Interval) Interval { return Interval{max(x.Min, y.Min), max(x.Max, y.Max)} }

func either(x, y Interval) Interval { return Interval{min(x.Min, y.Min), max(x.Max, y.Max)} }

func negate(x Interval) Interval { return Interval{-x.Max, -x.Min} }

func abs(x Interval) Interval {
	return Interval{max(x.Min, -x.Max, 0), max(-x.Min, x.Max)}
}

// corners applies an operation whose extremes lie at the ends of its operands.
func corners(x, y Interval, operation func(a, b float64) float64) Interval {
	if x.isNaN() || y.isNaN() {
		return Point(math.NaN())
	}
	if x.Exact() && y.Exact() {
		return Point(operation(x.Min, y.Min))
	}
	// A corner such as Inf - Inf or 0 * Inf has no value. It is left out, since the other corners bound the values
	// near it.
	ends := []float64{operation(x.Min, y.Min), operation(x.Min, y.Max), operation(x.Max, y.Min), operation(x.Max, y.Max)}
	ends = slices.DeleteFunc(ends, math.IsNaN)
	if len(ends) == 0 {
		return Anything()
	}
	return Interval{slices.Min(ends), slices.Max(ends)}
}

func add(x, y Interval) Interval {
	return corners(x, y, func(a, b float64) float64 { return a + b })
}

func multiply(x, y Interval) Interval {
	return corners(x, y, func(a, b float64) float64 { return a * b })
}

// divide assumes that a divisor which is known only to be below a positive limit is itself positive. So a pulse
// divided by a pressure of "<40" is a high ratio, rather than any number at all.
func divide(x, y Interval) Interval {
	switch {
	case math.IsInf(y.Min, -1) && y.Max > 0 && !math.IsInf(y.Max, 1):
		y.Min = 0
	case y.Min < 0 && y.Max >= 0:
		return Anything()
	}
	return corners(x, y, func(a, b float64) float64 { return a / b })
}

func power(x, y Interval) Interval {
	switch {
	case x.Min >= 0, x.Exact() && y.Exact():
	case !y.Exact():
		return Anything()
	case y.Min < 0:
		return divide(Point(1), power(x, negate(y)))
	case math.Mod(y.Min, 2) == 0:
		x = abs(x)
	case y.Min != math.Trunc(y.Min): // A negative number has no fractional power.
		x.Min = min(0, x.Max)
	}
	return corners(x, y, math.Pow)
}
