package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/storage/backup"
)

// restorer is the flags of soma restore.
type restorer struct {
	check   bool
	options backup.RestoreOptions
}

func restoreCommand() *cobra.Command {
	r := new(restorer)
	cmd := reports(&cobra.Command{
		Use:   "restore DIR",
		Short: "Make a node's state and key folders from a backup",
		Long: `Make a node's state folder, and its key folder if it had one, from the backup in DIR.

Both folders must be new or empty, since nothing is ever overwritten. If the node's own key folder
has survived, name it with --keys, and it is left as it is. A restore that fails leaves nothing.

Then read the state with 'soma export --state', or run the node on it. Never run it while the node
that was backed up still runs.`,
		Example: `  soma restore /mnt/backup/desk --state /var/lib/soma --keys /etc/soma/keys
  soma restore /mnt/backup/desk --check --passphrase-file /etc/soma/passphrase`,
		Args: takes(1, 1),
		RunE: action(r.run),
	})
	passphraseFlag(cmd)
	cmd.Flags().StringVar(&r.options.State, "state", "", "the state folder `DIR` to make")
	cmd.Flags().BoolVar(&r.check, "check", false, "read and authenticate the whole backup, and write nothing")
	cmd.Flags().BoolVar(&r.options.SkipDamaged, "skip-damaged", false, "leave out the history that is damaged in the backup, and restore the rest")
	return cmd
}

func (r *restorer) checkFlags() error {
	switch {
	case r.check && (r.options.State != "" || r.options.SkipDamaged):
		return errors.New("--check restores nothing, so it takes neither --state nor --skip-damaged")
	case !r.check && (r.options.State == "" || r.options.State == "none"):
		return errors.New("name the state folder to make with --state, or pass --check")
	}
	return nil
}

func (r *restorer) run(cmd *cobra.Command, args []string) error {
	if err := r.checkFlags(); err != nil {
		return badInput(err)
	}
	keys, given := namedKeys(cmd)
	if !given {
		keys = keyfolder.Default()
	}
	r.options.Keys = string(keys)
	folder, err := openBackup(cmd, args[0], false)
	if err != nil {
		return err
	}
	defer folder.Close()
	catchInterrupt(cmd)
	bar := newProgress(cmd, progressbar.OptionShowBytes(true))
	r.options.OnProgress = bar.show
	restored := backup.Restored{Summary: folder.Summary(), Skipped: []string{}}
	if r.check {
		err = folder.Check(cmd.Context(), bar.show)
	} else {
		restored, err = folder.Restore(cmd.Context(), r.options)
	}
	bar.clear()
	_, isBadTarget := errors.AsType[backup.TargetError](err)
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted; nothing is restored")
	case errors.Is(err, backup.ErrDamaged), isBadTarget:
		return badInput(err)
	case err != nil:
		return err
	}
	return r.print(cmd, restored)
}

func (r *restorer) print(cmd *cobra.Command, restored backup.Restored) error {
	if len(restored.Skipped) > 0 {
		note(cmd, "the backup is damaged, so these files lack some or all of their blocks: "+strings.Join(restored.Skipped, ", "))
	}
	return printResult(cmd, restored, func(w io.Writer) {
		printSummary(w, restored.Summary)
		if r.check {
			fmt.Fprintln(w, "checked\tall of it is sound")
			return
		}
		fmt.Fprintf(w, "state\trestored to %s\n", r.options.State)
		if restored.HasKeys {
			fmt.Fprintf(w, "keys\t%s %s\n", either(restored.KeptKeys, "left as they were in", "restored to"), r.options.Keys)
		}
	})
}
