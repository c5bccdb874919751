package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// An erasure is asked after every erasurePoll. Once the nodes have confirmed, their sensors get sensorsWait to do so too.
const erasurePoll, sensorsWait = 100 * time.Millisecond, 1500 * time.Millisecond

func eraseWearerCommand() *cobra.Command {
	var act api.Act
	var isSure bool
	wait := 10 * time.Second
	cmd := &cobra.Command{
		Use:   "erase PREFIX",
		Short: "Erase a wearer from every node and sensor, for good",
		Long: `Order every node to erase the readings, history, alarms, logbook and rules under PREFIX.
Run it at a gateway. The order also reaches nodes that are away, when they come back.

Sensors under PREFIX erase their own state and stop. Nothing more is taken under PREFIX
until 'soma wearers readmit'. 'soma wearers erasures PREFIX' shows later who has confirmed.`,
		Example: "  soma wearers erase /alice\n  soma wearers erase /alice --yes --json",
		Args:    takes(1, 1), ValidArgsFunction: positions(completeStreams),
		RunE: withClient(briefWait, optionalPrefix(&act.Name), func(cmd *cobra.Command, c *client.Client) error {
			plan, err := client.Call[api.ErasePlan](cmd.Context(), c, api.VerbPlanErase, signed(act))
			if err != nil {
				return err
			}
			switch {
			case plan.IsErased:
				note(cmd, fmt.Sprintf("%s has been erased before", act.Name))
			case !isSure:
				if err := confirmErasure(cmd, act.Name, plan); err != nil {
					return err
				}
			case len(plan.Wearers) == 0:
				note(cmd, fmt.Sprintf("this gateway has nothing under %s, but other nodes may", act.Name))
			}
			if _, err := client.Call[api.Erasures](cmd.Context(), c, api.VerbErase, signed(act)); err != nil {
				return err
			}
			return followErasure(cmd, c, act.Name, wait, len(plan.Wearers) > 0)
		}),
	}
	cmd.Flags().BoolVar(&isSure, "yes", false, "do not ask first")
	durationFlag(cmd, &wait, "wait", "how long to wait for the nodes within reach to confirm")
	byFlag(cmd, &act)
	return reports(cmd)
}

// confirmErasure has the person type the prefix again, since a slip of the hand cannot be undone.
func confirmErasure(cmd *cobra.Command, prefix ndn.Name, plan api.ErasePlan) error {
	if in, isFile := cmd.InOrStdin().(*os.File); !isFile || !isTerminal(in) {
		return badInput(errors.New("erasing cannot be undone, and there is no terminal on which to ask; pass --yes"))
	}
	cmd.PrintErrf("This erases everything under %s from every node and sensor, and cannot be undone.\n", prefix)
	if len(plan.Wearers) == 0 {
		cmd.PrintErrln("This gateway has nothing under that prefix, so check its spelling.")
	} else {
		cmd.PrintErrf("This gateway has %s in %s, of %s.\n", counted(plan.Readings, "reading", "readings"), counted(plan.Streams, "stream", "streams"), listNames(plan.Wearers))
	}
	cmd.PrintErrf("Type %s to go on: ", prefix)
	lines := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
		lines <- strings.TrimSpace(line)
	}()
	select {
	case line := <-lines:
		if typed, err := parsePrefix(line); err == nil && typed.Equal(prefix) {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("nothing was erased")
}

// followErasure prints the latest erasure of a prefix, once every node within reach has confirmed it or the wait is over.
// It fails if no node has confirmed, since the order may then not be on any disk.
func followErasure(cmd *cobra.Command, c *client.Client, prefix ndn.Name, wait time.Duration, mayHaveSensors bool) error {
	ctx := context.WithoutCancel(cmd.Context()) // An interrupt only ends the wait.
	limit := time.Now().Add(wait)
	for {
		list, err := client.Call[api.Erasures](ctx, c, api.VerbErasures, nodecall.NameRequest{Name: prefix})
		if err != nil {
			return fmt.Errorf("the order has been made, but its outcome is not known; see 'soma wearers erasures %s': %w", prefix, err)
		}
		list.Erasures = slices.DeleteFunc(list.Erasures, func(e orders.Erasure) bool { return e.IsReadmitted })
		if len(list.Erasures) == 0 {
			return fmt.Errorf("%s has been readmitted meanwhile", prefix)
		}
		erasure := list.Erasures[len(list.Erasures)-1]
		isAwaited := slices.ContainsFunc(erasure.Nodes, func(o orders.Outcome) bool { return o.IsReachable && !o.IsConfirmed })
		if soon := time.Now().Add(sensorsWait); !isAwaited && soon.Before(limit) {
			limit = soon
		}
		if time.Now().Before(limit) && (isAwaited || mayHaveSensors) && cmd.Context().Err() == nil {
			sleep.For(cmd.Context(), erasurePoll)
			continue
		}
		if err := printResult(cmd, erasure, func(w io.Writer) { printErasure(w, erasure) }); err != nil {
			return err
		}
		if at := slices.IndexFunc(erasure.Nodes, func(o orders.Outcome) bool { return o.Error != "" }); at >= 0 {
			return fmt.Errorf("this gateway has yet to finish, and keeps trying: %s", erasure.Nodes[at].Error)
		}
		if erasure.Confirmed == 0 {
			return errors.New("no node has finished yet")
		}
		return nil
	}
}

func erasuresCommand() *cobra.Command {
	var request nodecall.NameRequest
	return reports(&cobra.Command{
		Use: "erasures [PREFIX]", Short: "Show which nodes have confirmed an erasure, or list all erasures",
		Example: "  soma wearers erasures /alice", Args: takes(0, 1),
		RunE: withClient(briefWait, optionalPrefix(&request.Name), func(cmd *cobra.Command, c *client.Client) error {
			list, err := client.Call[api.Erasures](cmd.Context(), c, api.VerbErasures, request)
			switch {
			case err != nil:
				return err
			case len(request.Name) == 0:
				return printList(cmd, "erasures", list.Erasures, "ORDER\tAT\tGATEWAY\tBY\tCONFIRMED\tSTATE", func(e orders.Erasure) string {
					return fmt.Sprintf("%s\t%s\t%s\t%s\t%d of %d\t%s", e.ID, timeOrDash(e.At), e.Gateway, units.Printable(e.By),
						e.Confirmed, e.Confirmed+e.Unconfirmed, either(e.IsReadmitted, "readmitted", "erased"))
				})
			case len(list.Erasures) == 0:
				return fmt.Errorf("%s has not been erased; name the prefix that was, or one below it", request.Name)
			}
			return printResult(cmd, list, func(w io.Writer) {
				for _, e := range list.Erasures {
					printErasure(w, e)
				}
			})
		}),
	})
}

func readmitCommand() *cobra.Command {
	var act api.Act
	cmd := &cobra.Command{
		Use: "readmit PREFIX", Short: "Let an erased prefix have new readings; the erased ones stay out",
		Example: "  soma wearers readmit /ward/bed3", Args: takes(1, 1),
		RunE: withClient(briefWait, optionalPrefix(&act.Name), func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbReadmit, signed(act), func(w io.Writer, list *api.Erasures) {
				fmt.Fprintf(w, "%s takes new readings again.\n", act.Name)
				if slices.ContainsFunc(list.Erasures, func(e orders.Erasure) bool { return e.Unconfirmed > 0 }) {
					fmt.Fprintln(w, "A node that has not confirmed the erasure will erase all that it has under that prefix when it hears of it, new readings too.")
				}
			})
		}),
	}
	byFlag(cmd, &act)
	return reports(cmd)
}

