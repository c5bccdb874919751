package study

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
	"github.com/soma-ndn/soma/tools/internal/lab/report/layout"
)

// Plots are written straight as SVG. A plotting library would load its fonts at the start
// of every soma process, and nodes run on small boards.

// A page has two panels: the values, and under them each one's difference from voi's.
// Networks vary far more than policies do, so only the second can show who is ahead.
const (
	pageWidth, pageHeight = 720, 560
	left, right           = 64.0, 530.0
	top, upperEnd         = 60.0, 290.0
	lowerStart, bottom    = 336.0, 506.0
)

// style is how one policy's line is drawn. The dashes and the marker tell lines apart without colour.
type style struct{ colour, dashes, marker string }

// styleOf gives each of the paper's policies a style of its own. All other policies share the first style.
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
	step := layout.RoundStep(high-low, 6)
	for i := int(math.Floor(low / step)); i <= int(math.Ceil(high/step)); i++ {
		values = append(values, float64(i)*step)
	}
	return values
}

// yAxis draws an axis and a grid that hold the curves, as far as the limits allow.
func (p *page) yAxis(label string, limits scale, curves [][]experiment.Interval) scale {
	low, high := limits.high, limits.low
	for _, i := range slices.Concat(curves...) {
		low, high = min(low, i.Mean-i.Margin), max(high, i.Mean+i.Margin)
	}
	values := ticks(max(low, limits.low), min(high, limits.high))
	y := scale{values[0], values[len(values)-1], limits.from, limits.to}
	for _, v := range values {
		p.path(`stroke="#ddd"`, fmt.Sprintf("M%g %.1fH%g", left, y.place(v), right))
		p.text(left-8, y.place(v)+4, `text-anchor="end"`, shortest(v))
	}
	p.text(-(y.from+y.to)/2, 20, `text-anchor="middle" transform="rotate(-90)"`, label)
	return y
}

// curve draws means at the given places. Their intervals are shifted sideways, so that one policy's do not hide another's.
// Means that a line joins are not shifted, or a steep line would seem to lie above an equal one.
func (p *page) curve(s style, xs []float64, shift float64, y scale, intervals []experiment.Interval, joined bool) {
	var line, bars, markers string
	for n, i := range intervals {
		x := xs[n]
		if !joined {
			x += shift
		}
		if at := fmt.Sprintf("%.1f %.1f", x, y.place(i.Mean)); joined && n > 0 {
			line += "L" + at
		} else {
			line += "M" + at
		}
		bars += fmt.Sprintf("M%.1f %.1fV%.1f", xs[n]+shift, y.place(max(i.Mean-i.Margin, y.low)), y.place(min(i.Mean+i.Margin, y.high)))
		markers += fmt.Sprintf("M%.1f %.1f%s", x, y.place(i.Mean), s.marker)
	}
	p.path(fmt.Sprintf(`stroke="%s" opacity="0.6"`, s.colour), bars)
	p.stroke(s, line, markers)
}

func (p *page) stroke(s style, line, markers string) {
	p.path(fmt.Sprintf(`stroke="%s" stroke-width="1.6" stroke-dasharray="%s" fill="none"`, s.colour, s.dashes), line)
	p.path(fmt.Sprintf(`stroke="%s" stroke-width="1.4" fill="%[1]s"`, s.colour), markers)
}

func (p *page) legend(entry int, policy string) {
	s := styleOf(policy)
	y := top + 10 + 22*float64(entry)
	p.stroke(s, fmt.Sprintf("M%g %gh32", right+14, y), fmt.Sprintf("M%g %g%s", right+30, y, s.marker))
	p.text(right+52, y+4, `fill="black"`, policy)
}
