package export

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"
)

type senmlWriter struct {
	out   *bufio.Writer
	begun bool
}

// NewSenML writes one SenML pack in JSON (RFC 8428), with every record resolved. A
// gap, an alarm or a value that is out of range is a record with a string value.
func NewSenML(w io.Writer) Writer { return &senmlWriter{out: bufio.NewWriter(w)} }

// senmlRecord is a SenML record. Readers skip the labels that they do not know, such as note.
type senmlRecord struct {
	Name  string   `json:"n"`
	Unit  string   `json:"u,omitempty"`
	Time  float64  `json:"t"`
	Value *float64 `json:"v,omitempty"`
	Text  string   `json:"vs,omitempty"`
	// Note says if a sample's time is only an estimate.
	Note string `json:"note,omitempty"`
}

func recordOf(r Row) senmlRecord {
	record := senmlRecord{Name: senmlName(r.Stream.String()), Unit: senmlUnit(r.Unit), Time: float64(r.Time.UnixMicro()) / 1e6}
	if r.Event != "" {
		record.Text = r.Event + ": " + r.Detail
		return record
	}
	record.Value, record.Note = r.sample().Number(), r.Detail
	if record.Value == nil {
		record.Text = r.sample().Text()
	}
	return record
}

func (w *senmlWriter) Write(r Row) error {
	record, lead := recordOf(r), ",\n"
	if !w.begun {
		lead = "[\n"
		w.begun = true
	}
	text, err := json.Marshal(record)
	if err != nil {
		return err
	}
	_, err = w.out.WriteString(lead + string(text))
	return err
}

// senmlUnit gives the registered name of a unit, if it has one that leaves the value as it is.
func senmlUnit(unit string) string {
	switch unit {
	case "bpm":
		return "beat/min"
	case "°C", "degC":
		return "Cel"
	}
	return unit
}

// senmlName starts with a letter and uses only the characters that SenML allows.
func senmlName(uri string) string {
	return "ndn:" + strings.NewReplacer("%", "_", "=", ":", "~", "_7E").Replace(uri)
}

func (w *senmlWriter) Close() error {
	end := "\n]\n"
	if !w.begun {
		end = "[]\n"
	}
	_, _ = w.out.WriteString(end) // Flush reports a failure
	return w.out.Flush()
}
