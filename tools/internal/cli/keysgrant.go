package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/each"
)

// This file has the commands that change what a node may read.

// readsReport is what a node may read.
type readsReport struct {
	// Reads has the prefixes, and Except those under them that it may not read.
	Reads  []ndn.Name `json:"reads"`
	Except []ndn.Name `json:"reads_except"`
}

func reportReads(prefixes, except []ndn.Name) readsReport {
	return readsReport{Reads: append([]ndn.Name{}, prefixes...), Except: append([]ndn.Name{}, except...)}
}

func (r readsReport) text() string {
	text := listOrDash(each.Map(r.Reads, ndn.Name.String))
	if len(r.Except) > 0 {
		text += " except " + listOrDash(each.Map(r.Except, ndn.Name.String))
	}
	return text
}

func keysGrantCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "grant NAME PREFIX",
		Short: "Let a node read the wearers under a prefix",
		Long: `Let the node NAME, and the programs on it, read the readings and alarms under PREFIX, those of the past too.
Without a grant, a node reads what it may publish, and a gateway everything. 'soma keys revoke NAME PREFIX' is the reverse.`,
		Example: "  soma keys grant /nurse /alice\n  soma keys grant /hub / && soma keys export | ssh hub soma keys join",
		Args:    takes(2, 2),
		RunE: withRoot(func(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) error {
			return changeReads(cmd, root, holder, true)
		}),
	}
}

// changeReads grants or revokes the prefix that is the command's second argument.
func changeReads(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name, allows bool) error {
	prefix, err := parsePrefix(cmd.Flags().Arg(1))
	if err != nil {
		return err
	}
	if strings.Contains(cmd.Flags().Arg(1), "*") {
		return fmt.Errorf("bad prefix %q: a grant takes no wildcard; name the prefix above it, or each wearer", cmd.Flags().Arg(1))
	}
	before := reportReads(root.Reads(holder))
	if err := root.Grant(holder, trust.Grant{Prefix: prefix, Allows: allows}); err != nil {
		return err
	}
	result := struct {
		Name ndn.Name `json:"name"`
		readsReport
	}{holder, reportReads(root.Reads(holder))}
	defer note(cmd, spreadHint)
	if result.text() == before.text() {
		defer note(cmd, "that was so before, too")
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "%s reads %s\n", holder, either(len(result.Reads) == 0, "nothing", result.text()))
	})
}
