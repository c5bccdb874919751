package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/wban/export"
)

func exportCommand() *cobra.Command {
	var what export.Selection
	var state string
	format, formats := "csv", []string{"csv", "edf", "senml", "fhir"}
	fhir := export.FHIROptions{LOINC: map[string]string{}}
	cmd := &cobra.Command{
		Use:   "export PREFIX",
		Short: "Write the readings, gaps and alarms that a node holds",
		Long: `Write the readings, gaps and alarms that a node holds under PREFIX to standard output, in order
of time. Whole histories are there only if the node was run with --record.

EDF+ has evenly spaced samples of 16 bits. Standard error says what had to be filled, moved or rounded.`,
		Example: "  soma export /alice > alice.csv\n  soma export /alice/chest --format edf > chest.edf\n  soma export /alice --from 2h --format senml --state /var/lib/soma\n  soma export /alice --format fhir --subject Patient/123",
		Args:    takes(1, 1), ValidArgsFunction: positions(completeStreams),
	}
	write := func(cmd *cobra.Command, from export.Source) error {
		w := exportWriter(cmd, format, fhir)
		rows, err := export.Export(cmd.Context(), from, what, w)
		if err = errors.Join(err, w.Close()); err == nil && rows == 0 {
			return fmt.Errorf("the node holds nothing under %s for that time; see 'soma ls'", what.Prefix)
		}
		return err
	}
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if format == "edf" && isTerminal(cmd.OutOrStdout()) {
			return badInput(errors.New("EDF is not text; send it to a file, as in > chest.edf"))
		}
		if format != "fhir" && len(fhir.LOINC)+len(fhir.Subject) > 0 {
			return badInput(errors.New("--subject and --loinc are for --format fhir"))
		}
		if state == "" {
			writeRemote := func(cmd *cobra.Command, c *client.Client) error { return write(cmd, export.Remote(c)) }
			return withClient(briefWait, optionalPrefix(&what.Prefix), writeRemote)(cmd, args)
		}
		if err := optionalPrefix(&what.Prefix)(args); err != nil {
			return err
		}
		n, err := node.Inspect(state, string(keysInUse(cmd)))
		if errors.Is(err, boltfile.ErrInUse) {
			return fmt.Errorf("%w; export through that node, without --state", err)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return badInput(fmt.Errorf("%s has no %s; give the folder that the node was run with as --state", state, boltfile.Name))
		}
		if err != nil {
			return badInput(err)
		}
		defer n.Close()
		return write(cmd, n.API())
	})
	cmd.Flags().StringVar(&state, "state", "", "read a stopped node's `DIR`, and change nothing in it")
	choiceFlag(cmd, "format", "`csv|edf|senml|fhir` (default csv)", formats, func(i int) { format = formats[i] })
	fhirFlags(cmd, &fhir)
	timeFlag(cmd, &what.From, "from", "start at `T`: a date, a time such as 2026-01-31T08:00:00Z, or how long ago, such as 2h")
	timeFlag(cmd, &what.To, "to", "end before `T`")
	return cmd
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

func exportWriter(cmd *cobra.Command, format string, fhir export.FHIROptions) export.Writer {
	switch format {
	case "edf":
		return export.NewEDF(cmd.OutOrStdout(), func(text string) { note(cmd, text) })
	case "fhir":
		fhir.Note = func(text string) { note(cmd, text) }
		return export.NewFHIR(cmd.OutOrStdout(), fhir)
	case "senml":
		return export.NewSenML(cmd.OutOrStdout())
	}
	return export.NewCSV(cmd.OutOrStdout())
}

// timeFlag reads a time with no zone as local.
func timeFlag(cmd *cobra.Command, t *time.Time, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) (err error) {
		*t, err = units.ParseTime(text, time.Now())
		return err
	})
}