func printErasure(w io.Writer, e orders.Erasure) {
	fmt.Fprintf(w, "%s: erased at %s by %s, %s%s\n", e.Prefix, e.Gateway, units.Printable(e.By), timeOrDash(e.At), either(e.IsReadmitted, "; since readmitted", ""))
	fmt.Fprintln(w, "NODE\tSTATE\tDELETED")
	for _, o := range e.Nodes {
		if !o.IsConfirmed {
			fmt.Fprintf(w, "%s\t%s\t-\n", o.Node, either(o.IsReachable, "NOT CONFIRMED: at work", "NOT CONFIRMED: out of reach"))
			continue
		}
		fmt.Fprintf(w, "%s\tconfirmed\t%s\n", o.Node, describeTally(*o.Deleted))
		if o.Sensors > 0 {
			fmt.Fprintf(w, "  %s\tconfirmed\t%s\n", counted(o.Sensors, "sensor", "sensors"), describeTally(o.BySensors))
		}
	}
	fmt.Fprintf(w, "%d of %d nodes have confirmed.", e.Confirmed, e.Confirmed+e.Unconfirmed)
	if e.Unconfirmed > 0 {
		fmt.Fprintf(w, " The order waits for the rest; see 'soma wearers erasures %s'.", e.Prefix)
	}
	fmt.Fprintln(w)
	for _, o := range e.Nodes {
		if o.Node.HasPrefix(e.Prefix) && !e.IsReadmitted {
			fmt.Fprintf(w, "The node %s keeps its name, and can publish nothing under it; give it another.\n", o.Node)
		}
	}
}

func describeTally(t orders.Tally) string {
	var parts []string
	add := func(count uint64, one, many string) {
		if count > 0 {
			parts = append(parts, counted(count, one, many))
		}
	}
	add(t.Readings, "reading", "readings")
	add(t.Packets, "stored packet", "stored packets")
	add(t.Alarms, "alarm event", "alarm events")
	add(t.Log, "logbook entry", "logbook entries")
	add(t.Rules, "rule", "rules")
	add(t.Pauses, "pause", "pauses")
	return either(len(parts) > 0, strings.Join(parts, ", "), "nothing")
}

func counted(count uint64, one, many string) string {
	return fmt.Sprint(count, " ", either(count == 1, one, many))
}

// listNames spells out the first few.
func listNames(names []ndn.Name) string {
	const most = 10
	text := strings.Join(each.Map(names[:min(len(names), most)], ndn.Name.String), ", ")
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}

func timeOrDash(t *time.Time) string {
	if t == nil {
		return "-"
	}
	return t.Format(time.RFC3339)
}
