package cli

import (
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
)

func simRunCommand() *cobra.Command {
	var page string
	var seed uint64
	cmd := reports(&cobra.Command{
		Use: "run FILE", Short: "Play a scenario in virtual time, and report on it",
		Long: `Play one of the emulator's scenarios in virtual time, over the forwarder, link service, routing and
replication that nodes run. The same seed gives the same bytes. It exits 1 if an expectation fails.`,
		Example: "  soma sim run scenarios/ward.yaml --seed 7 --html ward.html",
		Args:    takes(1, 1),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			s, err := scenario.Load(args[0])
			if err != nil {
				return badInput(err)
			}
			if err := checkWritable(page); err != nil {
				return badInput(fmt.Errorf("--html: %w", err))
			}
			if cmd.Flags().Changed("seed") {
				s.Seed = seed
			}
			catchInterrupt(cmd)
			bar := progressbar.NewOptions64(max(s.Duration.Milliseconds(), 1), progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionClearOnFinish(),
				progressbar.OptionThrottle(200*time.Millisecond), progressbar.OptionSetVisibility(isTerminal(cmd.ErrOrStderr())))
			record, err := sim.Run(cmd.Context(), s, func(played time.Duration) { _ = bar.Set64(played.Milliseconds()) })
			if _ = bar.Finish(); err != nil {
				return err
			}
			return reportOutcome(cmd, record, page)
		}),
	})
	cmd.Flags().StringVar(&page, "html", "", "also write the report to `FILE`, as one page")
	cmd.Flags().Uint64Var(&seed, "seed", 0, "draw from this `NUMBER` (default: the scenario's)")
	return cmd
}
