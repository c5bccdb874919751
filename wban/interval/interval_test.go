package interval

import (
	"math"
	"testing"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser"
	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func evaluate(t testkit.T, text string, variables map[string]Interval) Interval {
	tree, err := parser.Parse(text)
	testkit.Check(t, err)
	var walk func(ast.Node) Interval
	walk = func(node ast.Node) Interval {
		if name, ok := node.(*ast.IdentifierNode); ok {
			return variables[name.Value]
		}
		return Apply(node, walk)
	}
	return walk(tree.Node)
}

func TestKnownResults(t *testing.T) {
	inf, maybe := math.Inf(1), Interval{0, 1}
	variables := map[string]Interval{"low": {-inf, 40}, "high": {400, inf}, "none": Point(math.NaN())}
	for text, want := range map[string]Interval{
		"low < 70": Point(1), "low < 30": maybe, "low > 250": Point(0), "not (low > 250)": Point(1), "low != 50": Point(1),
		"low / 8": {-inf, 5}, "100 - low": {60, inf}, "low * 0": Point(0), "high - high": Anything(), "high - low": {360, inf},
		"high / high": {0, inf}, "120 / low": {3, inf}, "100 / high": {0, 0.25}, "1 / (high - 500)": Anything(),
		"abs(low - 100)": {60, inf}, "(low - 50) ^ 2": {100, inf}, "max(low, 50)": Point(50), "mean(high, 100)": {250, inf},
		"low < 30 ? 3 : 1": {1, 3}, "none + low < 1": Point(0), "none != 1": Point(1), "low in [1, 2]": Anything(),
	} {
		if got := evaluate(t, text, variables); got != want {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
	}
}

func TestTheResultHoldsWhatExprGivesForAnyValueInTheIntervals(t *testing.T) {
	texts := []string{
		"x + y", "x - y", "x * y", "x / y", "x ^ 2", "x ^ 3", "x ^ -2", "x ^ 0.5", "2 ^ x", "x ^ y", "-x", "abs(x)", "min(x, y, 1)", "max(x, y)",
		"mean(x, y)", "round(x / 3)", "floor(x / 3)", "ceil(x / 3)", "x <= y ? x : 7", "x == y or x > 3 and not (y >= 0) ? 1 : 0",
	}
	rapid.Check(t, func(t *rapid.T) {
		bounds, values := map[string]Interval{}, map[string]float64{}
		for _, name := range []string{"x", "y"} {
			value := float64(rapid.IntRange(-6, 6).Draw(t, name))
			below, above := float64(rapid.IntRange(0, 6).Draw(t, "below")), float64(rapid.IntRange(0, 6).Draw(t, "above"))
			values[name] = value
			bounds[name] = Interval{value - below, value + above}
		}
		for _, text := range texts {
			result, err := expr.Eval("float("+text+")", values)
			testkit.Check(t, err)
			v, got := result.(float64), evaluate(t, text, bounds)
			if !math.IsNaN(v) && !math.IsInf(v, 0) && !(got.Min <= v && v <= got.Max) {
				t.Fatalf("%s is %v for %v, outside %v for %v", text, v, values, got, bounds)
			}
		}
	})
}
