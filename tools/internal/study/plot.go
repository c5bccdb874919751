package study

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// Plots are written straight as SVG. A plotting library would load its fonts at the start
// of every soma process, and nodes run on small boards.

// The page, and the frame within it.
const (
	pageWidth, pageHeight    = 720, 400
	left, right, top, bottom = 64.0, 530.0, 56.0, 346.0
)

// style tells lines apart without colour too.
type style struct{ colour, dashes, marker string }

// styleOf gives each of the paper's policies its own, and one more to any other.
func styleOf(policy string) style {
	return [...]style{
		{"#000000", "8 3 2 3", "m-4-4l8 8m0-8l-8 8"},
		{"#0072b2", "none", "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"},
		{"#56b4e9", "7 3", "m-3-3h6v6h-6z"},
		{"#009e73", "none", "m0-4l4 7h-8z"},
		{"#d55e00", "2 3", "m0-4l4 4l-4 4l-4-4z"},
		{"#cc79a7", "none", "m0 4l4-7h-8z"},
	}[1+slices.Index(papersPolicies(), policy)]
}

type page struct{ strings.Builder }

func newPage(title string, seeds int) *page {
	p := new(page)
	fmt.Fprintf(p, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`+"\n", pageWidth, pageHeight)
	fmt.Fprintf(p, "<title>%s</title>\n"+`<rect width="100%%" height="100%%" fill="white"/>`+"\n", html.EscapeString(title))
	p.text(left, 24, `font-size="15" font-weight="bold"`, title)
	p.text(left, 42, `fill="#555"`, fmt.Sprintf("Means of %d seeds, with 95%% intervals", seeds))
	return p
}

func (p *page) text(x, y float64, attributes, text string) {
	fmt.Fprintf(p, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
}

func (p *page) path(attributes, path string) {
	fmt.Fprintf(p, `<path d="%s" %s/>`+"\n", path, attributes)
}

func (p *page) end() string { return p.String() + "</svg>\n" }

// scale maps values to places on the page.
type scale struct{ low, high, from, to float64 }

func (s scale) place(v float64) float64 { return s.from + (v-s.low)/(s.high-s.low)*(s.to-s.from) }

// ticks returns round values that span a range.
func ticks(low, high float64) (values []float64) {
	if high-low < 0.01 {
		high = low + 1
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/8)))
	for _, factor := range [...]float64{2, 2.5, 2} {
		if (high-low)/step > 8 {
			step *= factor
		}
	}
	for i := math.Floor(low / step); i <= math.Ceil(high/step); i++ {
		values = append(values, i*step)
	}
	return values
}

// yAxis draws an axis and a grid that hold the intervals, down to zero at most.
func (p *page) yAxis(label string, intervals []Interval) scale {
	low, high := math.Inf(1), 0.0
	for _, i := range intervals {
		low, high = min(low, i.low()), max(high, i.high())
	}
	values := ticks(low, high)
	y := scale{values[0], values[len(values)-1], bottom, top}
	for _, v := range values {
		p.path(`stroke="#ddd"`, fmt.Sprintf("M%g %.1fH%g", left, y.place(v), right))
		p.text(left-8, y.place(v)+4, `text-anchor="end"`, shortest(v))
	}
	p.text(-(top+bottom)/2, 20, `text-anchor="middle" transform="rotate(-90)"`, label)
	return y
}

func (i Interval) low() float64  { return max(i.Mean-i.Margin, 0) }
func (i Interval) high() float64 { return i.Mean + i.Margin }

func (p *page) xLabel(label string) { p.text((left+right)/2, bottom+40, `text-anchor="middle"`, label) }

// line draws a policy's intervals at the given places, and its entry in the legend.
func (p *page) line(policy string, entry int, xs []float64, y scale, intervals []Interval, joined bool) {
	s, legend := styleOf(policy), top+10+22*float64(entry)
	line, bars, markers := fmt.Sprintf("M%g %gh32", right+14, legend), "", fmt.Sprintf("M%g %g%s", right+30, legend, s.marker)
	for n, i := range intervals {
		if at := fmt.Sprintf("%.1f %.1f", xs[n], y.place(i.Mean)); joined && n > 0 {
			line += "L" + at
		} else {
			line += "M" + at
		}
		bars += fmt.Sprintf("M%.1f %.1fV%.1f", xs[n], y.place(i.low()), y.place(i.high()))
		markers += fmt.Sprintf("M%.1f %.1f%s", xs[n], y.place(i.Mean), s.marker)
	}
	p.path(fmt.Sprintf(`stroke="%s" opacity="0.6"`, s.colour), bars)
	p.path(fmt.Sprintf(`stroke="%s" stroke-width="1.6" stroke-dasharray="%s" fill="none"`, s.colour, s.dashes), line)
	p.path(fmt.Sprintf(`stroke="%s" stroke-width="1.4" fill="%[1]s"`, s.colour), markers)
	p.text(right+52, legend+4, `fill="black"`, policy)
}

// plot shows voi, the paper's policies, and the best of the others.
func (f *Figure) plot(seeds int) string {
	var shown, others []Series
	for _, s := range f.Series {
		if slices.Contains(papersPolicies(), s.Policy) {
			shown = append(shown, s)
		} else {
			others = append(others, s)
		}
	}
	if best := f.best(others); best != nil {
		shown = append(shown, *best)
	}
	lines := make([][]Interval, len(shown))
	for n, s := range shown {
		for _, point := range s.Points {
			lines[n] = append(lines[n], point.Interval)
		}
	}
	p, values := newPage(f.Title, seeds), f.plan.values
	x, y := scale{values[0], values[len(values)-1], left + 20, right - 20}, p.yAxis(f.plan.metric.info().label, slices.Concat(lines...))
	for _, v := range values {
		p.text(x.place(v), bottom+18, `text-anchor="middle"`, shortest(v))
	}
	p.xLabel(f.plan.label)
	for n, s := range slices.Backward(shown) {
		var xs []float64
		for _, v := range values {
			xs = append(xs, x.place(v)+2.5*(float64(n)-float64(len(shown)-1)/2)) // apart, so that each interval shows
		}
		p.line(s.Policy, n, xs, y, lines[n], true)
	}
	return p.end()
}

// tablePlot groups the table's rows by the cognitive nodes' policy.
func (r *Result) tablePlot() string {
	const group = 3
	var all []Interval
	for _, row := range r.Table {
		all = append(all, row.Hits.Interval)
	}
	p := newPage("Hit ratio by the policy at each level", r.Seeds)
	x, y := scale{-0.5, group - 0.5, left, right}, p.yAxis(hitRatio.info().label, all)
	p.xLabel("Policy at the sink and the cognitive nodes")
	p.text(right+14, top-8, `fill="#555"`, "At the relays")
	for n := range group {
		p.text(x.place(float64(n)), bottom+18, `text-anchor="middle"`, r.Table[n*group].Cognitive)
		var xs []float64
		var intervals []Interval
		for g := range group {
			xs, intervals = append(xs, x.place(float64(g))+24*float64(n-1)), append(intervals, all[g*group+n])
		}
		p.line(r.Table[n].Relay, n, xs, y, intervals, false)
	}
	return p.end()
}
