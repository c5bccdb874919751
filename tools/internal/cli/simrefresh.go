package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
	"github.com/soma-ndn/soma/tools/internal/lab/refreshstudy"
)

func simRefreshCommand() *cobra.Command {
	const quickSeeds = 2
	var options refreshstudy.Options
	cmd := reports(&cobra.Command{
		Use: "refresh", Short: "Compare the refresh methods with fixed expiry and no cache",
		Long: `Compare aoi, drift, acoca and dcmf with fixed expiry, no cache, and a node that is told of no need.

Whole nodes on a radio play three workloads in virtual time: rare requests, busy and shifting demand, and a
score over several signals. Every method gets the same requests and bodies. It takes about a CPU minute.`,
		Example: "  soma sim refresh\n  soma sim refresh --quick --json",
		Args:    takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			if options.Quick && !cmd.Flags().Changed("seeds") {
				options.Seeds = quickSeeds
			}
			if err := experiment.CheckSeeds(options.FirstSeed, options.Seeds); err != nil {
				return badInput(err)
			}
			result, err := refreshstudy.Run(cmd.Context(), options, showRuns(cmd))
			if err != nil {
				return err
			}
			return printResult(cmd, result, func(w io.Writer) { printRefreshStudy(w, result) })
		}),
	})
	cmd.Flags().BoolVar(&options.Quick, "quick", false, "take seconds: 2 seeds, and runs a fifth as long")
	cmd.Flags().IntVar(&options.Seeds, "seeds", 5, "run `N` sets of requests and bodies")
	cmd.Flags().Uint64Var(&options.FirstSeed, "first-seed", 1, "the `NUMBER` of the first")
	return cmd
}

func printRefreshStudy(w io.Writer, result *refreshstudy.Result) {
	within := func(i experiment.Interval, decimals int) string {
		return fmt.Sprintf("%.*f ±%.*f", decimals, i.Mean, decimals, i.Margin)
	}
	fmt.Fprintln(w, "WORKLOAD\tMETHOD\tSAMPLES/H\tFRAMES/H\tSEND µW\tAGE S\tEXPIRED %\tOFF %\tHITS %\tWAIT MS\tASLEEP: MW\tEXPIRED %\tWAIT MS")
	for _, workload := range result.Workloads {
		for _, row := range workload.Rows {
			r := row.Awake
			fmt.Fprintf(w, "%s\t%s\t%.0f\t%s\t%.0f\t", workload.Name, row.Method, r.Samples.Mean, within(r.Frames, 0), r.Sending.Mean)
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%.0f\t", within(r.Age, 1), within(r.Expired, 1), within(r.Off, 1), within(r.Hits, 0), r.Wait.Mean)
			fmt.Fprintf(w, "%s\t%.1f\t%.0f\n", within(row.Asleep.Radio, 2), row.Asleep.Expired.Mean, row.Asleep.Wait.Mean)
		}
	}
	fmt.Fprintln(w)
	for _, workload := range result.Workloads {
		fmt.Fprintf(w, "%s: %s.\n", workload.Name, workload.Summary)
	}
	fmt.Fprintln(w, "\nSamples, frames and power are one sensor node's. An answer is expired if it is older than its workload allows,")
	fmt.Fprintln(w, "off if it is further from the truth than that allows, and a hit if it came at once.")
	fmt.Fprintf(w, "Seeds %d to %d, with 95%% intervals.\n", result.FirstSeed, result.FirstSeed+uint64(result.Seeds)-1)
}
