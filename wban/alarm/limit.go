package alarm

import (
	"strings"

	"github.com/expr-lang/expr/ast"
)

// Limit is a number with which a rule compares a signal, such as the 90 of "spo2 < 90".
type Limit struct {
	Signal string `json:"signal"`
	// Side is where the trouble lies: "low" or "high".
	Side  string  `json:"side"`
	Value float64 `json:"value"`
}

// Limits lists those of the raising condition, for a chart to draw. A test that is not between a signal and a number has none.
func (r *Rule) Limits() []Limit { return limitsIn(r.raise.tree) }

func limitsIn(node ast.Node) []Limit {
	test, ok := node.(*ast.BinaryNode)
	if !ok {
		return nil
	}
	switch test.Operator {
	case "and", "&&", "or", "||":
		return append(limitsIn(test.Left), limitsIn(test.Right)...)
	case "<", "<=":
		return append(limitOf(test.Left, "low", test.Right), limitOf(test.Right, "high", test.Left)...)
	case ">", ">=":
		return append(limitOf(test.Left, "high", test.Right), limitOf(test.Right, "low", test.Left)...)
	}
	return nil
}

// limitOf returns no Limit unless it is given a signal and a number.
func limitOf(signal ast.Node, side string, number ast.Node) []Limit {
	name, isName := signal.(*ast.IdentifierNode)
	value, isNumber := numberIn(number)
	if !isName || !isNumber || strings.HasPrefix(name.Value, agePrefix) {
		return nil
	}
	return []Limit{{Signal: name.Value, Side: side, Value: value}}
}

func numberIn(node ast.Node) (value float64, ok bool) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return float64(n.Value), true
	case *ast.FloatNode:
		return n.Value, true
	case *ast.UnaryNode:
		value, ok = numberIn(n.Node)
		return -value, ok && n.Operator == "-"
	}
	return 0, false
}
