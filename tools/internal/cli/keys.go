package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func keysCommand() *cobra.Command {
	cmd := family("keys", "Create a network, and enrol, list, rotate and revoke its keys",
		keysListCommand(), keysCreateCommand(), keysRequestCommand(), keysEnrolCommand(), keysJoinCommand(), keysRotateCommand(),
		keysGrantCommand(), keysRevokeCommand(), keysExportCommand())
	cmd.AddCommand(keysRootCommand())
	cmd.Long = `Create a network, and enrol, list, rotate and revoke its keys (docs/reference/keys.md).

Each command works on a key folder: that of --keys, or $SOMA_KEYS, or soma/keys in the user's
configuration folder. Nodes and sensors that are running notice a change to theirs within seconds.`
	return cmd
}

// namedKeys returns the folder of --keys, if that is given.
func namedKeys(cmd *cobra.Command) (folder keyfolder.Folder, given bool) {
	path, _ := cmd.Flags().GetString("keys")
	return keyfolder.Named(path), path != ""
}

// keysInUse returns the folder of --keys, or else the default folder if that exists, or else "".
func keysInUse(cmd *cobra.Command) keyfolder.Folder {
	if folder, given := namedKeys(cmd); given {
		return folder
	}
	return keyfolder.InUse()
}

// withFolder makes the body of a command that works on a key folder. Any error in it counts as bad input.
func withFolder(run func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error) func(*cobra.Command, []string) error {
	return action(func(cmd *cobra.Command, args []string) error {
		folder, given := namedKeys(cmd)
		if !given {
			folder = keyfolder.Default()
		}
		if folder == "" {
			return badInput(errors.New("name a key folder with --keys"))
		}
		return badInput(run(cmd, folder, args))
	})
}

type keyReport struct {
	Name      ndn.Name   `json:"name"`
	ID        string     `json:"id"`
	Kind      trust.Kind `json:"kind"`
	Algorithm string     `json:"algorithm"`
	Prefixes  []ndn.Name `json:"prefixes"`
	Issued    time.Time  `json:"issued"`
	Until     *time.Time `json:"until"`
	KeyStatus string     `json:"standing"`
	Own       bool       `json:"own"`
	// This is there only in a list, for the key that a node or a gateway now has.
	*readsReport
}

func reportKey(c *trust.Statement, status trust.KeyStatus) keyReport {
	r := keyReport{
		Name: c.Holder, ID: c.KeyID(), Kind: c.Kind, Algorithm: c.AlgorithmName(), Prefixes: append([]ndn.Name{}, c.Prefixes...),
		Issued: issuedAt(c), KeyStatus: string(status),
	}
	if !c.Until.IsZero() {
		r.Until = &c.Until
	}
	return r
}

// pending is the status of a new key that its holder has yet to use.
const pending trust.KeyStatus = "pending"

// cancelled is the status of a key whose certificate was not kept when the root was replaced. Nodes treat it as revoked.
const cancelled trust.KeyStatus = "cancelled"

func listKeys(folder keyfolder.Folder) ([]keyReport, error) {
	ledger, err := folder.Ledger()
	if err != nil {
		return nil, err
	}
	withheld, err := folder.Withheld()
	own, _ := folder.Member()
	var keys []keyReport
	for _, c := range slices.Concat(ledger.FromRoot(), ledger.Cancelled(), withheld) {
		if c.Certificate == nil || c.IsSuccession() {
			continue
		}
		status := ledger.KeyStatus(c, time.Now())
		if status == trust.Active && ledger.Get(c.ID) == nil {
			status = pending
		}
		if ledger.IsCancelled(c) {
			status = cancelled
		}
		r := reportKey(c, status)
		r.Own = own != nil && own.ID == c.ID
		if c.Kind.Links() && ledger.Latest(c.Holder) == c {
			r.readsReport = new(reportReads(ledger.Reads(c.Holder)))
		}
		keys = append(keys, r)
	}
	slices.SortFunc(keys, func(a, b keyReport) int { return cmp.Or(a.Name.Compare(b.Name), a.Issued.Compare(b.Issued)) })
	return append(reportRoots(ledger), keys...), err
}

func keysListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the keys that a folder knows of", Example: "  soma keys list", Args: takes(0, 0),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, _ []string) error {
			keys, err := listKeys(folder)
			if err != nil {
				return err
			}
			return printList(cmd, "keys", keys, "NAME\tKIND\tID\tALGORITHM\tSTANDING\tUNTIL\tPREFIXES\tREADS", func(k keyReport) string {
				until := "-"
				if k.Until != nil {
					until = k.Until.Format(time.RFC3339)
				}
				reads := cmp.Or(k.readsReport, &readsReport{})
				return fmt.Sprintf("%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s", k.Name, k.Kind, k.ID, k.Algorithm, k.KeyStatus+either(k.Own, ", own", ""),
					until, listOrDash(each.Map(k.Prefixes, ndn.Name.String)), reads.text())
			})
		}),
	}
}

