package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/refresh"
)

// listedPromises is the most needs that soma status lists as text.
const listedPromises = 20

// achievement sets a stream's promise beside what was achieved, in one line.
func achievement(p *refresh.Promise) string {
	text := "nothing to measure yet"
	if p.Achieved != nil {
		text = fmt.Sprintf("achieved %.1f%%", 100**p.Achieved)
	}
	if p.Promised != nil {
		text = fmt.Sprintf("promised %.6g%%, %s", 100**p.Promised, text)
	}
	if p.Measure != "" {
		text = p.Measure + ": " + text
	}
	return text
}

// printPromises lists the streams with a problem first.
func printPromises(w io.Writer, all []refresh.Promise) {
	all = slices.Clone(all)
	slices.SortStableFunc(all, func(a, b refresh.Promise) int { return cmp.Compare(min(len(b.Problem), 1), min(len(a.Problem), 1)) })
	for _, p := range all[:min(len(all), listedPromises)] {
		fmt.Fprintf(w, "need\t%s (%s) %s\n", p.Stream, p.Method, either(p.Problem != "", "NOT KEPT: "+p.Problem, achievement(&p)))
	}
	if len(all) > listedPromises {
		fmt.Fprintf(w, "need\tand %d more, which --json lists\n", len(all)-listedPromises)
	}
}

func printPromise(w io.Writer, p *refresh.Promise) {
	fmt.Fprintf(w, "\nNeed (%s): %s\n", p.Method, p.Need)
	for _, row := range [][2]string{{"NOT KEPT", p.Problem}, {"nearest", p.Nearest}, {"result", achievement(p)}, {"plan", p.Plan}} {
		if row[1] != "" {
			fmt.Fprintf(w, "  %s\t%s\n", row[0], row[1])
		}
	}
	if p.Elsewhere {
		fmt.Fprintln(w, "  stated\tat the sensor, or on another node")
		return
	}
	fmt.Fprintf(w, "  requests\t%d: hits %d, stale %d, failed %d", p.Requests, p.Hits, p.Stale, p.Failed)
	if p.Requests > p.Failed {
		fmt.Fprintf(w, "; mean age %s, mean wait %s", units.Age(units.FromSeconds(p.MeanAge)), units.Age(units.FromSeconds(p.MeanWait)))
	}
	fmt.Fprintf(w, "\n  sent\trefreshes %d, leases %d; held back by the budget %d\n", p.Refreshes, p.Leases, p.OverBudget)
}
