package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/importer"
	"github.com/soma-ndn/soma/wban/source"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

type importFlags struct {
	source source.Options
	dating source.Dating
	prefix string
}

func importCommand() *cobra.Command {
	var f importFlags
	cmd := reports(&cobra.Command{
		Use:   "import FILE --prefix PREFIX",
		Short: "Store a recording as history, with its own times",
		Long: `Store each signal of FILE in the history of the stream PREFIX/<signal>, with the recording's own times.
The samples are for 'soma export': they are never fresh, and raise no alarm.

FILE is a table (CSV, .xlsx or JSON), an EDF file, a WFDB record, or - for standard input. 'soma sense FILE --check'
shows how it is understood. Samples that the node already has are left out, so an import is harmless
to repeat. See docs/reference/import.md.`,
		Example: `  soma import glucose.csv --prefix /alice/arm --zone Europe/Berlin
  soma import night.edf --prefix /alice/chest
  soma import v102s.hea --prefix /bob/bed --start 2026-01-31T08:00:00Z --signal II=ecg`,
		Args: takes(1, 1),
		RunE: action(f.run),
	})
	flags := cmd.Flags()
	flags.StringVar(&f.prefix, "prefix", "", "the `PREFIX` of the streams, such as /alice/chest")
	flags.StringArrayVar(&f.source.Signals, "signal", nil, "read only this signal, as `LABEL[=NAME]`; may be repeated")
	flags.Func("start", "the time `T` of the first row, such as 2026-01-31T08:00:00Z; or its date, if FILE has times of day", func(text string) (err error) {
		f.dating.Start, err = wallclock.ParseStart(text)
		return err
	})
	flags.Func("zone", "the `ZONE` of times that state none, such as Europe/Berlin, UTC or +01:00 (default: this machine's)", func(text string) (err error) {
		f.dating.Zone, err = wallclock.ParseZone(text)
		return err
	})
	sourceFlags(cmd, &f.source)
	return cmd
}

func (f *importFlags) run(cmd *cobra.Command, args []string) error {
	if f.prefix == "" {
		return badInput(errors.New("--prefix is missing: say where the streams go, as in --prefix /alice/chest"))
	}
	prefix, err := parseStreamPrefix(f.prefix)
	if err := cmp.Or(err, checkPeriod(cmd, f.source)); err != nil {
		return badInput(err)
	}
	f.source.Stdin = cmd.InOrStdin()
	checking := newProgress(cmd, progressbar.OptionSetDescription("checking the file"), progressbar.OptionSetRenderBlankState(true))
	checking.show(0, -1)
	recording, err := source.OpenDated(args[0], f.source, f.dating)
	checking.clear()
	if err != nil {
		return badInput(err)
	}
	defer recording.Close()
	store := func(cmd *cobra.Command, c *client.Client) error { return importRecording(cmd, c, recording, prefix) }
	return withClient(briefWait, nil, store)(cmd, args)
}

func importRecording(cmd *cobra.Command, c *client.Client, recording *source.Dated, prefix ndn.Name) error {
	reading := newProgress(cmd, progressbar.OptionSetDescription("looking for new samples"), progressbar.OptionShowCount())
	storing := newProgress(cmd, progressbar.OptionSetDescription("storing"), progressbar.OptionShowBytes(true), progressbar.OptionFullWidth())
	report, err := importer.Import(cmd.Context(), c, recording, importer.Config{Prefix: prefix, OnProgress: func(p importer.Progress) {
		if p.Bytes == 0 {
			reading.show(p.Samples, -1)
			return
		}
		reading.clear()
		storing.show(p.Stored, p.Bytes)
	}})
	reading.clear()
	storing.clear()

	// What was assumed may explain a failure too.
	notes := append([]string{}, recording.Notes()...)
	for _, text := range notes {
		note(cmd, units.Printable(text))
	}
	if _, inInput := errors.AsType[importer.InputError](err); inInput {
		return badInput(err)
	}
	if err != nil {
		return err
	}
	result := struct {
		importer.Report
		Warnings []string `json:"warnings"`
	}{report, notes}
	return cmp.Or(printResult(cmd, result, func(w io.Writer) { describeImport(w, report) }), report.Err())
}

func describeImport(w io.Writer, report importer.Report) {
	fmt.Fprintln(w, "STREAM\tNEW\tALREADY THERE\tNOT KEPT\tFROM\tTO")
	for _, s := range report.Signals {
		from, to := "-", "-"
		if s.From != nil {
			from, to = s.From.Format(time.RFC3339Nano), s.To.Format(time.RFC3339Nano)
		}
		fmt.Fprintf(w, "%s\t%d\t%d\t%d\t%s\t%s\n", s.Stream, s.New, s.AlreadyThere, s.NotKept, from, to)
	}
}