func keysCreateCommand() *cobra.Command {
	var recovery string
	cmd := &cobra.Command{
		Use:   "create NETWORK",
		Short: "Create a network, whose root key the folder then holds",
		Long: `Create a network. The folder then holds its root key, which alone can enrol and revoke, so keep it safe.
The network's recovery key can replace a root key that is lost or stolen. Keep that somewhere else.`,
		Example: "  soma keys create /ward7 --recovery /media/stick/ward7.pem",
		Args:    takes(1, 1),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error {
			name, err := parseHolder(args[0])
			if err != nil {
				return err
			}
			root, err := folder.Create(name)
			if err != nil {
				return err
			}
			recovery = cmp.Or(recovery, folder.RecoveryPath())
			if _, err := nameRecovery(folder, recovery); err != nil {
				return fmt.Errorf("%w; the network has been created without one, so run 'soma keys root recovery FILE'", err)
			}
			defer note(cmd, fmt.Sprintf("the recovery key is in %s; %s", recovery, recoveryHint))
			return printResult(cmd, reportKey(root, trust.Active), func(w io.Writer) {
				fmt.Fprintf(w, "created the network %s (%s), with its root key in %s\n", name, root.KeyID(), folder)
			})
		}),
	}
	cmd.Flags().StringVar(&recovery, "recovery", "", "write the recovery key to `FILE`, which must be new (default: recovery.pem in the key folder)")
	return cmd
}

func keysJoinCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "join [FILE]",
		Short: "Take in an invitation, an answer, or what 'soma keys export' wrote",
		Long: `Take in FILE, or standard input: an invitation or an answer from 'soma keys enrol' or 'rotate', or
the certificates and revocations from 'soma keys export'. A node passes those on to all that it can reach.`,
		Example: "  soma keys join hub.pem\n  soma keys export | ssh hub soma keys join",
		Args:    takes(0, 1),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error {
			b, err := readInput(cmd, append(args, "-")[0], keyfolder.ReadBundle)
			if err != nil {
				return err
			}
			added, err := folder.Join(b)
			if err != nil {
				return err
			}
			result := struct {
				Network ndn.Name   `json:"network"`
				Key     *keyReport `json:"key"`
				Added   int        `json:"added"`
			}{Network: b.Network.Holder, Added: added}
			text := fmt.Sprintf("took in %d new certificates and revocations of %s", added, b.Network.Holder)
			if id := b.Identity; id != nil {
				ledger, err := folder.Ledger()
				if err != nil {
					return err
				}
				result.Key = new(reportKey(id.Statement, ledger.KeyStatus(id.Statement, time.Now())))
				result.Key.Own = true
				text = fmt.Sprintf("joined %s (%s) as the %s %s, whose key is %s and in %s", b.Network.Holder, b.Network.KeyID(), id.Kind, id.Holder, result.Key.KeyStatus, folder)
			}
			return printResult(cmd, result, func(w io.Writer) { fmt.Fprintln(w, text) })
		}),
	}
}

// readInput reads a file, or standard input for "-".
func readInput[V any](cmd *cobra.Command, path string, read func(io.Reader) (V, error)) (v V, err error) {
	in := cmd.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return v, err
		}
		defer file.Close()
		in = file
	}
	if v, err = read(in); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return v, err
}

func keysExportCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "export [NAME]",
		Short: "Write all certificates and revocations, or one certificate",
		Long: `Write the folder's certificates and revocations, for 'soma keys join' on a node. They name every
member and hold the HMAC secrets, so they are for nodes alone.

With NAME, write that member's or the network's certificate, in base64 as ndnsec reads it.`,
		Example: "  soma keys export | ssh hub soma keys join\n  soma keys export /ward7 > root.ndncert",
		Args:    takes(0, 1),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, args []string) error {
			ledger, err := folder.Ledger()
			if err != nil {
				return err
			}
			if len(args) == 0 {
				return writeSecret(cmd, (&keyfolder.Bundle{Network: ledger.Network, Statements: ledger.FromRoot()}).Encode(), nil)
			}
			name, err := parseName(args[0])
			if err != nil {
				return err
			}
			c := ledger.Latest(name)
			if name.Equal(ledger.Network.Holder) {
				c = ledger.Root()
			}
			if c == nil || c.Secret() != nil {
				return fmt.Errorf("%s has no public key of %s; see 'soma keys list'", folder, name)
			}
			return writeSecret(cmd, keyfolder.Base64(c), nil)
		}),
	}
}

// writeSecret writes text to standard output, and makes that private first if it is a file.
func writeSecret(cmd *cobra.Command, text []byte, key *keyReport) error {
	if file, ok := cmd.OutOrStdout().(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && file.Chmod(0o600) != nil {
			note(cmd, "the output cannot be made private, so others may be able to read it")
		}
	}
	if wantsJSON(cmd) {
		return printResult(cmd, struct {
			Key  *keyReport `json:"key,omitempty"`
			Text string     `json:"text"`
		}{key, string(text)}, nil)
	}
	_, err := cmd.OutOrStdout().Write(text)
	return err
}
