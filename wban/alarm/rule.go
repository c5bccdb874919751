// Package alarm turns readings into alarms. A [Rule] says when to raise and clear one, a [Monitor]
// applies rules to a wearer's samples, and an [Event] is what gets published. Shims use it for their
// own rules, and package watchdog for a node's. Package custody then delivers the events.
//
// The events of one spell of trouble make an episode, which [Episodes] keeps. Every episode that is
// raised is also cleared, even across a restart. A value that is only known to lie beyond a meter's
// range may raise an alarm, but clears one only if there is no doubt. The package is logic.
package alarm

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"github.com/soma-ndn/soma/internal/units"
)

const (
	// MaxRules is the most that one sensor can have.
	MaxRules = 64
	maxText  = 256
	// agePrefix turns age(spo2) into a variable.
	agePrefix = "age__"
	form      = "CONDITION [for D] [clear CONDITION [for D]] [priority low|medium|high], as in 'spo2 < 90 for 10s clear spo2 > 92'"
)

// Rule says when to raise an alarm, and when to clear it.
type Rule struct {
	text         string
	raise, clear condition
	priority     Priority
	topic        string
}

// condition is one half of a rule. It counts once it has been true for hold.
type condition struct {
	program   *vm.Program
	tree      ast.Node // for values that are out of range, which the program cannot take
	negated   bool     // it is the opposite of the raising condition, because the rule has no clear
	hold      time.Duration
	variables []string // signals, and their ages under agePrefix
	numeric   []string // those of them that are used as numbers
	matches   []match
	// shape is the expression as it was written, with even spacing.
	shape string
	// silence is D if the whole condition is age(SIGNAL) > D, and otherwise 0.
	silence time.Duration
}

// ParseRule reads a rule. With no clear condition it clears as soon as it is no longer true.
func ParseRule(text string) (*Rule, error) {
	r := &Rule{text: strings.Join(strings.Fields(text), " ")}
	if err := r.parse(); err != nil {
		return nil, fmt.Errorf("bad rule %.80q: %w; use %s", text, err, form)
	}
	return r, nil
}

func (r *Rule) parse() (err error) {
	if len(r.text) > maxText {
		return fmt.Errorf("it is longer than %d bytes", maxText)
	}
	if !utf8.ValidString(r.text) {
		return errors.New("it is not UTF-8")
	}
	conditions := regexp.MustCompile(`(?i)(^| )(for|clear|priority|and|or|not|in|true|false)\b`).ReplaceAllStringFunc(maskTexts(r.text), strings.ToLower)
	// The word is a keyword only between a value and a word, since a signal may be called priority too.
	if match := regexp.MustCompile(`^(.*[\pL\d_)]) priority (\pL+)$`).FindStringSubmatch(conditions); match != nil {
		conditions = match[1]
		if err := r.priority.UnmarshalText([]byte(match[2])); err != nil {
			return err
		}
	}
	raise, clearing, hasClear := strings.Cut(conditions, " clear ")
	if r.raise, err = parseCondition(raise); err != nil {
		return err
	}
	r.topic = r.findTopic()
	if !hasClear {
		r.clear = r.raise
		r.clear.negated = true
		r.clear.hold, r.clear.silence = 0, 0
		return nil
	}
	r.clear, err = parseCondition(clearing)
	return err
}

func parseCondition(text string) (c condition, err error) {
	text, hold, held := strings.Cut(text, " for ")
	if held {
		if c.hold, err = units.ParseDuration(hold); err != nil {
			return c, err
		}
	}
	text = regexp.MustCompile(`\bage\(\s*([\pL\d_]+)\s*\)`).ReplaceAllString(text, agePrefix+"$1")
	text = regexp.MustCompile(`\b(\d+(\.\d+)?(ms|s|m|h|d))+\b`).ReplaceAllStringFunc(text, func(literal string) string {
		d, bad := units.ParseDuration(literal)
		err = cmp.Or(err, bad)
		return strconv.FormatFloat(d.Seconds(), 'f', -1, 64)
	})
	if err != nil {
		return c, err
	}
	if match := regexp.MustCompile(`^ *` + agePrefix + `[\pL\d_]+ *>=? *([\d.]+) *$`).FindStringSubmatch(text); match != nil {
		c.silence, _ = time.ParseDuration(match[1] + "s") // 0 if it is too long
	}
	err = c.compile(text)
	switch {
	case err != nil:
		first, _, _ := strings.Cut(err.Error(), "\n")
		return c, errors.New(first)
	case len(c.variables) == 0:
		return c, errors.New("it names no signal")
	}
	return c, nil
}

