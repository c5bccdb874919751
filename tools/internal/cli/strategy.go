package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
)

const strategyNamespace = nfd.Prefix + "/strategy/"

func strategyCommand() *cobra.Command {
	return family("strategy", "List and choose forwarding strategies", strategyListCommand(), strategySetCommand(), strategyUnsetCommand())
}

func shortStrategy(choice nfd.StrategyChoice) string {
	return strings.TrimPrefix(choice.Strategy.String(), strategyNamespace)
}

func strategyListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the strategy of each prefix", Example: "  soma strategy list", Args: takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			choices, err := admin.List[nfd.StrategyChoice](cmd.Context(), c, "strategy-choice/list")
			if err != nil {
				return err
			}
			return printList(cmd, "strategies", choices, "PREFIX\tSTRATEGY", func(choice nfd.StrategyChoice) string {
				return fmt.Sprintf("%s\t%s", choice.Name, shortStrategy(choice))
			})
		}),
	}
}

func strategySetCommand() *cobra.Command {
	var p nfd.Parameters
	return &cobra.Command{
		Use: "set PREFIX STRATEGY", Short: "Choose the strategy under a prefix", Example: "  soma strategy set /ward multicast",
		Args: takes(2, 2), ValidArgsFunction: positions(completePrefixes, completeStrategies),
		RunE: withClient(briefWait, func(args []string) (err error) {
			name := args[1]
			if !strings.HasPrefix(name, "/") {
				name = strategyNamespace + name
			}
			if p.Name, err = parsePrefix(args[0]); err == nil {
				p.Strategy, err = parseName(name)
			}
			return err
		}, func(cmd *cobra.Command, c *client.Client) error {
			body, err := admin.Command(cmd.Context(), c, "strategy-choice/set", p)
			if err != nil {
				return err
			}
			choice := nfd.StrategyChoice{Name: p.Name, Strategy: body.Strategy}
			return printResult(cmd, choice, func(w io.Writer) { fmt.Fprintf(w, "strategy set: %s uses %s\n", choice.Name, shortStrategy(choice)) })
		}),
	}
}

func strategyUnsetCommand() *cobra.Command {
	var p nfd.Parameters
	return &cobra.Command{
		Use: "unset PREFIX", Short: "Make a prefix follow its parent's strategy", Example: "  soma strategy unset /ward",
		Args: takes(1, 1), ValidArgsFunction: positions(completePrefixes),
		RunE: withClient(briefWait, optionalPrefix(&p.Name), func(cmd *cobra.Command, c *client.Client) error {
			if _, err := admin.Command(cmd.Context(), c, "strategy-choice/unset", p); err != nil {
				return err
			}
			return printResult(cmd, map[string]string{"prefix": p.Name.String()}, func(w io.Writer) { fmt.Fprintf(w, "strategy unset: %s\n", p.Name) })
		}),
	}
}
