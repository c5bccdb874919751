package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/wban/coverage"
)

const (
	// shownDays is how many of the latest days the table has a column for, unless --from asks for more.
	shownDays = 14
	// namedWearers bounds those that the last line names.
	namedWearers = 10
)

// wearerLister is the flags of soma wearers list.
type wearerLister struct {
	options        coverage.Options
	from, to, zone string
	csv            bool
}

func listWearersCommand() *cobra.Command {
	l := new(wearerLister)
	cmd := reports(&cobra.Command{
		Use:   "list [PREFIX]",
		Short: "Show whose data is incomplete, day by day",
		Long: `Show, for each wearer and signal under PREFIX, when it was last heard, how much of each day its
samples cover, and its longest gaps with their causes. The hubs that are within reach are asked
for the readings that they still hold.

A signal is due from its first sample until now, or until its wearer was ended. The gaps are those
of 'soma export', and the time since the last sample.`,
		Example: `  soma wearers list
  soma wearers list /alice --from 2026-01-19 --to 2026-02-02 --tz Europe/Berlin
  soma wearers list --csv > coverage.csv`,
		Args: takes(0, 1), ValidArgsFunction: positions(completeStreams),
	})
	cmd.RunE = withClient(briefWait, func(args []string) error { return l.prepare(cmd, args) }, l.run)
	cmd.Flags().StringVar(&l.from, "from", "", "start at `T`: a date, a time, or how long ago, such as 7d (default: the day of the first sample)")
	cmd.Flags().StringVar(&l.to, "to", "", "end before `T` (default: now)")
	cmd.Flags().StringVar(&l.zone, "tz", "", "the time `ZONE` of the days, and of --from and --to, such as Europe/Berlin or UTC (default: this host's)")
	cmd.Flags().IntVar(&l.options.Gaps, "gaps", coverage.DefaultGaps, "list the `N` longest gaps of each signal")
	cmd.Flags().BoolVar(&l.csv, "csv", false, "print CSV, with a row for each signal and day")
	return cmd
}

func (l *wearerLister) prepare(cmd *cobra.Command, args []string) error {
	if l.csv && wantsJSON(cmd) {
		return errors.New("use --csv or --json, and not both")
	}
	zone, err := coverage.Zone(l.zone)
	if err != nil {
		return fmt.Errorf("bad --tz: %w", err)
	}
	l.options.Now = time.Now().In(zone)
	parse := func(flag, text string, bound *time.Time) (err error) {
		if text == "" {
			return nil
		}
		if *bound, err = units.ParseTime(text, l.options.Now); err != nil {
			return fmt.Errorf("bad --%s %q: %w", flag, text, err)
		}
		return nil
	}
	err = cmp.Or(optionalPrefix(&l.options.Prefix)(args), parse("from", l.from, &l.options.From), parse("to", l.to, &l.options.To))
	return cmp.Or(err, l.options.Check())
}

func (l *wearerLister) run(cmd *cobra.Command, c *client.Client) error {
	report, err := coverage.Make(cmd.Context(), coverage.Remote(c), l.options)
	switch {
	case err != nil:
		return err
	case l.csv:
		return report.WriteCSV(cmd.OutOrStdout())
	}
	return printResult(cmd, report, func(w io.Writer) {
		if len(report.Wearers) == 0 {
			fmt.Fprintf(w, "This node knows of no wearer under %s.\n", l.options.Prefix)
			return
		}
		l.printWearers(w, &report)
		l.printDays(w, &report)
		printGaps(w, &report)
		printVerdict(w, &report)
	})
}

func (l *wearerLister) printWearers(w io.Writer, r *coverage.Report) {
	fmt.Fprintln(w, "WEARER\tDATA\tCOVERED\tLAST HEARD\tHUB\tBACKLOG\tBATTERY")
	for _, wearer := range r.Wearers {
		hub := "unknown"
		if wearer.Hub != nil {
			hub = wearer.Hub.Node.String() + either(wearer.Hub.Reachable, "", ", out of reach")
		}
		state := either(wearer.State == coverage.Incomplete, "INCOMPLETE", string(wearer.State))
		if slices.ContainsFunc(wearer.Signals, func(s coverage.Signal) bool { return s.Encrypted }) {
			state += ", encrypted"
		}
		if wearer.Ended != nil {
			state += ", ended"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", wearer.Name, state, coveredText(wearer.Covered, 1, "%"),
			l.ago(wearer.LastHeard), hub, backlogText(wearer.Backlog), l.batteryText(wearer))
	}
}

