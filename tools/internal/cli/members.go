package cli

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
)

func membersCommand() *cobra.Command {
	return reports(&cobra.Command{
		Use: "members", Short: "List the soma nodes that beacons and gossip have told of", Example: "  soma members", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbMembers, struct{}{}, printMembers)
		}),
	})
}

func printMembers(w io.Writer, all *api.Members) {
	fmt.Fprintln(w, "NAME\tROLE\tSTATE\tCOST\tBATTERY\tGOSSIP")
	for _, m := range all.Members {
		state := m.State + either(m.Conflict, ", NAME CLAIMED TWICE", "")
		cost := either(m.Self, "this node", formatOrDash("%v", m.Cost))
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", m.Name, units.Printable(m.Role), state, cost, formatOrDash("%v%%", m.Battery), cmp.Or(m.Gossip, "-"))
	}
}
