package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/each"
)

// This file has the commands that make a recovery key, and replace the root key with it.

const recoveryHint = "keep it offline and apart from the root key, with a copy: it alone can replace that key, and whoever has it owns the network"

func keysRootCommand() *cobra.Command {
	return family("root", "List the root keys, make the recovery key, or replace the root key",
		keysRootListCommand(), keysRootRecoveryCommand(), keysRootReplaceCommand())
}

// reportRoots returns the network's root keys, oldest first, and then its recovery key if it has one.
func reportRoots(ledger *trust.Ledger) []keyReport {
	keys := each.Map(ledger.Roots(), func(c *trust.Statement) keyReport {
		if c != ledger.Root() {
			return reportKey(c, trust.Replaced)
		}
		return reportKey(c, trust.Active)
	})
	if c := ledger.Recovery(); c != nil {
		keys = append(keys, reportKey(c, trust.Active))
	}
	return keys
}

func keysRootListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the root keys and the recovery key that a folder knows of", Example: "  soma keys root list", Args: takes(0, 0),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, _ []string) error {
			ledger, err := folder.Ledger()
			if err != nil {
				return err
			}
			if ledger.Recovery() == nil {
				defer note(cmd, "no recovery key is known here, and the root key cannot be replaced without one; see 'soma keys root recovery --help'")
			}
			return printList(cmd, "keys", reportRoots(ledger), "KIND\tID\tSTANDING\tISSUED", func(k keyReport) string {
				return fmt.Sprintf("%s\t%s\t%s\t%s", k.Kind, k.ID, k.KeyStatus, k.Issued.Format(time.RFC3339))
			})
		}),
	}
}

func keysRootRecoveryCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "recovery FILE",
		Short: "Make the recovery key of a network that has none",
		Long: `Make the network's recovery key, and write it to FILE, which must be new. It takes the root key, so do it before
that is lost or stolen. A network has one recovery key for good: each node believes the first that it hears of.`,
		Example: "  soma keys root recovery /media/stick/ward7.pem && soma keys export | ssh hub soma keys join",
		Args:    takes(1, 1),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error {
			c, err := nameRecovery(folder, args[0])
			if err != nil {
				return err
			}
			defer note(cmd, spreadHint)
			return printResult(cmd, reportKey(c, trust.Active), func(w io.Writer) {
				fmt.Fprintf(w, "wrote the recovery key %s to %s; %s\n", c.KeyID(), args[0], recoveryHint)
			})
		}),
	}
}

func nameRecovery(folder keyfolder.Folder, path string) (*trust.Statement, error) {
	root, err := folder.Root()
	if err != nil {
		return nil, err
	}
	return root.NameRecovery(path)
}

// warnOfRecovery tells the user if a thief or a failed disk would take the recovery key along with the root key.
func warnOfRecovery(cmd *cobra.Command, folder keyfolder.Folder) {
	if _, err := os.Stat(folder.RecoveryPath()); err == nil {
		note(cmd, fmt.Sprintf("the recovery key is still beside the root key; move %s off this machine", folder.RecoveryPath()))
	}
}

// rootReplacement holds the flags of 'keys root replace'.
type rootReplacement struct {
	recovery              string
	ledgers, cancel, keep []string
	cancelSince           time.Time
	yes                   bool
}

func keysRootReplaceCommand() *cobra.Command {
	var r rootReplacement
	cmd := &cobra.Command{
		Use:   "replace",
		Short: "Replace the root key, whether it is at hand, lost or stolen",
		Long: `Make a new root key in the folder, with the recovery key. No member is enrolled again.

The certificates, revocations and grants in the folder and in each --ledger stay good. All else that an earlier root key
has signed, or goes on to sign, is cancelled. So use the latest ledger that you have, and cancel what a thief has put in it.
Without --yes, the command only lists what it would keep and cancel.`,
		Example: `  soma keys root replace --recovery /media/stick/ward7.pem --yes
  ssh hub soma keys export > ledger.pem && soma keys root replace --recovery /media/stick/ward7.pem --ledger ledger.pem`,
		Args: takes(0, 0),
		RunE: withFolder(r.run),
	}
	cmd.Flags().StringVar(&r.recovery, "recovery", "", "the recovery key's `FILE` (default: recovery.pem in the key folder)")
	cmd.Flags().StringArrayVar(&r.ledgers, "ledger", nil, "also keep what is in `FILE`, which is from 'soma keys export'; may be repeated")
	cmd.Flags().StringArrayVar(&r.cancel, "cancel", nil, "cancel the statement with this `ID`; may be repeated")
	timeFlag(cmd, &r.cancelSince, "cancel-since", "cancel the statements that are dated `TIME` or later; a thief can write any date")
	cmd.Flags().StringArrayVar(&r.keep, "keep", nil, "keep the statement with this `ID`, which would otherwise be cancelled; may be repeated")
	cmd.Flags().BoolVar(&r.yes, "yes", false, "make the change")
	return cmd
}

