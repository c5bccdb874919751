package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime/debug"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/storage/backup"
	"github.com/soma-ndn/soma/storage/boltfile"
)

// instantLayout shows a backup's instant in the form that soma export --to takes.
const instantLayout = time.RFC3339Nano

// backer is the flags of soma backup.
type backer struct {
	state   string
	options backup.TakeOptions
}

func backupCommand() *cobra.Command {
	b := new(backer)
	cmd := reports(&cobra.Command{
		Use:   "backup DIR",
		Short: "Copy a node's state and keys into an encrypted folder",
		Long: `Copy a node's history, alarms, logbook, latest readings and key folder into DIR, as they all were
at one instant. The node goes on running. DIR is encrypted with a passphrase, and that is all that
'soma restore' needs. Without the passphrase nobody can read the backup.

Run again with the same DIR, it copies only what is new, and removes what has been erased or has
expired on the node. If it is interrupted, DIR still holds the earlier backup.

Run it on the node's machine, as the node's user or as root.`,
		Example: `  soma backup /mnt/backup/desk
  soma backup /mnt/backup/desk --passphrase-file /etc/soma/passphrase
  soma backup /mnt/backup/desk --state /var/lib/soma --keys /etc/soma/keys`,
		Args: takes(1, 1),
		RunE: action(b.run),
	})
	passphraseFlag(cmd)
	cmd.Flags().StringVar(&b.state, "state", "", "read a stopped node's `DIR`, and change nothing in it")
	cmd.Flags().BoolVar(&b.options.Verify, "verify", false, "read all that the backup has already, and copy again what is damaged")
	cmd.Flags().BoolVar(&b.options.WithRoot, "with-root", false, "include the network's root key, if the node's key folder has it")
	return cmd
}

func (b *backer) run(cmd *cobra.Command, args []string) error {
	if args[0] == "" {
		return badInput(errors.New("the folder's name is empty"))
	}
	source, release, err := b.source(cmd)
	if err != nil {
		return err
	}
	defer release()
	folder, err := openBackup(cmd, args[0], true)
	if err != nil {
		return err
	}
	defer folder.Close()
	catchInterrupt(cmd)
	bar := newProgress(cmd, progressbar.OptionShowBytes(true))
	b.options.OnProgress = bar.show
	taken, err := folder.Take(cmd.Context(), source, b.options)
	bar.clear()
	if err != nil {
		return b.explain(err)
	}
	noteTaken(cmd, taken)
	return printResult(cmd, taken, func(w io.Writer) {
		printSummary(w, taken.Summary)
		fmt.Fprintf(w, "this run\tcopied %s, removed %s\n", units.Bytes(taken.Copied), units.Bytes(taken.Removed))
	})
}

// source tries the node once, so that a refusal comes before the question for the passphrase.
func (b *backer) source(cmd *cobra.Command) (source backup.Source, release func(), err error) {
	if b.state != "" {
		source = backup.Stopped{State: b.state, Keys: string(keysInUse(cmd))}
		_, err := source.Rewrites(cmd.Context())
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil, badInput(fmt.Errorf("%s has no %s; give the node's state folder, which 'soma status' names while it runs", b.state, boltfile.Name))
		}
		return source, func() {}, b.explain(err)
	}
	c, err := client.Dial(cmd.Context(), clientOptions(cmd, briefWait))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; or give a stopped node's folder as --state", explainDial(err))
	}
	release = func() { _ = c.Close() }
	source = runningNode{c}
	if _, err := source.Rewrites(cmd.Context()); err != nil {
		release()
		return nil, nil, err
	}
	return source, release, nil
}

func (b *backer) explain(err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted; an earlier backup in that folder is as it was")
	case errors.Is(err, boltfile.ErrInUse):
		return fmt.Errorf("%w; back it up through that node, without --state", err)
	case errors.Is(err, boltfile.ErrUnusable):
		return badInput(err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run this as the node's user, or as root", err)
	}
	return err
}

// openBackup counts any fault of the folder or the passphrase as bad input.
func openBackup(cmd *cobra.Command, dir string, write bool) (*backup.Folder, error) {
	passphrase := func(isNew bool) (string, error) { return readPassphrase(cmd, isNew) }
	folder, err := backup.Open(dir, backup.Options{Write: write, Passphrase: passphrase})
	debug.FreeOSMemory() // Otherwise the heap would go on to twice what the passphrase has taken.
	switch {
	case errors.Is(err, backup.ErrBusy):
		return nil, err
	case errors.Is(err, backup.ErrDamaged) && write:
		return nil, badInput(fmt.Errorf("%w; take a new backup into another folder", err))
	}
	return folder, badInput(err)
}

func noteTaken(cmd *cobra.Command, taken backup.Taken) {
	if taken.RootLeftOut {
		note(cmd, "the network's root key is left out; keep a copy of it elsewhere, or pass --with-root")
	}
	if taken.RecoveryLeftOut {
		note(cmd, "the network's recovery key is in the node's key folder, and is left out; move it off this machine")
	}
	if taken.Repaired > 0 {
		note(cmd, fmt.Sprintf("pieces of the backup that were missing or damaged, and have been copied again: %d; check its disk", taken.Repaired))
	}
	if taken.LogDamaged {
		note(cmd, "part of the node's log is damaged, so some of its latest readings are not in the backup; check the node's disk")
	}
}

func printSummary(w io.Writer, s backup.Summary) {
	if s.Node != "" {
		fmt.Fprintf(w, "node\t%s\n", units.Printable(s.Node))
	}
	fmt.Fprintf(w, "as of\t%s\n", s.Time.Format(instantLayout))
	keys := either(s.HasKeys, "with the node's keys", "of a node with no keys")
	fmt.Fprintf(w, "backup\t%s in %d files, %s%s\n", units.Bytes(s.Bytes), s.Files, keys, either(s.HasRoot, " and the root key", ""))
}
