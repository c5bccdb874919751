package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/source"
)

// withScan gives soma sense its --scan, which takes no source.
func withScan(cmd *cobra.Command) *cobra.Command {
	scan := cmd.Flags().Bool("scan", false, "list the serial ports, Bluetooth devices and IIO sensors that are there")
	args, sense := cmd.Args, cmd.RunE
	cmd.Args = func(cmd *cobra.Command, given []string) error {
		if !*scan {
			return args(cmd, given)
		}
		if len(given) > 0 {
			return errors.New("--scan takes no SOURCE: to look at one, use --check")
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, given []string) error {
		if *scan {
			return action(scanDevices)(cmd, given)
		}
		return sense(cmd, given)
	}
	return cmd
}

func scanDevices(cmd *cobra.Command, _ []string) error {
	found, warnings := source.Scan(cmd.Context())
	result := struct {
		Devices  []source.Found `json:"devices"`
		Warnings []string       `json:"warnings"`
	}{append([]source.Found{}, found...), append([]string{}, warnings...)}
	return printResult(cmd, result, func(w io.Writer) {
		if len(found) == 0 {
			fmt.Fprintln(w, "No devices were found.")
		} else {
			fmt.Fprintln(w, "SOURCE\tNAME\tSIGNALS")
		}
		for _, f := range found {
			fmt.Fprintf(w, "%s\t%s\t%s\n", units.Printable(f.URI), cmp.Or(units.Printable(f.Name), "-"), cmp.Or(strings.Join(f.Signals, ", "), "-"))
		}
		for _, text := range warnings {
			fmt.Fprintln(w, "Note:", units.Printable(text))
		}
	})
}
