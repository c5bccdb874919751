package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/wban/export"
)

// exporter is the flags of soma export.
type exporter struct {
	what          export.Selection
	state, format string
	wide          bool
	every         time.Duration
	fhir          export.FHIROptions
}

func exportCommand() *cobra.Command {
	e := &exporter{format: "csv", fhir: export.FHIROptions{LOINC: map[string]string{}}}
	cmd := &cobra.Command{
		Use:   "export PREFIX",
		Short: "Write the readings, gaps and alarms that a node holds",
		Long: `Write the readings, gaps and alarms that a node holds under PREFIX to standard output, in order
of time. A node has the whole history of its own sensors and of what it records, which on a
gateway is everything by default. Each gap has a start, an end and a cause. Times are UTC.

CSV and Parquet have a row for each sample. With --wide they have a column for each signal, and
a last column, events, for alarms, gaps and values beyond a meter's range.

EDF+ has evenly spaced samples of 16 bits. Standard error says what had to be filled, moved or rounded.

To export from a node that is stopped, give its state folder as --state. While the node runs,
'soma status' names that folder, also if it is the default one.`,
		Example: `  soma export /alice > alice.csv
  soma export /alice --from 7d --format parquet > alice.parquet
  soma export /alice --every 1m > minutes.csv
  soma export /alice/chest --format edf > chest.edf
  soma export /alice --from 2h --format senml --state /var/lib/soma
  soma export /alice --format fhir --subject Patient/123`,
		Args: takes(1, 1), ValidArgsFunction: positions(completeStreams),
		RunE: action(e.run),
	}
	formats := []string{"csv", "parquet", "edf", "senml", "fhir"}
	cmd.Flags().StringVar(&e.state, "state", "", "read a stopped node's `DIR`, and change nothing in it")
	choiceFlag(cmd, "format", "`csv|parquet|edf|senml|fhir` (default csv)", formats, func(i int) { e.format = formats[i] })
	cmd.Flags().BoolVar(&e.wide, "wide", false, "in CSV or Parquet, write a column for each signal, and a row for each time")
	durationFlag(cmd, &e.every, "every", "as --wide, with a row for each interval of `D`, which has each signal's mean")
	fhirFlags(cmd, &e.fhir)
	timeFlag(cmd, &e.what.From, "from", "start at `T`: a date, a time such as 2026-01-31T08:00:00Z, or how long ago, such as 2h")
	timeFlag(cmd, &e.what.To, "to", "end before `T`")
	return cmd
}

func (e *exporter) run(cmd *cobra.Command, args []string) error {
	if err := e.check(cmd); err != nil {
		return badInput(err)
	}
	if e.state == "" {
		writeRemote := func(cmd *cobra.Command, c *client.Client) error { return e.write(cmd, export.Remote(c)) }
		return withClient(briefWait, optionalPrefix(&e.what.Prefix), writeRemote)(cmd, args)
	}
	if err := optionalPrefix(&e.what.Prefix)(args); err != nil {
		return err
	}
	n, err := node.Inspect(e.state, string(keysInUse(cmd)))
	if errors.Is(err, boltfile.ErrInUse) {
		return fmt.Errorf("%w; export through that node, without --state", err)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return badInput(fmt.Errorf("%s has no %s; give the node's state folder, which 'soma status' names while it runs", e.state, boltfile.Name))
	}
	if err != nil {
		return badInput(err)
	}
	defer n.Close()
	return e.write(cmd, n.API())
}

