package cli

import "github.com/spf13/cobra"

// wearersCommand gathers the commands that treat a wearer as a whole. Each has a file of its own.
func wearersCommand() *cobra.Command {
	subcommands := []*cobra.Command{listWearersCommand(), endWearerCommand(), moveCommand(), movedCommand(), eraseWearerCommand(), erasuresCommand(), readmitCommand()}
	return menu("wearers", "Account for each wearer's data", "  soma wearers list", subcommands...)
}
