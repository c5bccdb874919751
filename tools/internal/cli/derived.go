package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/derive"
)

func printDerived(w io.Writer, d *derive.Explanation) {
	fmt.Fprintf(w, "\nDerived here as %s\n", units.Printable(d.Rule))
	fmt.Fprintln(w, "  STREAM\tVALUE\tAGE\tFRESHNESS\tACCESS\tBELIEF\tACTION")
	for _, s := range d.Streams {
		value, age := "none", "-"
		if s.Age != nil {
			value = s.Text
			if s.Value != nil {
				value = fmt.Sprintf("%.6g", *s.Value)
			}
			value = strings.TrimSpace(units.Printable(value + " " + s.Unit))
			age = units.TrueAge(units.FromSeconds(*s.Age), s.AgeExact) + ", " + freshness(s.Fresh)
		}
		fmt.Fprintf(w, "  %s%s\t%s\t%s\t%.2f\t%.2f\t%.2f\t%s\n", strings.Repeat("  ", s.Depth), s.Stream, value, age, s.Freshness, s.Access, s.Belief, s.Action)
	}
	fmt.Fprintf(w, "Thresholds of belief: refresh below %.2f, evict below %.2f\n", max(d.RefreshBelow, 0), max(d.EvictBelow, 0))
	fmt.Fprintf(w, "Readings published %d; inputs fetched for requests %d, and ahead of them %d\n", d.Published, d.Fetches, d.Refreshes)
}
