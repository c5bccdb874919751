package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func statusCommand() *cobra.Command {
	return reports(&cobra.Command{
		Use:     "status",
		Short:   "Show a node's store, tables, traffic and drops",
		Example: "  soma status\n  soma status --socket /tmp/hub.sock --json",
		Args:    takes(0, 0),
		RunE: withClient(briefWait, nil, func(cmd *cobra.Command, c *client.Client) error {
			return printCall(cmd, c, api.VerbStatus, struct{}{}, printStatus)
		}),
	})
}

func printStatus(w io.Writer, s *api.Status) {
	reasons := each.Where(slices.Sorted(maps.Keys(s.Drops)), func(reason string) bool { return s.Drops[reason] > 0 })
	drops := each.Map(reasons, func(reason string) string { return fmt.Sprint(reason, " ", s.Drops[reason]) })
	fmt.Fprintf(w, "node\t%s, %s, version %s, up %s\n", s.Name, s.Role, s.Version, units.Age(units.FromSeconds(s.Uptime)))
	fmt.Fprintf(w, "listening\t%s\n", strings.Join(s.Listen, ", "))
	if k := s.Keys; k != nil {
		fmt.Fprintf(w, "keys\tnetwork %s, root key %s, own key %s (%s), statements %d, encrypted links %d\n", k.Network, k.Root, k.Key, k.KeyStatus, k.Statements, len(k.Links))
	} else {
		fmt.Fprintln(w, "keys\tnone; whoever reaches this node can read and publish")
	}
	fmt.Fprintf(w, "tables\tfaces %d, routes %d, pending Interests %d\n", s.Faces, s.Routes, s.PIT.Entries)
	fmt.Fprintf(w, "store\tL%d, %s, capacity %s; packets %d (%s)\n", s.Store.Level, s.Store.Policy, s.Store.Capacity, s.Store.Packets, units.Bytes(int64(s.Store.Bytes)))
	printDisk(w, s.Disk)
	fmt.Fprintf(w, "alarms\tundelivered %d\n", s.Undelivered)
	if s.AlarmsBlocked != "" {
		fmt.Fprintf(w, "ALARMS\t%s\n", s.AlarmsBlocked)
	}
	for _, c := range s.Conflicts {
		printConflict(w, c)
	}
	for _, other := range s.OtherVersions {
		fmt.Fprintf(w, "UPGRADE\tthe node at %s runs another release (mesh protocol %s), so nothing is shared with it\n", units.Printable(other.URI), other.Version)
	}
	fmt.Fprintf(w, "lookups\thits %d, misses %d, last known answers %d, evictions %d\n", s.Store.Hits, s.Store.Misses, s.LastKnown, s.Store.Evictions)
	fmt.Fprintf(w, "in\tInterests %d, Data %d, Nacks %d\n", s.Packets.InInterests, s.Packets.InData, s.Packets.InNacks)
	fmt.Fprintf(w, "out\tInterests %d, Data %d, Nacks %d\n", s.Packets.OutInterests, s.Packets.OutData, s.Packets.OutNacks)
	fmt.Fprintf(w, "drops\t%s\n", cmp.Or(strings.Join(drops, ", "), "none"))
	printPromises(w, s.Needs)
}

func printDisk(w io.Writer, d api.Disk) {
	switch {
	case d.Error != "":
		fmt.Fprintf(w, "disk\tFAILING: %s\n", d.Error)
	case d.Durable:
		fmt.Fprintf(w, "disk\tin use, at %s; %s\n", units.Printable(d.Folder), units.Bytes(d.Bytes))
	default:
		fmt.Fprintln(w, "disk\tnone; this node keeps nothing when it stops, and never confirms an alarm as delivered")
	}
	fmt.Fprintf(w, "history\t%s, with room for %s more", units.Bytes(d.HistoryBytes), units.Bytes(d.RoomBytes))
	if d.DaysLeft != nil {
		fmt.Fprintf(w, " (%.1f days)", *d.DaysLeft)
	}
	if d.Converting {
		fmt.Fprint(w, "; still converting that of an earlier release")
	}
	fmt.Fprintf(w, "\nbacklog\treadings that no gateway has yet: %d\n", d.Backlog)
}

func printConflict(w io.Writer, c api.Conflict) {
	nodes := strings.Join(each.Map(c.Nodes, ndn.Name.String), " and ")
	if c.Kind == api.NodeConflict {
		fmt.Fprintf(w, "conflict\t%d nodes are named %s, and go by %s; give each its own --name\n", len(c.Nodes), c.Name, nodes)
	} else {
		fmt.Fprintf(w, "conflict\t%s has live producers on %s; give each its own --prefix\n", c.Name, nodes)
	}
}
