package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/mesh/orders"
)

func endWearerCommand() *cobra.Command {
	var act api.Act
	cmd := &cobra.Command{
		Use: "end PREFIX", Short: "Keep a wearer's data, and stop the alarms for silence until there are new readings",
		Example: "  soma wearers end /alice", Args: takes(1, 1), ValidArgsFunction: positions(completeStreams),
		RunE: withClient(briefWait, optionalPrefix(&act.Name), func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbEndWearer, signed(act), func(w io.Writer, e *api.Ending) {
				fmt.Fprintf(w, "Ended %s. The data is kept, and silence raises no alarm until there are new readings.\n", listNames(e.Wearers))
				if e.IsPublishing {
					fmt.Fprintf(w, "A sensor is still running. If it still publishes in %.0f minutes, the alarms are on again.\n", orders.Grace.Minutes())
				}
			})
		}),
	}
	byFlag(cmd, &act)
	return reports(cmd)
}
