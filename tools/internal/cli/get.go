package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/query"
)

// nameArgument prepares a command whose first argument is a name.
func nameArgument(name *ndn.Name) func([]string) error {
	return func(args []string) (err error) {
		*name, err = parseName(args[0])
		return err
	}
}

func getCommand() *cobra.Command {
	var stream ndn.Name
	return reports(&cobra.Command{
		Use:   "get STREAM",
		Short: "Print a stream's newest reading, with its true age",
		Long: `Print a stream's newest reading: a fresh one if there is any, and else the last known.

It ends within three seconds, and exits 3 if the reading is stale.`,
		Example:           "  soma get /alice/chest/hr\n  soma get /alice/chest/hr --json",
		Args:              takes(1, 1),
		ValidArgsFunction: positions(completeStreams),
		RunE: withClient(briefWait, nameArgument(&stream), func(cmd *cobra.Command, c *client.Client) error {
			answer, err := query.Get(cmd.Context(), c, stream)
			if err == nil {
				err = printAnswer(cmd, answer)
			}
			if err == nil && !answer.Fresh {
				err = exitError{code: exitStale}
			}
			return err
		}),
	})
}

func printAnswer(cmd *cobra.Command, a query.Answer) error {
	return printResult(cmd, a, func(w io.Writer) {
		block := either(len(a.Samples) > 0, fmt.Sprintf(" (last of %d samples)", len(a.Samples)), "")
		fmt.Fprintf(w, "%s%s  %s, %s old  %s  %s\n", a.Quantity(), block, freshness(a.Fresh), a.AgeText(), a.Name, a.EstimateText())
	})
}
