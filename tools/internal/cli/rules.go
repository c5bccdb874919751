package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

func rulesCommand() *cobra.Command {
	var request nodecall.NameRequest
	return family("rules", "Set sensors' alarm rules from a gateway, and see which are in force", &cobra.Command{
		Use: "list [PREFIX]", Short: "List the rules, each with whether it is in force", Example: "  soma rules list /alice", Args: takes(0, 1),
		RunE: withClient(briefWait, optionalPrefix(&request.Name), func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbRules, request, printRules)
		}),
	},
		changeRule(api.VerbSetRule, "set PREFIX RULE", "Have the sensors under a prefix apply a rule, in place of any on the same topic",
			"set /alice/chest 'spo2 < 88 for 10s'"),
		changeRule(api.VerbRemoveRule, "remove PREFIX [RULE]", "Withdraw a rule that was set for a prefix, or all of them",
			"remove /alice/chest 'spo2 < 88 for 10s'"))
}

// changeRule makes a command that takes PREFIX RULE, or PREFIX=RULE as soma run's --alarm does.
func changeRule(verb, use, short, example string) *cobra.Command {
	var act api.Act
	prepare := func(args []string) error {
		text := strings.Join(args, "=")
		if !strings.Contains(text, "=") {
			if verb == api.VerbSetRule {
				return errors.New("the rule is missing: use soma rules " + example)
			}
			act.Prefix = text
			return nil
		}
		rule, err := config.ParseAlarm(text)
		if err != nil {
			return err
		}
		act.Prefix = alarm.PatternString(rule.Prefix)
		act.Rule = rule.String()
		return nil
	}
	cmd := &cobra.Command{
		Use: use, Short: short, Example: "  soma rules " + example, Args: takes(1, 2),
		RunE: withClient(briefWait, prepare, func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, verb, signed(act), printRules)
		}),
	}
	byFlag(cmd, &act)
	return cmd
}

// printRules gives a rule a further row for each wearer below its prefix, and for each that refuses it.
func printRules(w io.Writer, list *api.Rules) {
	fmt.Fprintln(w, "PREFIX\tRULE\tSOURCE\tBY\tSTATE")
	for _, r := range list.Rules {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", r.Prefix, units.Printable(r.Rule), r.Source, units.Printable(cmp.Or(r.SetBy, "-")), r.State)
		for _, wearer := range r.Wearers {
			if wearer.Reason != "" {
				fmt.Fprintf(w, "  %s\t\t\t\t%s: %s\n", wearer.Wearer, wearer.State, wearer.Reason)
			} else if wearer.Wearer.String() != r.Prefix {
				fmt.Fprintf(w, "  %s\t\t\t\t%s\n", wearer.Wearer, wearer.State)
			}
		}
	}
}
