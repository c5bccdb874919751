package cli

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
)

var errEnough = errors.New("enough readings")

type watchFlags struct {
	options query.WatchOptions
	stream  ndn.Name
	after   string
	count   uint64
}

func watchCommand() *cobra.Command {
	f := watchFlags{options: query.WatchOptions{Timeout: 10 * time.Second}}
	cmd := reports(&cobra.Command{
		Use:   "watch STREAM|PREFIX",
		Short: "Print a stream's readings in order, none twice",
		Long: `Print a stream's readings in order, none twice, from its newest on, until interrupted.

It outlasts cuts and restarts, and then fetches what it missed. What nobody holds is reported as a gap.
With a prefix it follows each stream that 'soma ls' lists under it, and those that appear later.`,
		Example: `  soma watch /alice/chest/hr
  soma watch /alice
  soma watch /alice/chest/hr --since 5m --count 300 --json
  soma watch /alice/chest/hr --after /alice/chest/hr/v=1767225600/seq=41`,
		Args:              takes(1, 1),
		ValidArgsFunction: positions(completeStreams),
		RunE:              withClient(longWait, f.prepare, f.run),
	})
	durationFlag(cmd, &f.options.Since, "since", "start with the oldest reading that is no older than this")
	durationFlag(cmd, &f.options.Timeout, "wait", "how long to wait for the stream to appear, or for a reading that is out of reach")
	cmd.Flags().StringVar(&f.after, "after", "", "start after the reading with this `NAME`")
	cmd.Flags().Uint64Var(&f.count, "count", 0, "stop after `N` readings")
	cmd.MarkFlagsMutuallyExclusive("since", "after")
	return cmd
}

func (f *watchFlags) prepare(args []string) (err error) {
	if f.stream, err = parsePrefix(args[0]); err != nil {
		return err
	}
	if stream, _ := f.stream.Split(); len(stream) < len(f.stream) {
		return fmt.Errorf("%s is a reading: watch its stream, %s, perhaps with --after", f.stream, stream)
	}
	if f.after == "" {
		return nil
	}
	name, err := parseName(f.after)
	if err != nil {
		return err
	}
	at, ok := reading.PositionOf(name)
	if !ok || !at.In(f.stream).Equal(name) {
		return fmt.Errorf("bad --after %q: use the name of a reading of this stream, %s/v=EPOCH/seq=N", f.after, f.stream)
	}
	f.options.After = &at
	return nil
}

func (f *watchFlags) run(cmd *cobra.Command, c *client.Client) error {
	var printed uint64
	f.options.Notice = func(text string) { note(cmd, text) }
	f.options.Gap = func(gap query.Gap) error {
		if gap.Stream == nil {
			gap.Stream = f.stream
		}
		return printResult(cmd, map[string]query.Gap{"gap": gap}, func(w io.Writer) {
			fmt.Fprintf(w, "gap: nobody holds seq=%d to seq=%d of %s/v=%d\n", gap.From, gap.To, gap.Stream, gap.Epoch)
		})
	}
	f.options.Reading = func(a query.Answer) error {
		err := printAnswer(cmd, a)
		printed++
		if err == nil && printed == f.count {
			return errEnough
		}
		return err
	}
	if err := query.WatchAll(cmd.Context(), c, f.stream, f.options); !errors.Is(err, errEnough) && cmd.Context().Err() == nil {
		return err
	}
	return nil
}
