package derive

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"

	"github.com/soma-ndn/soma/ndn"
)

const vocabulary = "numbers, streams, + - * / ^, comparisons, and, or, not, ? :, and abs, min, max, mean, round, floor, ceil and band"

// scope is all that a compiled rule can reach.
type scope struct{ In []float64 }

// Finite guards each step of arithmetic. Otherwise a comparison would turn 0/0 into an answer.
func (scope) Finite(v float64, step string) (float64, error) {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0, fmt.Errorf("%s is %v, which is not a finite number", step, v)
	}
	return v, nil
}

// Band takes n rising edges and then n+1 scores. An edge belongs to the band below it.
func (scope) Band(v float64, table ...float64) float64 {
	edges, scores := table[:len(table)/2], table[len(table)/2:]
	at, _ := slices.BinarySearch(edges, v)
	return scores[at]
}

// termCounter counts an expression's terms. A chained comparison repeats its middle term, so nesting can double
// the count at each level. Past maxTerms it cuts the tree, so that the walk ends soon.
type termCounter int

// Visit implements ast.Visitor.
func (c *termCounter) Visit(node *ast.Node) {
	*c++
	if *c > maxTerms {
		*node = &ast.NilNode{}
	}
}

// translator accepts only the part of the library's language that has no loops and no text. It rewrites the
// expression to use a scope, with every number as a float, and collects the rule's inputs.
type translator struct {
	rule *Rule
	err  error
}

func (t *translator) fail(err error) string {
	t.err = cmp.Or(t.err, err)
	return ""
}

func (t *translator) translate(node ast.Node) string {
	if v, ok := number(node); ok {
		return "(" + literal(v) + ")"
	}
	if uri, ok := path(node); ok {
		return t.input(node, uri)
	}
	switch n := node.(type) {
	case *ast.UnaryNode:
		return "(" + n.Operator + " " + t.translate(n.Node) + ")"
	case *ast.ConditionalNode:
		return "(" + t.translate(n.Cond) + " ? " + t.translate(n.Exp1) + " : " + t.translate(n.Exp2) + ")"
	case *ast.BinaryNode:
		both := "(" + t.translate(n.Left) + " " + n.Operator + " " + t.translate(n.Right) + ")"
		switch n.Operator {
		case "+", "-", "*", "/", "^", "**":
			return finite(both, n)
		case "<", "<=", ">", ">=", "==", "!=", "and", "&&", "or", "||":
			return both
		}
	case *ast.BuiltinNode:
		if slices.Contains([]string{"abs", "min", "max", "mean", "round", "floor", "ceil"}, n.Name) {
			var arguments []string
			for _, argument := range n.Arguments {
				arguments = append(arguments, t.translate(argument))
			}
			return finite(n.Name+"("+strings.Join(arguments, ", ")+")", n)
		}
	case *ast.CallNode:
		if callee, _ := path(n.Callee); callee == "band" {
			return t.band(n.Arguments)
		}
	}
	return t.fail(fmt.Errorf("a rule cannot use %.40s; it has %s", node.String(), vocabulary))
}

func finite(source string, step ast.Node) string {
	return fmt.Sprintf("Finite(%s, %q)", source, clipped(step))
}

// clipped names a step in a message.
func clipped(step ast.Node) string { return fmt.Sprintf("%.60s", step.String()) }

func literal(v float64) string { return strconv.FormatFloat(v, 'e', -1, 64) }

func number(node ast.Node) (float64, bool) {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return float64(n.Value), true
	case *ast.FloatNode:
		return n.Value, true
	case *ast.UnaryNode:
		v, ok := number(n.Node)
		return -v, ok && n.Operator == "-"
	}
	return 0, false
}

// path reads hr, chest.hr or a quoted name.
func path(node ast.Node) (uri string, ok bool) {
	switch n := node.(type) {
	case *ast.IdentifierNode:
		return n.Value, true
	case *ast.StringNode:
		return n.Value, n.Value != ""
	case *ast.MemberNode:
		above, ok := path(n.Node)
		if below, named := n.Property.(*ast.StringNode); ok && named {
			return above + "/" + below.Value, true
		}
	}
	return "", false
}

// input returns the source text that reads a stream's value. A relative name is resolved against the parent of the
// rule's own stream.
func (t *translator) input(node ast.Node, uri string) string {
	if parent, _ := t.rule.Stream.CutLast(); !strings.HasPrefix(uri, "/") {
		uri = strings.TrimSuffix(parent.String(), "/") + "/" + uri
	}
	name, err := streamName(uri)
	if err != nil {
		return t.fail(err)
	}
	at := slices.IndexFunc(t.rule.Inputs, func(other ndn.Name) bool { return other.Equal(name) })
	if at < 0 {
		at, t.rule.Inputs = len(t.rule.Inputs), append(t.rule.Inputs, name)
	}
	t.rule.inputAt[node] = at
	return fmt.Sprintf("In[%d]", at)
}

func (t *translator) band(arguments []ast.Node) string {
	var edges, scores []float64
	if len(arguments) == 3 {
		edges, scores = numbers(arguments[1]), numbers(arguments[2])
	}
	if len(edges) == 0 || len(scores) != len(edges)+1 {
		return t.fail(errors.New("band takes a value, a list of edges, and a list of scores that is one longer, as in band(hr, [50, 90], [1, 0, 1])"))
	}
	for i := 1; i < len(edges); i++ {
		if edges[i] <= edges[i-1] {
			return t.fail(fmt.Errorf("band's edges must rise, and %v follows %v", edges[i], edges[i-1]))
		}
	}
	source := "Band(" + t.translate(arguments[0])
	for _, v := range slices.Concat(edges, scores) {
		source += ", " + literal(v)
	}
	return source + ")"
}

// numbers returns nil for anything but a list of plain numbers.
func numbers(node ast.Node) (all []float64) {
	if list, ok := node.(*ast.ArrayNode); ok {
		for _, item := range list.Nodes {
			v, ok := number(item)
			if !ok {
				return nil
			}
			all = append(all, v)
		}
	}
	return all
}
