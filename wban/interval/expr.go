package interval

import (
	"math"

	"github.com/expr-lang/expr/ast"
)

// Apply works out one node of an expression, and calls operand for the nodes under it. The caller must look up
// variables itself. A node that Apply does not know gives Anything.
func Apply(node ast.Node, operand func(ast.Node) Interval) Interval {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return Point(float64(n.Value))
	case *ast.FloatNode:
		return Point(n.Value)
	case *ast.BoolNode:
		return condition(n.Value, n.Value)
	case *ast.UnaryNode:
		return unary(n.Operator, operand(n.Node))
	case *ast.BinaryNode:
		return binary(n.Operator, operand(n.Left), operand(n.Right))
	case *ast.ConditionalNode:
		return Branch(n, operand, either)
	case *ast.BuiltinNode:
		var arguments []Interval
		for _, argument := range n.Arguments {
			arguments = append(arguments, operand(argument))
		}
		return builtin(n.Name, arguments)
	}
	return Anything()
}

// Branch works out a conditional expression. If the condition could go either way, it joins the results of both branches.
func Branch(n *ast.ConditionalNode, operand func(ast.Node) Interval, join func(x, y Interval) Interval) Interval {
	switch test := operand(n.Cond); {
	case test.MustHold():
		return operand(n.Exp1)
	case !test.MayHold():
		return operand(n.Exp2)
	}
	return join(operand(n.Exp1), operand(n.Exp2))
}

func unary(operator string, x Interval) Interval {
	switch operator {
	case "-":
		return negate(x)
	case "not", "!":
		return not(x)
	}
	return x
}

func binary(operator string, x, y Interval) Interval {
	switch operator {
	case "+":
		return add(x, y)
	case "-":
		return add(x, negate(y))
	case "*":
		return multiply(x, y)
	case "/":
		return divide(x, y)
	case "^", "**":
		return power(x, y)
	case "<":
		return less(x, y)
	case ">":
		return less(y, x)
	case "<=":
		return lessOrEqual(x, y)
	case ">=":
		return lessOrEqual(y, x)
	case "==":
		return equal(x, y)
	case "!=":
		return not(equal(x, y))
	case "and", "&&":
		return least(x, y)
	case "or", "||":
		return Greatest(x, y)
	}
	return Anything()
}

func builtin(name string, arguments []Interval) Interval {
	if len(arguments) == 0 {
		return Anything()
	}
	x := arguments[0]
	fold := func(join func(x, y Interval) Interval) Interval {
		result := x
		for _, next := range arguments[1:] {
			result = join(result, next)
		}
		return result
	}
	switch name {
	case "abs":
		return abs(x)
	case "min":
		return fold(least)
	case "max":
		return fold(Greatest)
	case "mean":
		return divide(fold(add), Point(float64(len(arguments))))
	case "round":
		return Interval{math.Round(x.Min), math.Round(x.Max)}
	case "floor":
		return Interval{math.Floor(x.Min), math.Floor(x.Max)}
	case "ceil":
		return Interval{math.Ceil(x.Min), math.Ceil(x.Max)}
	}
	return Anything()
}
