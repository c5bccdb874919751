package cli

import (
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func alarmsCommand() *cobra.Command {
	var name ndn.Name
	return family("alarms", "List the alarms that this node holds, and acknowledge them", &cobra.Command{
		Use: "list", Short: "List the alarms", Example: "  soma alarms --json", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			held, err := client.Call[nodecall.Alarms](cmd.Context(), c, nodecall.VerbAlarms, struct{}{})
			return printAlarms(cmd, held, err)
		}),
	}, &cobra.Command{
		Use: "ack NAME", Short: "Record that a person has seen a delivered alarm", Example: "  soma alarms ack /alice/chest/alarm/v=1767225600/seq=0",
		Args: takes(1, 1), ValidArgsFunction: positions(completeAlarms),
		RunE: withClient(briefWait, nameArgument(&name), func(cmd *cobra.Command, c *client.Client) error {
			seen, err := client.Call[nodecall.Alarms](cmd.Context(), c, api.VerbAck, nodecall.NameRequest{Name: name})
			return printAlarms(cmd, seen, err)
		}),
	})
}

func printAlarms(cmd *cobra.Command, held nodecall.Alarms, err error) error {
	if err != nil {
		return err
	}
	return printResult(cmd, held, func(w io.Writer) {
		fmt.Fprintln(w, "NAME\tEVENT\tVALUE\tAGE\tSTATE\tRULE")
		for _, a := range held.Alarms {
			event := a.Event
			if a.Count > 1 {
				event += fmt.Sprintf(" ×%d", a.Count)
			}
			value := strconv.FormatFloat(float64(a.Value), 'g', 6, 64)
			if a.OutOfRange != nil {
				value = units.Printable(a.Text)
			}
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", a.Name, event, value,
				units.TrueAge(units.FromSeconds(a.Age), a.AgeExact), a.State, units.Printable(a.Rule))
		}
	})
}

func membersCommand() *cobra.Command {
	return reports(&cobra.Command{
		Use: "members", Short: "List the soma nodes that beacons and gossip have told of", Example: "  soma members", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			all, err := client.Call[api.Members](cmd.Context(), c, api.VerbMembers, struct{}{})
			if err != nil {
				return err
			}
			return printResult(cmd, all, func(w io.Writer) {
				fmt.Fprintln(w, "NAME\tROLE\tSTATE\tCOST\tBATTERY\tGOSSIP")
				for _, m := range all.Members {
					state, cost, battery := m.State, "-", "-"
					if m.Conflict {
						state += ", NAME CLAIMED TWICE"
					}
					if m.Self {
						cost = "this node"
					} else if m.Cost != nil {
						cost = fmt.Sprint(*m.Cost)
					}
					if m.Battery != nil {
						battery = fmt.Sprint(*m.Battery, "%")
					}
					fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", m.Name, units.Printable(m.Role), state, cost, battery, listOrDash([]string{m.Gossip}))
				}
			})
		}),
	})
}
