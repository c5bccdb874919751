package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os/user"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// followEvery is how often --follow asks the node what has changed.
const followEvery = 200 * time.Millisecond

const exampleAlarm = "/alice/chest/alarm/v=1767225600/seq=0"

func alarmsCommand() *cobra.Command {
	var filter desk.Filter
	var follow bool
	list := &cobra.Command{
		Use: "list", Short: "List the episodes, worst first", Example: "  soma alarms --active", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			if follow {
				return followAlarms(cmd, c, filter.Active)
			}
			return printCall(cmd, c, nodecall.VerbAlarms, filter, printAlarms)
		}),
	}
	cmd := family("alarms", "See who is in trouble, and acknowledge or pause alarms", list,
		actOnAlarm(api.VerbAck, "ack NAME", "Record that a person has seen an episode", "ack "+exampleAlarm, new(api.Act)),
		pauseCommand(),
		actOnAlarm(api.VerbPause, "resume NAME|PREFIX", "End a pause early", "resume /alice", &api.Act{For: "0s"}),
		actOnAlarm(api.VerbEnd, "end NAME", "End an episode whose sensor has gone for good", "end "+exampleAlarm, new(api.Act)),
		alarmLogCommand())
	for _, lister := range []*cobra.Command{cmd, list} {
		lister.Flags().BoolVar(&filter.Active, "active", false, "list only the episodes that go on, acknowledged or not")
		lister.Flags().BoolVar(&follow, "follow", false, "go on to print each change, until interrupted")
	}
	return cmd
}

// actOnAlarm makes a command that takes an alarm's name.
func actOnAlarm(verb, use, short, example string, act *api.Act) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Example: "  soma alarms " + example, Args: takes(1, 1), ValidArgsFunction: positions(completeAlarms),
		RunE: withClient(briefWait, nameArgument(&act.Name), func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, verb, signed(*act), printAlarms)
		}),
	}
	byFlag(cmd, act)
	return cmd
}

func pauseCommand() *cobra.Command {
	act := new(api.Act)
	cmd := actOnAlarm(api.VerbPause, "pause NAME|PREFIX --for D", "Hold back the notifications of one alarm, or of a wearer, for a time", "pause /alice --for 20m", act)
	cmd.Flags().StringVar(&act.For, "for", "", "how long the pause lasts, as a `D` of up to 12h")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if length, err := units.ParseDuration(act.For); err != nil || length == 0 || length > desk.MaxPause {
			return badInput(errors.New("say how long the pause lasts, up to 12h, as in --for 20m"))
		}
		return nil
	}
	return cmd
}

func byFlag(cmd *cobra.Command, act *api.Act) {
	cmd.Flags().StringVar(&act.By, "by", "", "the `NAME` of whoever does this, for the log (default: the user's)")
}

// signed fills in the user's name, unless the act has another. If the user is unknown, the node still logs what it knows of the caller.
func signed(act api.Act) api.Act {
	if me, err := user.Current(); err == nil {
		act.By = cmp.Or(act.By, me.Username)
	}
	return act
}

// followAlarms prints the alarms, and then each again whenever it has changed. It outlasts a restart of the node.
func followAlarms(cmd *cobra.Command, c *client.Client, activeOnly bool) error {
	f := alarmFollower{cmd: cmd, activeOnly: activeOnly, printed: map[string]string{}}
	filter := desk.Filter{Since: new(mono.Time)}
	isAway := false
	for ctx := cmd.Context(); ctx.Err() == nil; sleep.For(ctx, followEvery) {
		list, err := client.Call[nodecall.Alarms](ctx, c, nodecall.VerbAlarms, filter)
		if err != nil {
			if !isAway && ctx.Err() == nil {
				note(cmd, "the node does not answer, so new alarms cannot be shown; still trying")
			}
			isAway = true
			filter.Since = new(mono.Time)
			continue
		}
		isAway = false
		filter.Since = list.Now
		if err := f.print(list.Alarms); err != nil {
			return err
		}
	}
	return nil
}

// alarmFollower prints what has changed among alarms.
type alarmFollower struct {
	cmd        *cobra.Command
	activeOnly bool
	// printed has how each alarm stood when it was last printed.
	printed map[string]string
}

// print gives JSON a line for each event, and people one for each episode. With activeOnly it leaves out the episodes that it never saw active.
func (f *alarmFollower) print(alarms []alarm.Report) error {
	for _, e := range episodesOf(alarms) {
		_, isKnown := f.printed[e.key()]
		if f.activeOnly && !e.lead.Active && !isKnown {
			continue
		}
		lines := e.events
		if f.activeOnly || !wantsJSON(f.cmd) {
			lines = []alarm.Report{e.lead}
		}
		f.printed[e.key()] = ""
		for _, a := range lines {
			key, stands := e.key()+string(a.Name), fmt.Sprint(a.State, a.Active, a.Count, a.PausedUntil, a.Rule)
			if f.printed[key] == stands {
				continue
			}
			f.printed[key] = stands
			if err := printResult(f.cmd, a, e.printRow); err != nil {
				return err
			}
		}
	}
	return nil
}

func alarmLogCommand() *cobra.Command {
	var prefix ndn.Name
	return &cobra.Command{
		Use: "log [PREFIX]", Short: "Show who acknowledged, paused and changed what", Example: "  soma alarms log /alice", Args: takes(0, 1),
		RunE: withClient(briefWait, optionalPrefix(&prefix), func(cmd *cobra.Command, c *client.Client) error {
			entries, err := logbook.Read(nil, time.Time{}, func(q history.Query) (history.Page, error) {
				return export.Remote(c).History(cmd.Context(), nodecall.HistoryRequest{Query: q, Logbook: true})
			})
			if err != nil {
				return err
			}
			deeds := api.DeedsIn(entries, prefix)
			return printResult(cmd, deeds, func(w io.Writer) { printDeeds(w, deeds) })
		}),
	}
}

func printDeeds(w io.Writer, deeds api.Deeds) {
	fmt.Fprintln(w, "TIME\tBY\tVIA\tACTION\tPREFIX\tRULE")
	for _, e := range deeds.Log {
		action := e.Action
		if e.Until != nil {
			action += " until " + e.Until.Local().Format(time.TimeOnly)
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", e.Time.Local().Format(time.DateTime), units.Printable(cmp.Or(e.By, "-")), units.Printable(e.Via), action, e.Prefix, units.Printable(e.Rule))
	}
}
