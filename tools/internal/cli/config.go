package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func configCommand() *cobra.Command {
	check := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a configuration, and show what it comes to",
		Long: `Check a configuration, and show what it comes to with the defaults filled in. It takes the
flags of 'soma run'. It reads every file that the node would, so run it as the node's user.
It changes nothing, opens no socket, and looks up no host name.`,
		Example: "  soma config check hub.yaml\n  soma config check hub.yaml --role relay --json",
		Args:    takes(0, 1),
	}
	load := configFlags(check)
	check.RunE = action(func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			_ = cmd.Flags().Set("config", args[0]) // which takes any text
		} else if !cmd.Flags().Changed("config") {
			return badInput(errors.New("name the file, as in: soma config check hub.yaml"))
		}
		cfg, err := load()
		if err != nil {
			return badInput(err)
		}
		if _, err := completeConfig(&cfg, nil); err != nil {
			return badInput(err)
		}
		if err := node.CheckFiles(cfg); err != nil {
			return badInput(err)
		}
		return printConfig(cmd, &cfg)
	})
	return family("config", "Check a configuration file", check)
}

type streamRuleReport struct {
	Prefix            string `json:"prefix"`
	Class             string `json:"class"`
	Period            string `json:"period"`
	SensingDelay      string `json:"sensing-delay"`
	MayClaimEmergency bool   `json:"may-claim-emergency"`
}

type staticRouteReport struct {
	Prefix string `json:"prefix"`
	URI    string `json:"uri"`
	Cost   uint64 `json:"cost"`
}

func encoded[V string | []string | []staticRouteReport | []streamRuleReport](v V) json.RawMessage {
	text, _ := json.Marshal(v) // which holds every value of these types
	return text
}

// printConfig prints a configuration under the file's own keys, so the JSON that it prints is a valid configuration too.
func printConfig(cmd *cobra.Command, cfg *config.Config) error {
	values := cfg.Values()
	file := map[string]json.RawMessage{}
	for _, s := range config.Settings() {
		switch v := values[s.Key]; {
		case s.Repeats:
			file[s.Key] = encoded(append([]string{}, v...))
		case s.IsSwitch():
			file[s.Key] = json.RawMessage(v[0])
		case len(v) > 0:
			file[s.Key] = encoded(v[0])
		}
	}
	routes := each.Map(cfg.Routes, func(r config.Route) staticRouteReport {
		return staticRouteReport{r.Prefix.String(), r.To.String(), r.Cost}
	})
	rules := each.Map(cfg.Streams, func(r cs.Rule) streamRuleReport {
		return streamRuleReport{r.Prefix.String(), r.Class.String(), r.Period.String(), r.SensingDelay.String(), !r.NoEmergency}
	})
	file["route"], file["streams"] = encoded(routes), encoded(rules)
	values["route"] = each.Map(routes, func(r staticRouteReport) string { return fmt.Sprintf("%s=%s, cost %d", r.Prefix, r.URI, r.Cost) })
	return printResult(cmd, file, func(w io.Writer) {
		for _, s := range config.Settings() {
			if len(values[s.Key]) == 0 {
				fmt.Fprintf(w, "%s\t%s\n", s.Key, cmp.Or(map[string]string{"socket": "(the default)", "battery": "(the system's)"}[s.Key], "-"))
			}
			for _, value := range values[s.Key] {
				fmt.Fprintf(w, "%s\t%s\n", s.Key, value)
			}
		}
		for _, s := range rules {
			fmt.Fprintf(w, "streams\t%s: %s, period %s, sensing-delay %s, may-claim-emergency %t\n", s.Prefix, s.Class, s.Period, s.SensingDelay, s.MayClaimEmergency)
		}
	})
}
