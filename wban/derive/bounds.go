package derive

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/expr-lang/expr/ast"

	"github.com/soma-ndn/soma/wban/interval"
	"github.com/soma-ndn/soma/wban/reading"
)

// evalOutOfRange works a rule out from inputs of which some are known only by a bound.
// The result is a number if those make no difference to it, and is otherwise out of range too.
func (r *Rule) evalOutOfRange(inputs []reading.Sample) (reading.Sample, error) {
	var possible, atLimits []interval.Interval
	stated := true
	for _, input := range inputs {
		bounds := input.Possible()
		nearest := bounds.Min
		if math.IsInf(nearest, -1) {
			nearest = bounds.Max
		}
		possible = append(possible, bounds)
		atLimits = append(atLimits, interval.Point(nearest))
		stated = stated && (input.InRange() || input.Limit != nil)
	}
	result, err := r.bound(possible)
	if err != nil {
		return reading.Sample{}, err
	}
	if result.Exact() {
		return reading.Sample{Value: result.Min + 0}, nil // Adding 0 turns -0 into 0.
	}
	if result == interval.Anything() {
		return reading.Sample{}, errors.New("an input is out of range, and the result could be anything")
	}

	// A sample can state only one bound. If both are finite, choose the one nearer to the result for inputs that
	// are just at their limits.
	low := math.IsInf(result.Min, -1)
	if !low && !math.IsInf(result.Max, 1) {
		near, _ := r.bound(atLimits) // If this fails either bound may be chosen, and both are true.
		low = result.Max-near.Max <= near.Min-result.Min
	}
	sample, limit := reading.Sample{Value: math.Inf(1)}, result.Min
	if low {
		sample, limit = reading.Sample{Value: math.Inf(-1)}, result.Max
	}
	if stated {
		// An input's bound is the next float inside its limit. Rounding keeps that out of the published limit.
		limit, _ = strconv.ParseFloat(strconv.FormatFloat(limit, 'f', 9, 64), 64)
		sample.Limit = new(limit + 0)
	}
	return sample, nil
}

// bound returns all that the rule can give for inputs within intervals. Where a condition or a
// band could go more than one way, it takes the highest, so that doubt never lowers a score.
func (r *Rule) bound(inputs []interval.Interval) (result interval.Interval, err error) {
	var evaluate func(ast.Node) interval.Interval
	evaluate = func(node ast.Node) interval.Interval {
		if at, isInput := r.inputAt[node]; isInput {
			return inputs[at]
		}
		switch n := node.(type) {
		case *ast.CallNode:
			return highestBand(evaluate(n.Arguments[0]), numbers(n.Arguments[1]), numbers(n.Arguments[2]))
		case *ast.ConditionalNode:
			return interval.Branch(n, evaluate, interval.Greatest)
		}
		step := interval.Apply(node, evaluate)
		if step.Exact() && err == nil {
			_, err = scope{}.Finite(step.Min, clipped(node))
		}
		return step
	}
	result = evaluate(r.tree)
	if isCondition(r.tree) {
		result = interval.Point(result.Max)
	}
	return result, err
}

func highestBand(value interval.Interval, edges, scores []float64) interval.Interval {
	first, _ := slices.BinarySearch(edges, value.Min)
	last, _ := slices.BinarySearch(edges, value.Max)
	return interval.Point(slices.Max(scores[first : last+1]))
}

// isCondition reports whether an expression is true or false, rather than a number.
func isCondition(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.UnaryNode:
		return n.Operator == "not" || n.Operator == "!"
	case *ast.BinaryNode:
		return !slices.Contains([]string{"+", "-", "*", "/", "^", "**"}, n.Operator)
	case *ast.ConditionalNode:
		return isCondition(n.Exp1) && isCondition(n.Exp2)
	}
	return false
}
