package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/drift"
	"github.com/soma-ndn/soma/wban/source"
)

// mostReplayed ends the replay of a source that has no end.
const mostReplayed = 5_000_000

type freshnessFlags struct {
	source  source.Options
	promise drift.Promise
	signal  string
}

type freshnessReport struct {
	Signal   string  `json:"signal"`
	Unit     string  `json:"unit"`
	Fidelity float64 `json:"fidelity"`
	Samples  uint64  `json:"samples"`
	Updates  uint64  `json:"updates"`
	// BestFixed is the longest fixed interval, in samples, that would have kept the promise.
	BestFixed fixedSchedule `json:"best_fixed"`
}

type fixedSchedule struct {
	Interval uint64  `json:"interval"`
	Fidelity float64 `json:"fidelity"`
	Updates  uint64  `json:"updates"`
}

func simFreshnessCommand() *cobra.Command {
	var f freshnessFlags
	cmd := reports(&cobra.Command{
		Use:   "freshness RECORDING --signal S --tolerance E --confidence P",
		Short: "Show how few updates keep a recorded signal within a tolerance",
		Long: `Replay one signal through the scheduler that a sensor uses for a need such as
"within 3 bpm, 90% of the time", and compare it with the best fixed interval in hindsight.

RECORDING is any that soma sense reads. Fidelity is the share of its samples that a reader's
estimate had within the tolerance (docs/research/drift.md).`,
		Example: `  soma sim freshness night.csv --signal pulse --missing 500 --tolerance 5 --confidence 0.9
  soma sim freshness 'synth://body?for=1h' --signal temp --tolerance 0.1 --as-printed`,
		Args: takes(1, 1),
		RunE: action(f.run),
	})
	flags := cmd.Flags()
	flags.StringVar(&f.signal, "signal", "", "the signal's `NAME` or label, if there are several")
	flags.Float64Var(&f.promise.Tolerance, "tolerance", 0, "the `ERROR` allowed, in the signal's unit")
	flags.Float64Var(&f.promise.Confidence, "confidence", 0.9, "the `SHARE` of the time for which that must hold")
	flags.BoolVar(&f.promise.Printed, "as-printed", false, "use the paper's formula, which does not measure itself")
	durationFlag(cmd, &f.promise.Longest, "max-interval", "update at least this often")
	sourceFlags(cmd, &f.source)
	return cmd
}

func (f *freshnessFlags) validate(cmd *cobra.Command, recording string) error {
	switch p := f.promise; {
	case !cmd.Flags().Changed("tolerance"):
		return errors.New("--tolerance is missing: say what error is allowed, in the signal's unit, as in --tolerance 3")
	case !(p.Tolerance > 0) || math.IsInf(p.Tolerance, 0):
		return fmt.Errorf("bad --tolerance %v: use a number above 0", p.Tolerance)
	case !(p.Confidence > 0 && p.Confidence < 1):
		return fmt.Errorf("bad --confidence %v: use a share above 0 and below 1, such as 0.9", p.Confidence)
	case source.IsDevice(recording):
		return errors.New("a device is no recording: use a file, - or synth://body?for=1h")
	case strings.HasPrefix(recording, "synth://") && !strings.Contains(recording, "for="):
		return fmt.Errorf("%s has no end: give it one, as in synth://body?for=1h", recording)
	}
	return checkPeriod(cmd, f.source)
}

func (f *freshnessFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.validate(cmd, args[0]); err != nil {
		return badInput(err)
	}
	f.source.Stdin = cmd.InOrStdin()
	if f.signal != "" {
		f.source.Signals = []string{f.signal}
	}
	src, err := source.Open(args[0], f.source)
	if err != nil {
		return badInput(err)
	}
	defer src.Close()
	r, err := f.replay(cmd, src)
	if err != nil {
		return badInput(err)
	}
	for _, text := range src.Notes() {
		note(cmd, text)
	}
	return printResult(cmd, r, func(w io.Writer) {
		fmt.Fprintf(w, "%s: %d samples, to be within %s, %.4g%% of the time\n\n", r.Signal, r.Samples,
			strings.TrimSpace(fmt.Sprint(f.promise.Tolerance, " ", units.Printable(r.Unit))), 100*f.promise.Confidence)
		fmt.Fprintln(w, "SCHEDULE\tFIDELITY\tUPDATES\tSAMPLES PER UPDATE")
		name := either(f.promise.Printed, "drift, as printed", "drift")
		fmt.Fprintf(w, "%s\t%.1f%%\t%d\t%.1f\n", name, 100*r.Fidelity, r.Updates, float64(r.Samples)/float64(r.Updates))
		fmt.Fprintf(w, "best fixed, in hindsight\t%.1f%%\t%d\t%d\n", 100*r.BestFixed.Fidelity, r.BestFixed.Updates, r.BestFixed.Interval)
	})
}

func (f *freshnessFlags) replay(cmd *cobra.Command, src source.Source) (r freshnessReport, err error) {
	signals := src.Signals()
	if len(signals) != 1 {
		names := each.Map(signals, func(s source.Signal) string { return s.Name })
		return r, fmt.Errorf("--signal is missing: choose one of %s", strings.Join(names, ", "))
	}
	scheduler, hindsight := drift.NewScheduler(f.promise), drift.NewHindsight(f.promise)
	block := publisher.Block{Signal: signals[0]} // which works out the period as it does in a sensor
	for read := 0; ; read++ {
		sample, err := src.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return r, err
		}
		if read == mostReplayed {
			note(cmd, fmt.Sprintf("only the first %d samples are replayed", mostReplayed))
			break
		}
		if sample.Signal == 0 && !sample.Missing {
			scheduler.Observe(sample.At, sample.Value, block.Time(sample.At))
			hindsight.Observe(sample.Value)
		}
	}
	got := scheduler.Tally()
	if got.Samples == 0 {
		return r, fmt.Errorf("%s has no values", block.Name)
	}
	if publisher.IsWaveform(block.Time(block.Last)) {
		note(cmd, block.Name+" is a waveform, which a live sensor sends whole, whatever the need")
	}
	interval, fixed := hindsight.Best()
	return freshnessReport{
		Signal: block.Name, Unit: block.Unit, Fidelity: got.Fidelity(), Samples: got.Samples, Updates: got.Updates,
		BestFixed: fixedSchedule{interval, fixed.Fidelity(), fixed.Updates},
	}, nil
}
