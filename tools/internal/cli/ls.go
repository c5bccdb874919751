package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/query"
)

// optionalPrefix prepares a command whose only argument, if given, is a prefix.
func optionalPrefix(prefix *ndn.Name) func([]string) error {
	return func(args []string) (err error) {
		if len(args) > 0 {
			*prefix, err = parsePrefix(args[0])
		}
		return err
	}
}

func listCommand() *cobra.Command {
	var prefix ndn.Name
	return reports(&cobra.Command{
		Use:     "ls [PREFIX]",
		Short:   "List the streams known here, with last value and age",
		Long:    "List the streams that this node holds a reading of, or has the producer of. No other node is asked.",
		Example: "  soma ls\n  soma ls /alice --json",
		Args:    takes(0, 1),
		RunE: withClient(briefWait, optionalPrefix(&prefix), func(cmd *cobra.Command, c *client.Client) error {
			streams, err := query.List(cmd.Context(), c, prefix)
			if err != nil {
				return err
			}
			return printList(cmd, "streams", streams, "STREAM\tVALUE\tAGE\tSTATE\tPRODUCER", func(s query.Listed) string {
				producer := either(s.Live, "here", "not here")
				if s.Answer == nil {
					return fmt.Sprintf("%s\t-\t-\t%s\t%s", s.Stream, either(s.Live, "no reading yet", "recorded"), producer)
				}
				return fmt.Sprintf("%s\t%s\t%s\t%s\t%s", s.Stream, s.Quantity(), s.AgeText(), freshness(s.Fresh), producer)
			})
		}),
	})
}
