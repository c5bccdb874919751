package cli

import (
	"bufio"
	"errors"
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/transfer"
)

func catCommand() *cobra.Command {
	var name ndn.Name
	var quiet bool
	options := transfer.Options{Timeout: 15 * time.Second}
	cmd := &cobra.Command{
		Use:   "cat NAME",
		Short: "Fetch a segmented object to standard output",
		Long: `Fetch the newest version of a segmented object, as ndncatchunks does, and write it to standard
output. It adapts its rate to loss and to congestion marks, and shows progress on a terminal.`,
		Example: "  soma cat /lab/scan > scan.edf",
		Args:    takes(1, 1), ValidArgsFunction: positions(completePrefixes),
		RunE: withClient(briefWait, nameArgument(&name), func(cmd *cobra.Command, c *client.Client) error {
			progress := newProgress(cmd, progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(), progressbar.OptionFullWidth())
			watched := !quiet && isTerminal(cmd.ErrOrStderr()) && !isTerminal(cmd.OutOrStdout())
			if watched {
				options.Progress = progress.show
			}
			began := time.Now()
			out := bufio.NewWriterSize(cmd.OutOrStdout(), 64<<10)
			stats, err := transfer.Fetch(cmd.Context(), c, name, out, options)
			progress.clear()
			if err = errors.Join(err, out.Flush()); err == nil && watched {
				took := time.Since(began)
				note(cmd, fmt.Sprintf("%s: %s in %s (%s/s); repeats %d, congestion marks %d", stats.Name, units.Bytes(stats.Bytes),
					units.Age(took), units.Bytes(int64(float64(stats.Bytes)/took.Seconds())), stats.Repeats, stats.Marked))
			}
			return err
		}),
	}
	cmd.Flags().BoolVarP(&options.Fresh, "fresh", "f", false, "set MustBeFresh on every segment")
	cmd.Flags().BoolVarP(&quiet, "quiet", "q", false, "show no progress")
	durationFlag(cmd, &options.Timeout, "wait", "give up after this long with no progress")
	return cmd
}
