package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/demo"
)

func demoCommand() *cobra.Command {
	return reports(&cobra.Command{
		Use:   "demo [RECORDING]",
		Short: "Run a whole body network in this process; cut it, then heal it",
		Long: `Run two sensors, a relay, a hub and a gateway in this process for 20 seconds, cut one sensor
off, raise an alarm on each side of the cut, and heal it. A twin network with LRU stores gets the
same traffic, for comparison.

It opens no socket and writes no file. With RECORDING, a CSV file, the wrist replays that.`,
		Example: "  soma demo\n  soma demo night.csv --json",
		Args:    takes(0, 1),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			wrists, err := demo.OpenWrists(args...)
			if err != nil {
				return badInput(err)
			}
			defer wrists.Close()
			narration := cmd.OutOrStdout()
			if wantsJSON(cmd) {
				narration = io.Discard
			}
			result, err := demo.Run(cmd.Context(), wrists, narration)
			if err != nil {
				return err
			}
			return report(cmd, result, result.Summarize)
		}),
	})
}