// compile makes a program of an expression, in which all variables are numbers.
func (c *condition) compile(text string) error {
	tree, err := parser.Parse(text)
	if err != nil {
		return err
	}
	c.shape = tree.Node.String()
	c.variables = identifiers(tree.Node)
	c.tree = c.replaceMatches(tree.Node)
	if ast.Find(c.tree, isText) != nil {
		return errors.New(`a text can only be compared with a signal, as in activity == "walk"`)
	}
	if len(c.matches) > 0 {
		text = c.tree.String()
	}
	types := map[string]float64{}
	for _, variable := range identifiers(c.tree) {
		types[variable] = 0
		if slices.Contains(c.variables, variable) {
			c.numeric = append(c.numeric, variable)
		}
	}
	c.program, err = expr.Compile(text, expr.Env(types), expr.AsBool(), expr.DisableAllBuiltins(),
		expr.EnableBuiltin("abs"), expr.EnableBuiltin("min"), expr.EnableBuiltin("max"))
	return err
}

// identifiers lists the variables of an expression, each once.
func identifiers(tree ast.Node) (names []string) {
	ast.Find(tree, func(node ast.Node) bool {
		if name, ok := node.(*ast.IdentifierNode); ok && !slices.Contains(names, name.Value) {
			names = append(names, name.Value)
		}
		return false
	})
	return names
}

// timed reports whether the condition can change with no new sample.
func (c *condition) timed() bool {
	return slices.ContainsFunc(c.variables, func(v string) bool { return strings.HasPrefix(v, agePrefix) })
}

// String returns the rule as it was written, with single spaces.
func (r *Rule) String() string { return r.text }

// Priority is medium unless the rule gives another.
func (r *Rule) Priority() Priority { return r.priority }

// Topic says what a rule guards against, whatever its numbers: the shape of its raising condition, and its
// priority. A rule that is set for a wearer takes the place of one with the same topic.
func (r *Rule) Topic() string { return r.topic }

func (r *Rule) findTopic() string {
	shape := regexp.MustCompile(`-?\b\d[\d.]*(e[+-]?\d+)?`).ReplaceAllString(r.raise.shape, "N")
	shape = strings.NewReplacer("<=", "<", ">=", ">").Replace(shape)
	shape = regexp.MustCompile(`^N < (\S+)$`).ReplaceAllString(shape, "$1 > N")
	shape = regexp.MustCompile(`^N > (\S+)$`).ReplaceAllString(shape, "$1 < N")
	return shape + " " + r.priority.String()
}

// SharesTopic reports whether two rules have the same Topic.
func (r *Rule) SharesTopic(other *Rule) bool { return r.Topic() == other.Topic() }

// IsTechnical reports whether the rule is raised by ages alone, and so is about the equipment.
func (r *Rule) IsTechnical() bool {
	return !slices.ContainsFunc(r.raise.variables, func(v string) bool { return !strings.HasPrefix(v, agePrefix) })
}

// Signals lists the signals that the rule names.
func (r *Rule) Signals() (signals []string) {
	for _, variable := range slices.Concat(r.raise.variables, r.clear.variables) {
		if signal := strings.TrimPrefix(variable, agePrefix); !slices.Contains(signals, signal) {
			signals = append(signals, signal)
		}
	}
	return signals
}

// Numeric lists the signals whose values the rule needs as numbers. The others may have booleans or texts.
func (r *Rule) Numeric() []string {
	return slices.DeleteFunc(r.Signals(), func(signal string) bool {
		return !slices.Contains(r.raise.numeric, signal) && !slices.Contains(r.clear.numeric, signal)
	})
}

// Check fails if the rule names a signal that is not among those that exist.
func (r *Rule) Check(exist []string) error {
	for _, signal := range r.Signals() {
		if !slices.Contains(exist, signal) {
			return fmt.Errorf("bad rule %q: there is no signal %q; there are %s", r.text, signal, cmp.Or(strings.Join(exist, ", "), "none"))
		}
	}
	return nil
}
