package derive

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nametree"
)

const (
	maxRules = 128
	// maxDepth is the longest chain of rules, each an input of the next.
	maxDepth = 8
)

// Order returns the rules with each after those that it needs. It refuses rules that
// do not go together: a cycle, two for one stream, too many, or nested too deep.
func Order(rules []*Rule) ([]*Rule, error) {
	if len(rules) > maxRules {
		return nil, fmt.Errorf("a node may derive %d streams", maxRules)
	}
	g := graph{depth: map[*Rule]int{}}
	for _, r := range rules {
		if _, twice := g.rules.Get(r.Stream); twice {
			return nil, fmt.Errorf("%s is derived twice; keep one rule", r.Stream)
		}
		g.rules.Set(r.Stream, r)
	}
	for _, r := range rules {
		if err := g.checkNames(r); err != nil {
			return nil, err
		}
		if err := g.visit(r, nil); err != nil {
			return nil, err
		}
	}
	return g.ordered, nil
}

type graph struct {
	rules   nametree.Map[*Rule]
	depth   map[*Rule]int // Only the rules that are already in ordered have a depth.
	ordered []*Rule
}

// checkNames refuses a name that lies under a derived stream, whose route would capture the Interests for it.
func (g *graph) checkNames(r *Rule) error {
	for _, name := range append([]ndn.Name{r.Stream}, r.Inputs...) {
		parent, _ := name.CutLast()
		if above, _, ok := g.rules.Longest(parent); ok {
			return fmt.Errorf("%s lies under the derived stream %s; give that another name", name, above)
		}
	}
	return nil
}

// visit appends a rule to ordered, after the rules that it needs. Chain is the rules that have led to it, for
// finding cycles.
func (g *graph) visit(r *Rule, chain []*Rule) error {
	if at := slices.Index(chain, r); at >= 0 {
		var names []string
		for _, link := range chain[at+1:] {
			names = append(names, link.Stream.String())
		}
		return fmt.Errorf("the rules form a cycle: %s needs %s", r.Stream, strings.Join(append(names, r.Stream.String()), ", which needs "))
	}
	if g.depth[r] > 0 {
		return nil
	}
	depth := 1
	for _, name := range r.Inputs {
		if input, derived := g.rules.Get(name); derived {
			if err := g.visit(input, append(chain, r)); err != nil {
				return err
			}
			depth = max(depth, g.depth[input]+1)
		}
	}
	if depth > maxDepth {
		return fmt.Errorf("%s is nested %d rules deep, and %d is the most", r.Stream, depth, maxDepth)
	}
	g.depth[r] = depth
	g.ordered = append(g.ordered, r)
	return nil
}
