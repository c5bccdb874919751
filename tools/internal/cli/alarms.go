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
			return printCall(cmd, c, nodecall.VerbAlarms, struct{}{}, printAlarms)
		}),
	}, &cobra.Command{
		Use: "ack NAME", Short: "Record that a person has seen a delivered alarm", Example: "  soma alarms ack /alice/chest/alarm/v=1767225600/seq=0",
		Args: takes(1, 1), ValidArgsFunction: positions(completeAlarms),
		RunE: withClient(briefWait, nameArgument(&name), func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbAck, nodecall.NameRequest{Name: name}, printAlarms)
		}),
	})
}

func printAlarms(w io.Writer, held *nodecall.Alarms) {
	fmt.Fprintln(w, "NAME\tEVENT\tVALUE\tAGE\tSTATE\tRULE")
	for _, a := range held.Alarms {
		event := a.Event + either(a.Count > 1, fmt.Sprintf(" ×%d", a.Count), "")
		value := either(a.OutOfRange != nil, units.Printable(a.Text), strconv.FormatFloat(float64(a.Value), 'g', 6, 64))
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", a.Name, event, value,
			units.TrueAge(units.FromSeconds(a.Age), a.AgeExact), a.State, units.Printable(a.Rule))
	}
}
