package cli

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/shim"
)

type publishFlags struct {
	taken     string
	freshness time.Duration
	wearer    ndn.Name
	batch     intake.Batch
}

func publishCommand() *cobra.Command {
	var f publishFlags
	cmd := reports(&cobra.Command{
		Use:   "publish STREAM VALUE [UNIT]",
		Short: "Publish one value, such as a weight",
		Long: `Publish one value as a reading of STREAM, and exit once the node has it on its disk. Rules see it.

VALUE is a number, a value beyond the meter's range such as Low or '<40', true or false, or a short text.
Put -- before a negative number. With --time it is harmless to repeat the command.`,
		Example: `  soma publish /alice/scale/weight 71.4 kg
  soma publish /alice/arm/glucose 5.6 mmol/L --time 2026-01-31T08:00:00Z
  soma publish /alice/diary/activity walk`,
		Args:              takes(2, 3),
		ValidArgsFunction: positions(completeStreams),
		RunE:              withClient(briefWait, f.prepare, f.run),
	})
	cmd.Flags().StringVar(&f.taken, "time", "", "the time `T` at which it was measured, or how long ago, such as 20m (default: now)")
	durationFlag(cmd, &f.freshness, "freshness", "how long the reading is fresh (default 10s)")
	return cmd
}

func (f *publishFlags) prepare(args []string) (err error) {
	stream, err := parseName(args[0])
	if err != nil {
		return err
	}
	wearer, last := stream.CutLast()
	if intake.CheckWearer(wearer) != nil || last.Type != ndn.TypeGeneric {
		return fmt.Errorf("bad stream %q: use a wearer and a signal, such as /alice/scale/weight", args[0])
	}
	signal, err := intake.SignalName(string(last.Value))
	if err != nil {
		return err
	}
	if signal != string(last.Value) {
		return fmt.Errorf("a signal cannot be called %q; use %s", last.Value, wearer.Append(ndn.Generic(signal)))
	}
	options := intake.Options{Arrived: time.Now(), Signal: signal}
	if len(args) == 3 {
		options.Unit = args[2]
	}
	var taken time.Time
	if f.taken != "" {
		if taken, err = units.ParseTime(f.taken, options.Arrived); err != nil {
			return fmt.Errorf("bad --time %q: %w", f.taken, err)
		}
	}
	f.wearer = wearer
	f.batch, err = intake.One(args[1], taken, options)
	return err
}

func (f *publishFlags) run(cmd *cobra.Command, _ *client.Client) error {
	in := intake.New(shim.Config{Client: clientOptions(cmd, 0), Freshness: f.freshness, Log: slog.New(slog.DiscardHandler)})
	defer in.Close()
	receipt, err := in.Store(cmd.Context(), f.wearer, f.batch)
	if err != nil {
		return err
	}
	if len(receipt.Refused) > 0 {
		return errors.New(receipt.Refused[0].Error)
	}
	sample := f.batch.Samples[0]
	return printResult(cmd, receipt, func(w io.Writer) {
		value := strings.TrimSpace(sample.Text() + " " + sample.Unit)
		fmt.Fprintf(w, "%s %s in %s\n", either(receipt.Stored > 0, "stored", "the node already has"), value, receipt.Streams[0])
	})
}