func (l *wearerLister) printDays(w io.Writer, r *coverage.Report) {
	hidden := 0
	if l.from == "" {
		hidden = max(len(r.Days)-shownDays, 0)
	}
	fmt.Fprintf(w, "\nPercent covered, from %s to %s, by day in %s.", minuteText(r.From), minuteText(r.To), r.TimeZone)
	if hidden > 0 {
		fmt.Fprint(w, " Use --from to see the earlier days.")
	}
	dates := each.Map(r.Days[hidden:], func(day coverage.Day) string { return day.Start.Format("01-02") })
	fmt.Fprintf(w, "\nSIGNAL\tLAST HEARD\tBACKLOG\tALL\t%s\n", strings.Join(dates, "\t"))
	for _, wearer := range r.Wearers {
		for _, s := range wearer.Signals {
			shares := each.Map(s.Days[hidden:], func(day coverage.DayShare) string { return coveredText(day.Covered, 0, "") })
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", s.Stream, l.ago(s.LastHeard)+either(s.OnDemand, ", on demand", ""),
				backlogText(s.Backlog), coveredText(s.Covered, 1, ""), strings.Join(shares, "\t"))
		}
	}
}

func printGaps(w io.Writer, r *coverage.Report) {
	header := "\nLONGEST GAPS\tLENGTH\tFROM\tTO\tCAUSE\n"
	for _, wearer := range r.Wearers {
		for _, s := range wearer.Signals {
			for _, gap := range s.Gaps {
				fmt.Fprintf(w, "%s%s\t%s\t%s\t%s\t%s\n", header, s.Stream, units.Age(units.FromSeconds(gap.Length)),
					gap.Start.Format(time.DateTime), either(gap.Open, "now", gap.End.Format(time.DateTime)), gap.Cause)
				header = ""
			}
			if more := s.GapCount - len(s.Gaps); more > 0 && len(s.Gaps) > 0 {
				fmt.Fprintf(w, "%s\t\t\t\tand %d more\n", s.Stream, more)
			}
		}
	}
}

// printVerdict names the wearers whose data is incomplete, the worst first.
func printVerdict(w io.Writer, r *coverage.Report) {
	lacking := each.Where(r.Wearers, func(wearer coverage.Wearer) bool { return wearer.State == coverage.Incomplete })
	if len(lacking) == 0 {
		fmt.Fprintln(w, "\nNo wearer's data has a gap in that time.")
		return
	}
	share := func(wearer coverage.Wearer) float64 { return *cmp.Or(wearer.Covered, new(0.0)) }
	slices.SortStableFunc(lacking, func(a, b coverage.Wearer) int { return cmp.Compare(share(a), share(b)) })
	names := each.Map(lacking[:min(len(lacking), namedWearers)], func(wearer coverage.Wearer) string {
		return fmt.Sprintf("%s (%s)", wearer.Name, coveredText(new(share(wearer)), 1, "%"))
	})
	if len(lacking) > namedWearers {
		names = append(names, fmt.Sprintf("and %d more", len(lacking)-namedWearers))
	}
	fmt.Fprintf(w, "\nIncomplete, %d of %d: %s.\n", len(lacking), len(r.Wearers), strings.Join(names, ", "))
}

// coveredText writes a share as a percentage. It rounds down, so that only a time with no gap has 100.
func coveredText(share *float64, decimals int, unit string) string {
	switch {
	case share == nil:
		return "-"
	case *share == 1:
		return "100" + unit
	}
	const roundingError = 1e-12 // which must not turn 75 into 74
	scale := math.Pow10(decimals)
	steps := min(math.Floor((*share+roundingError)*100*scale), 100*scale-1)
	return fmt.Sprintf("%.*f%s", decimals, steps/scale, unit)
}

func minuteText(t time.Time) string { return t.Format("2006-01-02 15:04") }

func (l *wearerLister) ago(t *time.Time) string {
	switch {
	case t == nil:
		return "never"
	case t.After(time.Now().Add(time.Minute)):
		return "dated " + minuteText(*t) // The sensor's clock is ahead.
	}
	return units.Age(max(l.options.Now.Sub(*t), 0)) + " ago"
}

func backlogText(b coverage.Backlog) string {
	switch b.State {
	case coverage.Current:
		return fmt.Sprint(*b.Readings)
	case coverage.Old:
		return fmt.Sprintf("was %d, %s ago", *b.Readings, units.Age(units.FromSeconds(*b.Age)))
	default:
		return "unknown"
	}
}

func (l *wearerLister) batteryText(wearer coverage.Wearer) string {
	var parts []string
	if hub := wearer.Hub; hub != nil && hub.Battery != nil {
		parts = append(parts, fmt.Sprintf("hub %s%d%%", either(hub.Reachable, "", "was "), *hub.Battery))
	}
	if charge := wearer.SensorBattery; charge != nil {
		parts = append(parts, fmt.Sprintf("sensor %.3g%s, %s", float64(charge.Value), units.Printable(charge.Unit), l.ago(&charge.Time)))
	}
	return cmp.Or(strings.Join(parts, "; "), "-")
}
