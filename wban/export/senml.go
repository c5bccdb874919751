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
// gap or an alarm is a record with a string value.
func NewSenML(w io.Writer) Writer { return &senmlWriter{out: bufio.NewWriter(w)} }

func (w *senmlWriter) Write(r Row) error {
	record := struct {
		Name  string   `json:"n"`
		Unit  string   `json:"u,omitempty"`
		Time  float64  `json:"t"`
		Value *float64 `json:"v,omitempty"`
		Text  string   `json:"vs,omitempty"`
	}{senmlName(r.Stream.String()), senmlUnit(r.Unit), float64(r.Time.UnixMicro()) / 1e6, r.Value, ""}
	if r.Event != "" {
		record.Value, record.Text = nil, r.Event+": "+r.Detail
	}
	text, err := json.Marshal(record)
	if err != nil {
		return err
	}
	lead := map[bool]string{false: "[\n", true: ",\n"}[w.begun]
	w.begun = true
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
	_, _ = w.out.WriteString(map[bool]string{false: "[]\n", true: "\n]\n"}[w.begun]) // Flush reports a failure
	return w.out.Flush()
}
