package cli

import (
	"bytes"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/lab/report"
)

// reportOutcome prints the report of a run, writes its page if that has a path, and fails if the run did.
func reportOutcome(cmd *cobra.Command, record *report.Record, page string) error {
	r := report.Summarise(record)
	err := printResult(cmd, r, r.WriteTable)
	if page != "" {
		var html bytes.Buffer
		err = errors.Join(err, r.WriteHTML(&html), os.WriteFile(page, html.Bytes(), 0o666))
	}
	if err == nil && !r.Passed {
		return exitError{code: exitFailed}
	}
	return err
}
