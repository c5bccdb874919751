package alarm

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"github.com/soma-ndn/soma/wban/interval"
	"github.com/soma-ndn/soma/wban/reading"
)

// A condition is worked out in numbers alone. So each part of it that takes a signal as a boolean or a text, such as
// "fall" or `activity == "walk"`, is replaced by a variable that is 1 while that part is true, and otherwise 0.

// match is such a part.
type match struct {
	variable, signal string
	// texts are those that make it true. With none, the signal must itself be true.
	texts []string
}

// apply returns the variable's value for a sample. Of a text such as "detected" it cannot be said whether it is true.
func (m match) apply(s reading.Sample) interval.Interval {
	isAmong := func(texts ...string) bool {
		return slices.ContainsFunc(texts, func(text string) bool { return strings.EqualFold(text, s.Text()) })
	}
	switch {
	case len(m.texts) > 0:
		return interval.Point(reading.Boolean(isAmong(m.texts...)).Value)
	case s.InRange():
		return interval.Point(reading.Boolean(s.Value != 0).Value)
	case isAmong("yes", "on", "high"):
		return interval.Point(1)
	case isAmong("no", "off", "low"):
		return interval.Point(0)
	}
	return interval.Interval{Min: 0, Max: 1}
}

// maskTexts writes what is between quotes in hexadecimal, so that no word of it is taken for a keyword or a duration.
func maskTexts(rule string) string {
	return regexp.MustCompile(`"[^"]*"|'[^']*'|“[^”]*”`).ReplaceAllStringFunc(rule, func(quoted string) string {
		characters := []rune(strings.ToLower(quoted))
		return fmt.Sprintf(`"x%x"`, string(characters[1:len(characters)-1]))
	})
}

func isText(node ast.Node) bool {
	_, ok := node.(*ast.StringNode)
	return ok
}

// textsOf unmasks a text or a list of texts. It returns nil for any other node.
func textsOf(node ast.Node) (texts []string) {
	nodes := []ast.Node{node}
	if list, ok := node.(*ast.ArrayNode); ok {
		nodes = list.Nodes
	}
	for _, item := range nodes {
		masked, ok := item.(*ast.StringNode)
		if !ok {
			return nil
		}
		text, err := hex.DecodeString(strings.TrimPrefix(masked.Value, "x"))
		if err != nil {
			return nil
		}
		texts = append(texts, string(text))
	}
	return texts
}

// replaceMatches takes a node that must be true or false, and returns it with a variable for each match.
func (c *condition) replaceMatches(node ast.Node) ast.Node {
	switch n := node.(type) {
	case *ast.IdentifierNode:
		return c.addMatch(n, n, nil, true)
	case *ast.UnaryNode:
		if n.Operator == "not" || n.Operator == "!" {
			n.Node = c.replaceMatches(n.Node)
		}
	case *ast.ConditionalNode:
		n.Cond = c.replaceMatches(n.Cond)
	case *ast.BinaryNode:
		switch n.Operator {
		case "and", "&&", "or", "||":
			n.Left = c.replaceMatches(n.Left)
			n.Right = c.replaceMatches(n.Right)
		case "==", "!=", "in":
			return c.replaceComparison(n)
		}
	}
	return node
}

func (c *condition) replaceComparison(n *ast.BinaryNode) ast.Node {
	left, right := n.Left, n.Right
	if _, isSignal := left.(*ast.IdentifierNode); !isSignal {
		left, right = right, left
	}
	signal, isSignal := left.(*ast.IdentifierNode)
	truth, isBoolean := right.(*ast.BoolNode)
	equal := n.Operator != "!="
	switch {
	case isSignal && isBoolean:
		return c.addMatch(n, signal, nil, equal == truth.Value)
	case isSignal && textsOf(right) != nil:
		return c.addMatch(n, signal, textsOf(right), equal)
	}
	return n
}

// addMatch returns what replaces a node: a test that a new match is, or is not, true. An age is only ever a number.
func (c *condition) addMatch(node ast.Node, signal *ast.IdentifierNode, texts []string, want bool) ast.Node {
	if strings.HasPrefix(signal.Value, agePrefix) {
		return node
	}
	m := match{variable: fmt.Sprint("match__", len(c.matches)), signal: signal.Value, texts: texts}
	c.matches = append(c.matches, m)
	// Like any comparison with a number that has not come yet, both tests are false until the signal has had a sample.
	variable := &ast.IdentifierNode{Value: m.variable}
	if want {
		return &ast.BinaryNode{Operator: ">", Left: variable, Right: &ast.IntegerNode{Value: 0}}
	}
	return &ast.BinaryNode{Operator: "<", Left: variable, Right: &ast.IntegerNode{Value: 1}}
}
