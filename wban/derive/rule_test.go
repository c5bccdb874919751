package derive

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func rulesOf(t *testing.T, texts ...string) (rules []*Rule) {
	t.Helper()
	for _, text := range texts {
		r, err := ParseRule(text)
		testkit.Check(t, err)
		rules = append(rules, r)
	}
	return rules
}

func TestRulesNameStreamsAndWorkOutValues(t *testing.T) {
	for _, c := range []struct {
		text, inputs, unit string
		values             []float64
		want               float64
	}{
		{"hr / sbp in bpm/mmHg", "[/a/hr /a/sbp]", "bpm/mmHg", []float64{60, 120}, 0.5},
		{"hr/sbp", "[/a/hr /a/sbp]", "", []float64{60, 120}, 0.5},
		{"chest.temp - /bed-1/temp in °C", "[/a/chest/temp /bed-1/temp]", "°C", []float64{37, 30}, 7},
		{"/b/hr / /c/hr", "[/b/hr /c/hr]", "", []float64{6, 3}, 2},
		{"max(/b/hr,/c/hr) / 2 + /a/hr - hr", "[/b/hr /c/hr /a/hr]", "", []float64{6, 3, 9}, 3},
		{`"bed-1/hr" * 2 - '/b/2'`, "[/a/bed-1/hr /b/2]", "", []float64{6, 3}, 9},
		{"hr > 100 and /b/x < 92", "[/a/hr /b/x]", "", []float64{101, 90}, 1},
		{"not (hr == 0) ? 60 / hr : -1", "[/a/hr]", "", []float64{0}, -1},
		{"round(mean(x, y) ^ 2) + abs(-x) + floor(0.5) + ceil(0.5)", "[/a/x /a/y]", "", []float64{1, 2}, 4},
		{"band(x, [-1, 5], [7, 8, 9])", "[/a/x]", "", []float64{-1}, 7},
		{"band(x, [-1, 5], [7, 8, 9])", "[/a/x]", "", []float64{5}, 8},
		{"band(x, [-1, 5], [7, 8, 9])", "[/a/x]", "", []float64{5.01}, 9},
		{"x + 9000000000000000000 * 2", "[/a/x]", "", []float64{0}, 18e18},
	} {
		r := rulesOf(t, "/a/out="+c.text)[0]
		got, err := r.Eval(c.values)
		testkit.Check(t, err)
		testkit.Equal(t, []any{r.String(), fmt.Sprint(r.Inputs), r.Unit, got}, []any{c.text, c.inputs, c.unit, c.want})
	}
}

func TestNoStepMayBeInfiniteOrUndefined(t *testing.T) {
	for text, cause := range map[string]string{
		"1 / x": "1 / x is +Inf", "x / x > 1 ? 1 : 0": "x / x is NaN", "band((x - 1) ^ 0.5, [1], [0, 1])": "NaN", "min(1, 10 ^ (400 + x))": "+Inf",
	} {
		_, err := rulesOf(t, "/out="+text)[0].Eval([]float64{0})
		testkit.Fails(t, err, cause)
	}
	zero, _ := rulesOf(t, "/out=-x")[0].Eval([]float64{0})
	testkit.Equal(t, math.Signbit(zero), false)
}

func TestBadRulesAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"hr + 1": "NAME=EXPRESSION", "ews=hr": "NAME=EXPRESSION", "/a/hr >= 5": "NAME=EXPRESSION", "/a=": "no expression", "/=hr": "needs a component",
		"/a=1 + 1": "names no stream", "/a=hr +": "ends too soon", "/localhost/a=hr": "management",
		"/a='/b/v=1'": "plain components", "/a=sum(1..999999999)": "cannot use", "/a=map([hr], # + 1)": "cannot use", "/a=age(hr)": "cannot use age(hr)",
		"/a=hr % 2": "cannot use", "/a=now()": "cannot use", "/a=hr + (hr > 1)": "mismatched types", "/a=hr in [1]": "a unit is",
		"/a=band(hr, [1, 2], [0, 1])": "one longer", "/a=band(hr, [2, 1], [0, 1, 2])": "must rise", "/a=band(hr, [x], [0, 1])": "list of edges",
		"/a=" + strings.Repeat("hr+", 400) + "1": "longer than 1024", "/a=a+b+c+d+e+f+g+h+i+j+k+l+m+n+o+p+q": "17 streams",
	} {
		_, err := ParseRule(text)
		testkit.Fails(t, err, cause)
	}
}

func TestRulesAreOrderedOrRefused(t *testing.T) {
	ordered, err := Order(rulesOf(t, "/top=left + right", "/left=base", "/right=base + left", "/base=hr"))
	testkit.Check(t, err)
	testkit.Equal(t, fmt.Sprint(ordered), "[hr base base + left left + right]")

	var chain []string
	for n := range maxRules + 1 {
		chain = append(chain, fmt.Sprintf("/s%d=s%d", n, n+1))
	}
	_, err = Order(rulesOf(t, chain[:maxDepth]...))
	testkit.Check(t, err)
	for cause, texts := range map[string][]string{
		"cycle: /a needs /a": {"/a=a + 1"},
		"cycle: /a needs /b, which needs /c, which needs /a": {"/top=a", "/a=hr + b", "/b=c", "/c=a"},
		"/a is derived twice":                                {"/a=x", "/a=y"},
		"/a/b lies under the derived stream /a":              {"/a=a.b"},
		"/s0 is nested 9 rules deep":                         chain[:maxDepth+1],
		"may derive 128":                                     chain,
	} {
		_, err := Order(rulesOf(t, texts...))
		testkit.Fails(t, err, cause)
	}
}

// FuzzRules takes rules a line each. Those that are accepted have an order, and give a finite number or an error.
func FuzzRules(f *testing.F) {
	f.Add("/a/s=band(hr, [40, 50], [3, 1, 0]) in points\n/a/t=s + /b/c.d / chest.hr", 0.0)
	f.Add("/a=b > 1 ? mean(b, 2) : not (b < 1)\n/b=a ^ -2", -1.5)
	f.Fuzz(func(t *testing.T, lines string, v float64) {
		var rules []*Rule
		for line := range strings.Lines(lines) {
			r, err := ParseRule(line)
			if err != nil || math.IsNaN(v-v) {
				continue
			}
			rules = append(rules, r)
			got, _ := r.Eval(slices.Repeat([]float64{v}, len(r.Inputs)))
			testkit.Equal(t, got-got, 0)
		}
		ordered, _ := Order(rules)
		for i, r := range ordered {
			for _, later := range ordered[i:] {
				testkit.Equal(t, slices.IndexFunc(r.Inputs, func(n ndn.Name) bool { return n.Equal(later.Stream) }), -1)
			}
		}
	})
}

func TestCommentsAndDeepChainsAreRefused(t *testing.T) {
	chain := "a"
	for range 12 {
		chain = "(0 < (" + chain + " ? 1 : 0) < 2)"
	}
	for text, want := range map[string]string{"a // 2": "floor(a / b)", "a /* 2 */ + b": "no // or /*", chain: "nest too deep"} {
		_, err := ParseRule("/x=" + text)
		testkit.Fails(t, err, want)
	}
}
