package study

import (
	"math"
	"slices"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
)

// chart is what one SVG file shows.
type chart struct {
	title, xLabel string
	metric        metric
	series        []Series
	// places are the x values at which every series has a point, and labels name them.
	places []float64
	labels []string
	// categories is set if the places are names and not numbers, so that no line joins the points.
	categories  bool
	legendTitle string
}

func (c chart) draw(seeds int) string {
	p := newPage(c.title, seeds)
	info := c.metric.info()
	values, differences := make([][]experiment.Interval, len(c.series)), make([][]experiment.Interval, len(c.series))
	for n, s := range c.series {
		for _, point := range s.Points {
			values[n] = append(values[n], point.Interval)
			differences[n] = append(differences[n], experiment.Interval{Mean: -point.Difference.Mean, Margin: point.Difference.Margin})
		}
		p.legend(n, s.Policy)
	}
	upper := p.yAxis(info.label, scale{0, info.most, upperEnd, top}, values)
	lower := p.yAxis("Difference from voi", scale{math.Inf(-1), math.Inf(1), bottom, lowerStart}, differences)
	better := "higher"
	if info.sign < 0 {
		better = "lower"
	}
	p.text(left, lowerStart-12, `fill="#555"`, "Each minus voi, on the same seeds; "+better+" is better")
	p.text(right+14, top-8, `fill="#555"`, c.legendTitle)
	p.text((left+right)/2, bottom+40, `text-anchor="middle"`, c.xLabel)

	margin, apart := 20.0, 2.0
	if c.categories {
		margin, apart = 80, 24
	}
	x := scale{c.places[0], c.places[len(c.places)-1], left + margin, right - margin}
	xs := each.Map(c.places, x.place)
	for i, label := range c.labels {
		p.text(xs[i], bottom+18, `text-anchor="middle"`, label)
	}
	for n, s := range slices.Backward(c.series) {
		shift := apart * (float64(n) - float64(len(c.series)-1)/2)
		p.curve(styleOf(s.Policy), xs, shift, upper, values[n], !c.categories)
		p.curve(styleOf(s.Policy), xs, shift, lower, differences[n], !c.categories)
	}
	return p.end()
}

// chart shows voi, the paper's policies, and the best of the others.
func (f *Figure) chart() chart {
	series := each.Where(f.Series, func(s Series) bool { return slices.Contains(papersPolicies(), s.Policy) })
	others := each.Where(f.Series, func(s Series) bool { return !slices.Contains(papersPolicies(), s.Policy) })
	if best := f.best(others); best != nil {
		series = append(series, *best)
	}
	return chart{
		title: f.Title, xLabel: f.plan.label, metric: f.plan.metric, series: series,
		places: f.plan.values, labels: each.Map(f.plan.values, shortest), legendTitle: "Policy",
	}
}

// tableChart groups the table's rows by the cognitive nodes' policy.
func (r *Result) tableChart() chart {
	c := chart{
		title: "Hit ratio by the policy at each level", xLabel: "Policy at the sink and the cognitive nodes",
		metric: hitRatio, places: []float64{0, 1, 2}, labels: tablePolicies(), categories: true, legendTitle: "At the relays",
	}
	for _, rows := range each.Group(r.Table, func(row Row) string { return row.Relay }) {
		c.series = append(c.series, Series{rows[0].Relay, each.Map(rows, func(row Row) Point { return Point{Comparison: row.Hits} })})
	}
	return c
}
