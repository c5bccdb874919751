package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/keyfolder"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/internal/wban/dcmf"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
)

func configCommand() *cobra.Command {
	check := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a configuration, and show what it comes to",
		Long: `Check a configuration, and show what it comes to with the defaults filled in. It takes the
flags of 'soma run'. It opens no socket, and looks up no host name.`,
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

// configReport has the file's own keys, so its JSON is a configuration too.
type configReport struct {
	Name         string              `json:"name"`
	Role         config.Role         `json:"role"`
	Socket       string              `json:"socket,omitempty"`
	Capacity     string              `json:"cs-capacity"`
	Policy       string              `json:"cs-policy"`
	Listen       []string            `json:"listen"`
	Routes       []staticRouteReport `json:"route"`
	Strategies   []string            `json:"strategy"`
	Regions      []string            `json:"region"`
	RemoteRoutes bool                `json:"remote-routes"`
	Streams      []streamRuleReport  `json:"streams"`
	Weights      []string            `json:"voi-delay-weight"`
	State        string              `json:"state,omitempty"`
	Peers        []string            `json:"peer"`
	Gossip       string              `json:"gossip,omitempty"`
	Join         []string            `json:"join"`
	Insecure     bool                `json:"insecure"`
	Record       []string            `json:"record"`
	Retain       string              `json:"retain"`
	Alarms       []string            `json:"alarm"`
	OnAlarm      string              `json:"on-alarm,omitempty"`
	Battery      string              `json:"battery,omitempty"`
	Needs        []string            `json:"need"`
	Derived      []string            `json:"derive"`
	Budget       string              `json:"refresh-budget"`
	Trace        string              `json:"trace,omitempty"`
	Keys         string              `json:"keys"`
	Unprotected  []string            `json:"unprotected"`
	PlainRoutes  []string            `json:"plain-route"`
	SocketMode   string              `json:"socket-mode"`
	SocketGroup  string              `json:"socket-group,omitempty"`
	Admins       []string            `json:"admin"`
	FaceQuota    string              `json:"face-quota"`
}

func convert[From, To any](list []From, one func(From) To) []To {
	converted := []To{}
	for _, item := range list {
		converted = append(converted, one(item))
	}
	return converted
}

func printConfig(cmd *cobra.Command, cfg *config.Config) error {
	r := configReport{
		Name: cfg.Name.String(), Role: cfg.Role, Socket: cfg.Socket, Capacity: cfg.Store().Capacity.String(), Policy: cfg.Policy,
		Listen: convert(cfg.Listen, config.Address.String), Regions: convert(cfg.Regions, ndn.Name.String), RemoteRoutes: cfg.RemoteRoutes,
		Routes: convert(cfg.Routes, func(r config.Route) staticRouteReport {
			return staticRouteReport{r.Prefix.String(), r.To.String(), r.Cost}
		}),
		Strategies: convert(cfg.Strategies, func(c config.Choice) string { return c.Prefix.String() + "=" + c.Strategy.Traits().Name }),
		Streams: convert(cfg.Streams, func(r cs.Rule) streamRuleReport {
			return streamRuleReport{r.Prefix.String(), r.Class.String(), r.Period.String(), r.SensingDelay.String(), !r.NoEmergency}
		}),
		Weights: convert(slices.Sorted(maps.Keys(cfg.DelayWeights)), func(c ndn.Class) string { return fmt.Sprint(c, "=", cfg.DelayWeights[c]) }),
		State:   cfg.State, Peers: convert(cfg.Peers, config.Address.String), Join: append([]string{}, cfg.Join...), Insecure: cfg.Insecure,
		Record: convert(cfg.Record, ndn.Name.String), Retain: cfg.Retain.String(), OnAlarm: cfg.OnAlarm, Battery: cfg.Battery, Trace: cfg.Trace,
		Alarms:  convert(cfg.Alarms, func(r mesh.Rule) string { return r.Prefix.String() + "=" + r.String() }),
		Derived: convert(cfg.Derived, func(r *dcmf.Rule) string { return r.Stream.String() + "=" + r.String() }),
		Needs:   convert(cfg.Needs, func(n config.Need) string { return n.Prefix.String() + "=" + n.Need.String() }), Budget: fmt.Sprint(cfg.RefreshBudget, "/s"),
		Keys: cmp.Or(cfg.Keys, keyfolder.None), Unprotected: convert(cfg.Unprotected, ndn.Name.String), Admins: append([]string{}, cfg.Admins...),
		PlainRoutes: convert(cfg.PlainRoutes, func(r config.Route) string { return r.Prefix.String() + "=" + r.To.String() }),
		SocketMode:  fmt.Sprintf("%o", uint32(cfg.Permissions())), SocketGroup: cfg.SocketGroup,
		FaceQuota: cs.Capacity{Amount: int64(cfg.Limits().Quota), InBytes: true}.String(),
	}
	if cfg.Gossip != nil {
		r.Gossip = strings.TrimPrefix(cfg.Gossip.String(), "udp://")
	}
	return report(cmd, r, func(w io.Writer) {
		fmt.Fprintf(w, "name\t%s\nrole\t%s\nsocket\t%s\n", r.Name, r.Role, cmp.Or(r.Socket, "(the default)"))
		fmt.Fprintf(w, "cs-capacity\t%s\ncs-policy\t%s\ntrace\t%s\nlisten\t%s\n", r.Capacity, r.Policy, cmp.Or(r.Trace, "-"), listOrDash(r.Listen))
		for _, route := range r.Routes {
			fmt.Fprintf(w, "route\t%s=%s, cost %d\n", route.Prefix, route.URI, route.Cost)
		}
		fmt.Fprintf(w, "strategy\t%s\nregion\t%s\nremote-routes\t%t\n", listOrDash(r.Strategies), listOrDash(r.Regions), r.RemoteRoutes)
		fmt.Fprintf(w, "state\t%s\npeer\t%s\ngossip\t%s\njoin\t%s\n", cmp.Or(r.State, "-"), listOrDash(r.Peers), cmp.Or(r.Gossip, "-"), listOrDash(r.Join))
		fmt.Fprintf(w, "insecure\t%t\nrecord\t%s\nretain\t%s\n", r.Insecure, listOrDash(r.Record), units.Age(cfg.Retain))
		fmt.Fprintf(w, "on-alarm\t%s\nbattery\t%s\nvoi-delay-weight\t%s\n", cmp.Or(r.OnAlarm, "-"), cmp.Or(r.Battery, "(the system's)"), listOrDash(r.Weights))
		fmt.Fprintf(w, "keys\t%s\nunprotected\t%s\nplain-route\t%s\n", r.Keys, listOrDash(r.Unprotected), listOrDash(r.PlainRoutes))
		fmt.Fprintf(w, "socket-mode\t%s\nsocket-group\t%s\nadmin\t%s\nface-quota\t%s\n", r.SocketMode, cmp.Or(r.SocketGroup, "-"), listOrDash(r.Admins), r.FaceQuota)
		for _, rule := range r.Alarms {
			fmt.Fprintf(w, "alarm\t%s\n", rule)
		}
		fmt.Fprintf(w, "refresh-budget\t%s\n", r.Budget)
		for _, n := range r.Needs {
			fmt.Fprintf(w, "need\t%s\n", n)
		}
		for _, rule := range r.Derived {
			fmt.Fprintf(w, "derive\t%s\n", rule)
		}
		for _, s := range r.Streams {
			fmt.Fprintf(w, "streams\t%s: %s, period %s, sensing-delay %s, may-claim-emergency %t\n", s.Prefix, s.Class, s.Period, s.SensingDelay, s.MayClaimEmergency)
		}
	})
}