func (r *rootReplacement) run(cmd *cobra.Command, folder keyfolder.Folder, _ []string) error {
	plan, err := r.plan(cmd, folder)
	if err != nil {
		return err
	}
	if err := r.choose(plan); err != nil {
		return err
	}
	result := struct {
		Root       *keyReport        `json:"root"`
		Statements []statementReport `json:"statements"`
	}{Statements: []statementReport{}}
	for _, s := range plan.Statements {
		result.Statements = append(result.Statements, reportStatement(s, !plan.Cancels[s.ID]))
	}
	if r.yes {
		root, err := plan.Commit()
		if err != nil {
			return err
		}
		result.Root = new(reportKey(root, trust.Active))
		defer warnOfRecovery(cmd, folder)
		defer note(cmd, fmt.Sprintf("the new root key %s is in %s; %s", root.KeyID(), folder, spreadHint))
	}
	err = printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintln(w, "STATEMENT\tFATE\tDATED\tNAME\tKEY\tSAYS")
		for _, s := range result.Statements {
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", s.ID, either(s.Kept, "kept", "cancelled"), s.Issued.Format(time.RFC3339), s.Name, s.Key, s.Says)
		}
	})
	if err == nil && !r.yes {
		err = errors.New("nothing has been changed; if the list is right, add --yes, which also cancels whatever is not in it")
	}
	return err
}

func (r *rootReplacement) plan(cmd *cobra.Command, folder keyfolder.Folder) (*keyfolder.Replacement, error) {
	path := r.recovery
	if path == "" {
		path = folder.RecoveryPath()
		if _, err := os.Stat(path); err != nil {
			return nil, errors.New("name the recovery key's file with --recovery; if the network has none, see 'soma keys root recovery --help'")
		}
	}
	recovery, err := readInput(cmd, path, keyfolder.ReadRecovery)
	if err != nil {
		return nil, err
	}
	var copies []*keyfolder.Bundle
	for _, path := range r.ledgers {
		b, err := readInput(cmd, path, keyfolder.ReadBundle)
		if err != nil {
			return nil, err
		}
		copies = append(copies, b)
	}
	return folder.PlanReplacement(recovery, copies...)
}

// choose applies the flags that say what is cancelled.
func (r *rootReplacement) choose(plan *keyfolder.Replacement) error {
	byID := map[string]uint64{}
	for _, s := range plan.Statements {
		byID[statementID(s)] = s.ID
		if !r.cancelSince.IsZero() && !issuedAt(s).Before(r.cancelSince) {
			plan.Cancels[s.ID] = true
		}
	}
	for _, text := range slices.Concat(r.cancel, r.keep) {
		id, known := byID[text]
		cancels := slices.Contains(r.cancel, text)
		switch {
		case !known:
			return fmt.Errorf("no statement has the ID %q; the column STATEMENT has them, without --cancel and --keep", text)
		case cancels && slices.Contains(r.keep, text):
			return fmt.Errorf("%s is given to both --cancel and --keep", text)
		}
		plan.Cancels[id] = cancels
	}
	return nil
}

type statementReport struct {
	ID     string    `json:"id"`
	Kept   bool      `json:"kept"`
	Issued time.Time `json:"issued"`
	Name   ndn.Name  `json:"name"`
	Key    string    `json:"key"`
	Says   string    `json:"says"`
}

func statementID(s *trust.Statement) string { return fmt.Sprintf("%016x", s.ID) }

// issuedAt returns a statement's date, or the last that JSON can show, since whoever has a root key can write any.
func issuedAt(s *trust.Statement) time.Time {
	last := time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC).UnixMilli()
	return time.UnixMilli(int64(min(s.Issued, uint64(last)))).UTC()
}

func reportStatement(s *trust.Statement, kept bool) statementReport {
	r := statementReport{ID: statementID(s), Kept: kept, Issued: issuedAt(s), Name: s.Holder, Key: s.KeyID(), Says: "revoked"}
	switch {
	case s.Certificate != nil:
		// A thief chooses the kind's text, so it is escaped as a name is.
		r.Says = "enrolled as " + ndn.Generic(string(s.Kind)).String()
		if len(s.Prefixes) > 0 {
			r.Says += " for " + strings.Join(each.Map(s.Prefixes, ndn.Name.String), " ")
		}
	case s.Grant != nil:
		r.Says = either(s.Grant.Allows, "may read ", "may not read ") + s.Grant.Prefix.String()
	}
	return r
}
