package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// moveWait outlasts the time in which a sensor may take a move, and the way back of its answer.
const moveWait = orders.MoveWindow + 5*time.Second

func moveCommand() *cobra.Command {
	var request api.Move
	var act api.Act
	var at string
	prepare := func(args []string) (err error) {
		if request.From, err = parseStreamPrefix(args[0]); err != nil {
			return err
		}
		if request.To, err = parseStreamPrefix(args[1]); err != nil {
			return err
		}
		request.Person = signed(act).Person
		request.At, err = parseInstant(at)
		return err
	}
	cmd := &cobra.Command{
		Use:   "move FROM TO --at TIME",
		Short: "Have a running sensor publish for another wearer, from an instant on",
		Long: `Have the sensor whose --prefix is FROM publish under TO, from an instant on. Run it at a gateway.
The sensor must be running and within reach now, and may be away at the instant.

A later move replaces one that is pending, and a move from FROM to FROM calls it off.`,
		Example: "  soma wearers move /alice/chest /bob/chest --at now\n  soma wearers move /alice/chest /bob/chest --at 2030-03-14T09:00",
		Args:    takes(2, 2),
		RunE: withClient(briefWait, prepare, func(cmd *cobra.Command, c *client.Client) error {
			status, err := client.Call[orders.MoveStatus](cmd.Context(), c, api.VerbMove, request)
			isAwaited := func() bool {
				return status.State == orders.Unanswered || status.State == orders.Saved && request.At.IsZero() && !status.To.Equal(status.From)
			}
			for limit := time.Now().Add(moveWait); err == nil && isAwaited() && time.Now().Before(limit); {
				sleep.For(cmd.Context(), erasurePoll)
				status, err = client.Call[orders.MoveStatus](cmd.Context(), c, api.VerbMoved, nodecall.NameRequest{Name: request.From})
			}
			if err != nil {
				return err
			}
			return printMove(cmd, status)
		}),
	}
	cmd.Flags().StringVar(&at, "at", "", "the `TIME` from which the readings are the new wearer's: now, +10m, or a date and time in this host's zone or with its own")
	byFlag(cmd, &act)
	return reports(cmd)
}

// parseInstant returns the zero time for now, since a sensor can move no sooner than it hears.
func parseInstant(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, errors.New("--at is missing: say when the sensor changes wearers, as in --at now")
	}
	if text == "now" {
		return time.Time{}, nil
	}
	if text[0] == '+' {
		ahead, err := units.ParseDuration(text[1:])
		if err != nil {
			return time.Time{}, fmt.Errorf("bad --at %q: %w", text, err)
		}
		return time.Now().Add(ahead), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if at, err := time.ParseInLocation(layout, strings.Replace(text, " ", "T", 1), time.Local); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("bad --at %q: use now, +10m, 2030-03-14T09:00 or 2030-03-14T09:00:00+01:00", text)
}

func movedCommand() *cobra.Command {
	var request nodecall.NameRequest
	return reports(&cobra.Command{
		Use: "moved FROM", Short: "Show what has come of the last move of a sensor", Example: "  soma wearers moved /alice/chest", Args: takes(1, 1),
		RunE: withClient(briefWait, optionalPrefix(&request.Name), func(cmd *cobra.Command, c *client.Client) error {
			status, err := client.Call[orders.MoveStatus](cmd.Context(), c, api.VerbMoved, request)
			if err != nil {
				return err
			}
			return printMove(cmd, status)
		}),
	})
}

// printMove fails unless the sensor has taken the order.
func printMove(cmd *cobra.Command, m orders.MoveStatus) error {
	to := either(len(m.To) == 0, "a wearer who has been erased", m.To.String())
	err := printResult(cmd, m, func(w io.Writer) {
		switch {
		case m.State == orders.Moved:
			fmt.Fprintf(w, "The sensor of %s has moved to %s, as of %s.\n", m.From, to, m.At.Format(time.RFC3339Nano))
		case m.State == orders.Saved && m.To.Equal(m.From):
			fmt.Fprintf(w, "The sensor of %s stays, and has no move pending.\n", m.From)
		case m.State == orders.Saved:
			fmt.Fprintf(w, "The sensor of %s has saved the order, and moves to %s at %s.\n", m.From, to, m.At.Format(time.RFC3339Nano))
		}
	})
	switch m.State {
	case orders.Refused:
		return fmt.Errorf("a sensor of %s has refused this move, since %s", m.From, units.Printable(m.Refusal))
	case orders.Unanswered:
		return fmt.Errorf("the sensor has not answered, so do not hand it over. It takes the order only within %v, but may have done so; see 'soma wearers moved %s' once it is within reach",
			orders.MoveWindow, m.From)
	}
	return err
}
