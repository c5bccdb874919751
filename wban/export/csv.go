package export

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/internal/units"
)

type csvWriter struct{ *csv.Writer }

// NewCSV writes a row for each sample, in the long form that soma sense reads.
func NewCSV(w io.Writer) Writer {
	out := csvWriter{csv.NewWriter(w)}
	_ = out.Writer.Write([]string{"time", "stream", "value", "unit", "epoch", "seq", "event", "detail"}) // Close reports a failure
	return out
}

func (w csvWriter) Write(r Row) error {
	value := ""
	if r.Value != nil {
		value = r.sample().Text()
	}
	return w.Writer.Write([]string{
		r.Time.UTC().Format(timeLayout), r.Stream.String(), value, inert(r.Unit),
		strconv.FormatUint(r.Epoch, 10), strconv.FormatUint(r.Seq, 10), r.Event, inert(r.Detail),
	})
}

// inert keeps text from the network from being a spreadsheet's formula.
func inert(text string) string {
	if text = units.Printable(text); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		return "'" + text
	}
	return text
}

func (w csvWriter) Close() error {
	w.Flush()
	return w.Error()
}
