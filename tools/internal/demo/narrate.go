package demo

import (
	"fmt"
	"io"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/wban/query"
)

const rowFormat = "%7s  %-19s  %-33s  %s\n"

func introduce(w io.Writer) {
	fmt.Fprintf(w, `  chest (ECG) ----+
                  +---- relay (L1) ---- hub (L2) ---- gateway (L2)
  wrist (vitals) -+

The gateway follows the ECG all along, and asks for the vital signs every %v.
Each store holds %d packets. A twin network with LRU stores gets the same traffic.
Routes are learned. Alarms are shown as soma's wrist and gateway come to hold them.

`, roundEvery, storePackets)
	fmt.Fprintf(w, rowFormat, "TIME", "STREAM", "SOMA (VoI)", "LRU")
}

func invite(w io.Writer, program string) {
	fmt.Fprintf(w, "\nTo watch it on the ward page, run this, and open http://127.0.0.1:8080 in a browser:\n\n  %s demo --http 127.0.0.1:8080\n", program)
}

func announce(w io.Writer, phase string) {
	fmt.Fprintln(w, map[string]string{
		live:   "--- Live: every link is up.",
		cut:    "--- Cut: the wrist is out of reach, and the ECG floods on.",
		healed: "--- Healed: the wrist is back.",
	}[phase])
}

func (r *Round) print(w io.Writer) {
	at := fmt.Sprintf("%.1f s", r.At)
	for _, look := range r.Looks {
		fmt.Fprintf(w, rowFormat, at, look.Stream, cell(look.VoI), cell(look.LRU))
		at = ""
	}
}

func (s *Sighting) print(w io.Writer) {
	where := "on the wrist"
	if s.Node == gatewayName {
		where = "at the gateway"
	}
	value := fmt.Sprintf("%.3g", s.Value)
	if s.Text != "" {
		value = s.Text
	}
	fmt.Fprintf(w, "%5.1f s  ALARM %-13s  %s (%s): %s %s, %s old\n", s.At, s.Event, s.Rule, value, s.State, where,
		units.TrueAge(units.FromSeconds(s.Age), s.AgeExact))
}

func cell(a *query.Answer) string {
	switch {
	case a == nil:
		return "unreachable"
	case a.Fresh:
		return fmt.Sprintf("%-9s fresh, %s old", a.Quantity(), a.AgeText())
	}
	return fmt.Sprintf("%-9s last known, %s old", a.Quantity(), a.AgeText())
}

// count returns the number of looks in a phase, and how many of each gateway's answers pass a test.
func (r *Result) count(phase string, passes func(*query.Answer) bool) (all, voi, lru int) {
	var looks []Look
	for _, round := range r.Rounds {
		if round.Phase == phase {
			looks = append(looks, round.Looks...)
		}
	}
	voi = len(each.Where(looks, func(l Look) bool { return passes(l.VoI) }))
	lru = len(each.Where(looks, func(l Look) bool { return passes(l.LRU) }))
	return len(looks), voi, lru
}

func isKnown(a *query.Answer) bool { return a != nil }
func isFresh(a *query.Answer) bool { return a != nil && a.Fresh }

// Summarize writes the totals, with tabs between columns.
func (r *Result) Summarize(w io.Writer) {
	fmt.Fprintln(w, "\n\tSOMA (VoI)\tLRU")
	looks, voi, lru := r.count(cut, isKnown)
	fmt.Fprintf(w, "Answered during the cut\t%d of %d\t%d of %d\n", voi, looks, lru, looks)
	looks, voi, lru = r.count(healed, isFresh)
	fmt.Fprintf(w, "Fresh after healing\t%d of %d\t%d of %d\n", voi, looks, lru, looks)
	last := r.Rounds[len(r.Rounds)-1]
	fmt.Fprintf(w, "ECG blocks delivered\t%d\t%d\n", last.VoIBlocks, last.LRUBlocks)
	fmt.Fprintf(w, "The wrist's alarms delivered\t%s\t%s\n", r.deliveryText(r.VoIAlarms), r.deliveryText(r.LRUAlarms))
}

func (r *Result) deliveryText(seen []Sighting) string {
	held, delivered, lastAt := deliveries(seen)
	switch {
	case held == 0:
		return "none raised"
	case delivered == 0 || lastAt < r.HealedAt:
		return fmt.Sprintf("%d of %d", delivered, held)
	}
	return fmt.Sprintf("%d of %d, by %.1f s after healing", delivered, held, lastAt-r.HealedAt)
}
