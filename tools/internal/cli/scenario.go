package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// withKeysFlag overrides a scenario's "keys". It cannot have that name, which every command has for its key folder.
const withKeysFlag = "with-keys"

func addWithKeys(cmd *cobra.Command) {
	cmd.Flags().Bool(withKeysFlag, false, "give every node and sensor a key, or with =false none (default: as the scenario says)")
}

// loadScenario reads the file of a command that has the flag of addWithKeys.
func loadScenario(cmd *cobra.Command, path string) (*scenario.Scenario, error) {
	s, err := scenario.Load(path)
	if err != nil || !cmd.Flags().Changed(withKeysFlag) {
		return s, err
	}
	if wanted, _ := cmd.Flags().GetBool(withKeysFlag); !wanted {
		s.Keys = false
	} else if err := s.UseKeys(); err != nil {
		return nil, fmt.Errorf("%s, with --%s: %w", path, withKeysFlag, err)
	}
	return s, nil
}
