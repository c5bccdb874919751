package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/face/radio"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/dutystudy"
	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
)

func simSleepCommand() *cobra.Command {
	const mostSeeds = 100
	options := dutystudy.Paper()
	var seeds int
	var first uint64
	cmd := reports(&cobra.Command{
		Use: "sleep", Short: "Compare 100 sleeping nodes with a backbone that stays awake",
		Long: `Play fields of 100 nodes for 1,000 s, in which 15 far ones send updates and alarms to a sink. RATIO is their
energy over what a backbone of 45 would spend on listening alone. Each field takes about a minute.`,
		Example: "  soma sim sleep --seeds 5",
		Args:    takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			if seeds < 1 || seeds > mostSeeds {
				return badInput(fmt.Errorf("bad --seeds %d: use 1 to %d", seeds, mostSeeds))
			}
			if options.Sleep < radio.MinSleep || options.Sleep > radio.MaxSleep {
				return badInput(fmt.Errorf("bad --sleep %v: use %v to %v", options.Sleep, radio.MinSleep, radio.MaxSleep))
			}
			play := func(nth int) (dutystudy.Run, error) { return dutystudy.Play(cmd.Context(), options, first+uint64(nth)) }
			runs, err := experiment.RunAll(cmd.Context(), each.Index(seeds), play, showRuns(cmd))
			if err != nil {
				return err
			}
			return printList(cmd, "runs", runs, sleepHeader, sleepLine)
		}),
	})
	cmd.Flags().IntVar(&seeds, "seeds", 3, "play `N` fields")
	cmd.Flags().Uint64Var(&first, "first-seed", 1, "the `NUMBER` of the first")
	cmd.Flags().DurationVar(&options.Sleep, "sleep", time.Second, "poll every `D`")
	return cmd
}

const sleepHeader = "SEED\tHOPS\tSTART-UP\tITS ENERGY\tENERGY\tMOST\tRATIO\tDELIVERED\tMEAN AGE\tALARMS\tIN BOUND\tIN LOSSLESS BOUND\tMEAN DELAY\tMAX DELAY"

func sleepLine(r dutystudy.Run) string {
	return fmt.Sprintf("%d\t%d\t%.0f s\t%.2f J\t%.2f J\t%.1f J\t%.3f\t%.1f%%\t%.1f s\t%d\t%d\t%d\t%.1f s\t%.1f s", r.Seed, r.Hops, r.StartUp, r.StartUpEnergy,
		r.Energy, r.MostEnergy, r.Ratio, 100*r.Delivery, r.MeanAge, r.Alarms, r.InBound, r.InLossless, r.MeanDelay, r.MaxDelay)
}