func (e *exporter) check(cmd *cobra.Command) error {
	switch {
	case cmd.Flags().Changed("every") && (e.every < time.Millisecond || e.every%time.Microsecond != 0):
		return fmt.Errorf("bad --every %v: use 1ms or more, in whole microseconds", e.every)
	case e.isWide() && e.format != "csv" && e.format != "parquet":
		return fmt.Errorf("--wide and --every are for --format csv or parquet, and not %s", e.format)
	case e.format != "fhir" && len(e.fhir.LOINC)+len(e.fhir.Subject) > 0:
		return errors.New("--subject and --loinc are for --format fhir")
	case e.format == "edf" && isTerminal(cmd.OutOrStdout()):
		return errors.New("EDF is not text; send it to a file, as in > chest.edf")
	case e.format == "parquet" && isTerminal(cmd.OutOrStdout()):
		return errors.New("a Parquet file is not text; send it to a file, as in > alice.parquet")
	}
	if err := e.what.Check(); err != nil {
		return fmt.Errorf("bad --from and --to: %w", err)
	}
	return nil
}

func (e *exporter) isWide() bool { return e.wide || e.every > 0 }

func (e *exporter) write(cmd *cobra.Command, from export.Source) error {
	shown := newExportProgress(cmd)
	e.what.OnProgress = shown.update
	e.what.OnEncrypted = func(streams []ndn.Name) {
		shown.note(fmt.Sprintf("left out what this node cannot decrypt, as in %s", streams[0]))
	}
	w := &gapCounter{Writer: e.newWriter(cmd.OutOrStdout(), shown.note)}
	rows, err := export.Export(cmd.Context(), from, e.what, w)
	err = errors.Join(err, w.Close())
	shown.bar.clear()
	switch {
	case err != nil:
		return err
	case rows == 0:
		return fmt.Errorf("the node holds nothing under %s for that time; see 'soma ls'", e.what.Prefix)
	case rows == w.gaps:
		note(cmd, fmt.Sprintf("the node holds no samples under %s for that time, only gaps; the first is %s: %s", e.what.Prefix, w.first.Stream, w.first.Detail))
	}
	return nil
}

func (e *exporter) newWriter(out io.Writer, note func(string)) export.Writer {
	wide := export.WideOptions{Prefix: e.what.Prefix, Every: e.every, Note: note}
	switch {
	case e.format == "edf":
		return export.NewEDF(out, note)
	case e.format == "fhir":
		e.fhir.Note = note
		return export.NewFHIR(out, e.fhir)
	case e.format == "senml":
		return export.NewSenML(out)
	case e.format == "parquet" && e.isWide():
		return export.NewWideParquet(out, wide)
	case e.format == "parquet":
		return export.NewParquet(out)
	case e.isWide():
		return export.NewWideCSV(out, wide)
	}
	return export.NewCSV(out)
}

// gapCounter counts the gaps on their way to a format, and keeps the first.
type gapCounter struct {
	export.Writer
	gaps  int
	first export.Row
}

func (c *gapCounter) Write(r export.Row) error {
	if r.Gap != nil {
		if c.gaps == 0 {
			c.first = r
		}
		c.gaps++
	}
	return c.Writer.Write(r)
}

func fhirFlags(cmd *cobra.Command, options *export.FHIROptions) {
	cmd.Flags().Func("subject", "in FHIR, whom the readings are of, as a `REFERENCE` such as Patient/123", func(text string) error {
		if !regexp.MustCompile(`^(https?://\S+/)?[A-Z][A-Za-z]+/[A-Za-z0-9.-]{1,64}$`).MatchString(text) {
			return errors.New("use a type and an ID, as in Patient/123")
		}
		options.Subject = text
		return nil
	})
	cmd.Flags().Func("loinc", "in FHIR, a signal's code, as `SIGNAL=CODE`; an empty one means none; may be repeated", func(text string) error {
		parts := regexp.MustCompile(`^([^=]+)=(\d{1,7}-\d)?$`).FindStringSubmatch(text)
		if parts == nil {
			return errors.New("use a signal and a LOINC code, as in hr=8867-4")
		}
		options.LOINC[parts[1]] = parts[2]
		return nil
	})
}

// timeFlag reads a time with no zone as local.
func timeFlag(cmd *cobra.Command, t *time.Time, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) (err error) {
		*t, err = units.ParseTime(text, time.Now())
		return err
	})
}
