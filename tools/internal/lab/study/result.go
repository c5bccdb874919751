package study

import (
	"encoding/csv"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
)

// Result is a whole study.
type Result struct {
	Options
	Figures []Figure `json:"figures"`
	Table   []Row    `json:"table"`
}

// Figure is one metric of each policy, against one thing that varies.
type Figure struct {
	Name   string   `json:"name"`
	Title  string   `json:"title"`
	X      string   `json:"x"`
	Metric string   `json:"metric"`
	Series []Series `json:"series"` // voi's first

	plan plan
}

// Series is one policy's line.
type Series struct {
	Policy string  `json:"policy"`
	Points []Point `json:"points"`
}

// Point is an estimate over the seeds.
type Point struct {
	X float64 `json:"x"`
	Comparison
}

// Comparison is a value, and how voi does against it.
type Comparison struct {
	experiment.Interval
	// Difference is voi's value less this value, seed by seed.
	Difference experiment.Interval `json:"difference"`
	Verdict    Verdict             `json:"verdict"`
}

// Verdict says how voi did against another policy. It is a tie if the interval of the difference holds 0.
type Verdict string

// The verdicts.
const (
	Better Verdict = "better"
	Tie    Verdict = "tie"
	Worse  Verdict = "worse"
)

// Row is a row of the paper's Table 2: a policy for each level, and their hit ratios in percent.
type Row struct {
	Cognitive     string              `json:"cognitive"`
	Relay         string              `json:"relay"`
	CognitiveHits experiment.Interval `json:"cognitive_hit_percent"`
	RelayHits     experiment.Interval `json:"relay_hit_percent"`
	Hits          Comparison          `json:"hit_percent"`
}

// compare judges voi's samples against another policy's, which are paired by seed. sign is 1 if more is better, and else -1.
func compare(ours, theirs []float64, sign float64) Comparison {
	differences := floats.SubTo(make([]float64, len(ours)), ours, theirs)
	c := Comparison{experiment.Estimate(theirs), experiment.Estimate(differences), Tie}
	if gain := sign * c.Difference.Mean; gain > c.Difference.Margin {
		c.Verdict = Better
	} else if gain < -c.Difference.Margin {
		c.Verdict = Worse
	}
	return c
}

func (t trials) compare(one trial, m metric) Comparison {
	return compare(t.samples(trial{one.setting, policies{subject, subject}}, m), t.samples(one, m), m.info().sign)
}

func (t trials) figure(p plan, policyNames []string) Figure {
	series := each.Map(policyNames, func(policy string) Series {
		return Series{policy, each.Map(p.values, func(x float64) Point {
			return Point{x, t.compare(trial{p.at(x), policies{policy, policy}}, p.metric)}
		})}
	})
	return Figure{Name: p.name, Title: p.title, X: p.key, Metric: p.metric.info().key, Series: series, plan: p}
}

func (t trials) table(s setting, pairs []policies) []Row {
	return each.Map(pairs, func(p policies) Row {
		one := trial{s, p}
		return Row{
			Cognitive: p.cognitive, CognitiveHits: experiment.Estimate(t.samples(one, cognitiveHits)),
			Relay: p.relay, RelayHits: experiment.Estimate(t.samples(one, relayHits)),
			Hits: t.compare(one, hitRatio),
		}
	})
}

// Verdicts counts a figure's points by voi's worst verdict against any other policy.
func (f *Figure) Verdicts() map[Verdict]int {
	counts := map[Verdict]int{}
	for i := 0; len(f.Series) > 1 && i < len(f.Series[0].Points); i++ {
		worst := Better
		for _, s := range f.Series[1:] {
			if v := s.Points[i].Verdict; v != Better && worst != Worse {
				worst = v
			}
		}
		counts[worst]++
	}
	return counts
}

// Rival returns the policy other than voi that does best over the whole figure, or nil if there is none.
func (f *Figure) Rival() *Series { return f.best(f.Series[1:]) }

func (f *Figure) best(among []Series) (best *Series) {
	for i := range among {
		if best == nil || f.plan.metric.info().sign*(among[i].Mean()-best.Mean()) > 0 {
			best = &among[i]
		}
	}
	return best
}

// Mean averages the series over its points.
func (s *Series) Mean() (mean float64) {
	for _, p := range s.Points {
		mean += p.Mean / float64(len(s.Points))
	}
	return mean
}

// Write puts a CSV file and a plot for each figure, and for the table, in a folder that exists.
func (r *Result) Write(dir string) error {
	write := func(name string, rows [][]string, plot string) error {
		var text strings.Builder
		return errors.Join(csv.NewWriter(&text).WriteAll(rows),
			os.WriteFile(filepath.Join(dir, name+".csv"), []byte(text.String()), 0o666),
			os.WriteFile(filepath.Join(dir, name+".svg"), []byte(plot), 0o666))
	}
	for _, f := range r.Figures {
		if err := write(f.Name, f.rows(), f.chart().draw(r.Seeds)); err != nil {
			return err
		}
	}
	return write("table-2", r.tableRows(), r.tableChart().draw(r.Seeds))
}

func (f *Figure) rows() [][]string {
	rows := [][]string{append([]string{f.X, "policy"}, comparisonColumns(f.Metric)...)}
	for _, s := range f.Series {
		for _, p := range s.Points {
			rows = append(rows, append([]string{shortest(p.X), s.Policy}, p.cells()...))
		}
	}
	return rows
}

func (r *Result) tableRows() [][]string {
	rows := [][]string{append([]string{"cognitive", "relay", "cognitive_hit_percent", "cognitive_margin", "relay_hit_percent", "relay_margin"}, comparisonColumns("hit_percent")...)}
	for _, row := range r.Table {
		cells := append([]string{row.Cognitive, row.Relay}, decimals(row.CognitiveHits, row.RelayHits)...)
		rows = append(rows, append(cells, row.Hits.cells()...))
	}
	return rows
}

func comparisonColumns(metric string) []string {
	return []string{metric, "margin", "difference", "difference_margin", "verdict"}
}

func (c Comparison) cells() []string {
	return append(decimals(c.Interval, c.Difference), string(c.Verdict))
}

func decimals(intervals ...experiment.Interval) (cells []string) {
	for _, i := range intervals {
		cells = append(cells, strconv.FormatFloat(i.Mean, 'f', 3, 64), strconv.FormatFloat(i.Margin, 'f', 3, 64))
	}
	return cells
}

func shortest(x float64) string { return strconv.FormatFloat(x, 'g', 6, 64) }
