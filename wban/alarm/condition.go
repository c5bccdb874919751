package alarm

import (
	"math"
	"slices"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"

	"github.com/soma-ndn/soma/wban/interval"
	"github.com/soma-ndn/soma/wban/reading"
)

// hasValue reports false for the sample that stands in until a signal has had one.
func hasValue(s reading.Sample) bool { return s.Word != "" || !math.IsNaN(s.Value) }

// met applies a condition, whose signals may not all have had a sample. To raise an
// alarm it must be true whatever those turn out to be: so a probe that is not worn
// neither silences "spo2 < 90 or hr > 120", nor sets off "not (hr > 40)".
func (c *condition) met(values map[string]reading.Sample, raising bool) bool {
	unknown := func(variable string) bool { return !hasValue(values[variable]) }
	guesses := []float64{math.NaN()}
	if raising && slices.ContainsFunc(c.variables, unknown) {
		guesses = append(guesses, math.Inf(-1), 0, math.Inf(1))
	}
	for _, guess := range guesses {
		possible := make(map[string]interval.Interval, len(c.variables))
		for _, variable := range c.variables {
			possible[variable] = values[variable].Possible()
			if unknown(variable) {
				possible[variable] = interval.Point(guess)
			}
		}
		for _, m := range c.matches {
			possible[m.variable] = m.apply(values[m.signal])
			if unknown(m.signal) {
				possible[m.variable] = interval.Point(guess)
			}
		}
		// Of a value that is out of range only a bound is known. Doubt raises an alarm, and never clears one.
		may, must := c.holds(possible)
		if !may || !raising && !must {
			return false
		}
	}
	return true
}

// holds reports whether the condition is true for some of the possible values, and for all of them.
func (c *condition) holds(possible map[string]interval.Interval) (may, must bool) {
	numbers := make(map[string]float64, len(possible))
	for variable, value := range possible {
		if !value.Exact() {
			return c.holdsWithin(possible)
		}
		numbers[variable] = value.Min
	}
	result, err := expr.Run(c.program, numbers)
	holds := err == nil && result == !c.negated
	return holds, holds
}

func (c *condition) holdsWithin(possible map[string]interval.Interval) (may, must bool) {
	var evaluate func(ast.Node) interval.Interval
	evaluate = func(node ast.Node) interval.Interval {
		if variable, ok := node.(*ast.IdentifierNode); ok {
			return possible[variable.Value]
		}
		return interval.Apply(node, evaluate)
	}
	result := evaluate(c.tree)
	if c.negated {
		return !result.MustHold(), !result.MayHold()
	}
	return result.MayHold(), result.MustHold()
}
