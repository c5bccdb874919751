package cli

import (
	"time"

	"github.com/spf13/cobra"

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
			s, err := loadScenario(cmd, args[0])
			if err != nil {
				return badInput(err)
			}
			if err := checkPage(page); err != nil {
				return err
			}
			if cmd.Flags().Changed("seed") {
				s.Seed = seed
			}
			catchInterrupt(cmd)
			progress := newProgress(cmd)
			record, err := sim.Run(cmd.Context(), s, func(played time.Duration) { progress.show(played.Milliseconds(), s.Duration.Milliseconds()) })
			progress.clear()
			if err != nil {
				return err
			}
			return reportOutcome(cmd, record, page)
		}),
	})
	cmd.Flags().StringVar(&page, "html", "", "also write the report to `FILE`, as one page")
	cmd.Flags().Uint64Var(&seed, "seed", 0, "draw from this `NUMBER` (default: the scenario's)")
	addWithKeys(cmd)
	return cmd
}
