// Package derive makes derived streams, whose readings are computed from other streams by a Rule. A rule's input
// may itself be derived. A stream that no rule here derives is called a source.
//
// A derived reading is as old as its oldest input, and is fresh only while all its inputs are. The Engine decides
// whether to keep, refresh or evict each input by a belief that combines its freshness with the demand for it, as
// the Dynamic Context Monitoring and Caching Framework (DCMF) does. It runs on a refresh.Node with the node's lock
// held, does no I/O and reads no clock.
package derive

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// The language has no loops, so a rule's length also bounds its run time.
	maxText   = 1024
	maxTerms  = 2 * maxText // The middle of each a < b < c counts twice.
	maxInputs = 16
	maxName   = 256 // This is in bytes on the wire.
	maxUnit   = 16

	example = "'/alice/gap=core - /alice/wrist/temp in °C'"
)

// Rule says how a stream is worked out from others.
type Rule struct {
	Stream ndn.Name
	// Inputs are the streams that it names, each once, in order of appearance.
	Inputs []ndn.Name
	Unit   string

	text    string
	program *vm.Program
	// tree is evaluated in place of the program when an input is out of range. For each of the tree's nodes that
	// names a stream, inputAt has the index of that stream in Inputs.
	tree    ast.Node
	inputAt map[ast.Node]int
}

// ParseRule reads NAME=EXPRESSION [in UNIT].
func ParseRule(text string) (*Rule, error) {
	name, body, ok := strings.Cut(text, "=")
	name = strings.TrimSpace(name)
	if !ok || !strings.HasPrefix(name, "/") || strings.ContainsAny(name, " <>!") {
		return nil, fmt.Errorf("bad derived stream %.80q: use NAME=EXPRESSION, as in %s", text, example)
	}
	r := &Rule{text: strings.Join(strings.Fields(body), " ")}
	var err error
	if r.Stream, err = streamName(name); err == nil {
		err = r.compile()
	}
	if err != nil {
		return nil, fmt.Errorf("bad derived stream %.80q: %w", text, err)
	}
	return r, nil
}

func streamName(uri string) (ndn.Name, error) {
	name, err := ndn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	for c := range name.Components() {
		if c.Type != ndn.TypeGeneric {
			return nil, fmt.Errorf("%s is no stream's name, which has plain components only", name)
		}
	}
	first, _ := name.Cut()
	switch {
	case len(name) == 0 || len(name) > maxName:
		return nil, fmt.Errorf("a stream's name needs a component, and may take %d bytes", maxName)
	case string(first.Value) == "localhost" || string(first.Value) == "localhop":
		return nil, fmt.Errorf("%s is kept for management", name)
	}
	return name, nil
}

func (r *Rule) compile() error {
	source := r.text
	if unit := regexp.MustCompile(` in (\S+)$`).FindStringSubmatch(source); unit != nil {
		source, r.Unit = strings.TrimSuffix(source, unit[0]), unit[1]
	}
	switch {
	case source == "":
		return fmt.Errorf("it has no expression; write one as in %s", example)
	case len(r.text) > maxText:
		return fmt.Errorf("it is longer than %d bytes; split it into nested rules", maxText)
	case len(r.Unit) > maxUnit || units.Printable(r.Unit) != r.Unit || strings.ContainsAny(r.Unit, "[]"):
		return fmt.Errorf("a unit is one printable word of up to %d bytes", maxUnit)
	}
	source = quotePaths(source)
	if regexp.MustCompile(`^(?:"[^"]*"|'[^']*'|[^"'])*?/[/*]`).MatchString(source) { // The parser would drop the rest as a comment.
		return errors.New("a rule has no // or /*; to divide and round down, write floor(a / b)")
	}
	tree, err := parser.Parse(source)
	if err != nil {
		return plain(err)
	}
	var terms termCounter
	ast.Walk(&tree.Node, &terms)
	if terms > maxTerms {
		return errors.New("its chained comparisons nest too deep; split it into nested rules")
	}
	r.tree, r.inputAt = tree.Node, map[ast.Node]int{}
	t := translator{rule: r}
	source = t.translate(tree.Node)
	switch {
	case t.err != nil:
		return t.err
	case len(r.Inputs) == 0:
		return errors.New("it names no stream")
	case len(r.Inputs) > maxInputs:
		return fmt.Errorf("it names %d streams, and %d is the most; split it into nested rules", len(r.Inputs), maxInputs)
	}
	r.program, err = expr.Compile(source, expr.Env(scope{}), expr.Optimize(false))
	return plain(err)
}

// quotePaths puts quotes round each absolute name. A slash starts one wherever it cannot be a division.
func quotePaths(source string) string {
	path := regexp.MustCompile(`"[^"]*"|'[^']*'|(^|[-+*/^(,?:<>=!&|]|\b(?:and|or|not) ) ?((?:/[\pL\d_.~%-]+)+)`)
	return path.ReplaceAllStringFunc(source, func(match string) string {
		if parts := path.FindStringSubmatch(match); parts[2] != "" {
			return parts[1] + ` "` + parts[2] + `"`
		}
		return match
	})
}

// plain drops the place from one of expr's errors, since that is in text which the user did not write.
func plain(err error) error {
	if placed, ok := errors.AsType[*file.Error](err); ok {
		return errors.New(strings.Replace(placed.Message, "unexpected token EOF", "it ends too soon", 1))
	}
	return err
}

// String returns the expression and its unit as they were written, with single spaces.
func (r *Rule) String() string { return r.text }

// EvalSamples computes the rule from one sample for each input. A condition gives 1 or 0. It fails if any step is
// not a finite number, except where that comes from an input that is out of range.
func (r *Rule) EvalSamples(inputs []reading.Sample) (reading.Sample, error) {
	values := make([]float64, len(inputs))
	for i, input := range inputs {
		if !input.InRange() {
			return r.evalOutOfRange(inputs)
		}
		values[i] = input.Value
	}
	value, err := r.Eval(values)
	return reading.Sample{Value: value}, err
}

// Eval is EvalSamples for finite numbers.
func (r *Rule) Eval(values []float64) (float64, error) {
	result, err := expr.Run(r.program, scope{In: values})
	if err != nil {
		return 0, plain(err)
	}
	switch v := result.(type) {
	case float64:
		return v + 0, nil // Adding 0 turns -0 into 0.
	case bool:
		if v {
			return 1, nil
		}
		return 0, nil
	}
	return 0, errors.New("the result is not a number")
}
