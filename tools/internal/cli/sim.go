package cli

import "github.com/spf13/cobra"

func simCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "sim", Short: "Simulate stores and networks in virtual time, with the code that nodes run",
		Example: "  soma sim trace requests.csv --policy voi,lru --capacity 50\n  soma sim run scenarios/nurse.yaml\n  soma sim study --out results",
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(simTraceCommand(), simWardCommand(), simFreshnessCommand(), simRunCommand(), simStudyCommand(), simSleepCommand(), simRefreshCommand())
	cmd.Args = noneBut(cmd.Commands())
	return cmd
}
