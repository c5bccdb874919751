package export

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"
)

// senmlVersion is the ordinary version, 10, with the feature that allows secondary units (RFC 9100).
const senmlVersion = 26

type senmlWriter struct {
	out   *bufio.Writer
	begun bool
}

// NewSenML writes one SenML pack in JSON (RFC 8428), with no base name, time, unit or value. A
// gap, an alarm or a value that is out of range is a record with a string value.
func NewSenML(w io.Writer) Writer { return &senmlWriter{out: bufio.NewWriter(w)} }

// senmlRecord is a SenML record. Readers skip the labels that they do not know, which are unit and note.
type senmlRecord struct {
	Version int      `json:"bver,omitempty"`
	Name    string   `json:"n"`
	Unit    string   `json:"u,omitempty"`
	Time    float64  `json:"t"`
	Value   *float64 `json:"v,omitempty"`
	Text    string   `json:"vs,omitempty"`
	Boolean *bool    `json:"vb,omitempty"`
	// SourceUnit is the unit as its source spells it, if Unit is not that. soma sense reads it back.
	SourceUnit string `json:"unit,omitempty"`
	// Note says if a sample's time is only an estimate.
	Note string `json:"note,omitempty"`
}

func recordOf(r Row) senmlRecord {
	record := senmlRecord{Name: senmlName(r.Stream.String()), Unit: senmlUnit(r), Time: float64(r.Time.UnixMicro()) / 1e6}
	if record.Unit != r.Unit {
		record.SourceUnit = r.Unit
	}
	if r.Event != "" {
		record.Text = r.Event + ": " + r.Detail
		return record
	}
	record.Note = r.Detail
	switch sample := r.Sample(); {
	case sample.IsPlain():
		record.Value = sample.Number()
	case sample.IsBoolean():
		record.Boolean = new(sample.Value != 0)
	default:
		record.Text = sample.Text()
	}
	return record
}

func (w *senmlWriter) Write(r Row) error {
	record, lead := recordOf(r), ",\n"
	if !w.begun {
		lead = "[\n"
		record.Version = senmlVersion
		w.begun = true
	}
	text, err := json.Marshal(record)
	if err != nil {
		return err
	}
	_, err = w.out.WriteString(lead + string(text))
	return err
}

// senmlUnit gives the symbol that RFC 8428 or RFC 8798 registers for a row's unit, if there is one
// that leaves the value as it is. It gives nothing if a reader could take the unit for another.
func senmlUnit(r Row) string {
	switch ucum(r.Unit) {
	case "/min":
		if countsBeats(r) {
			return "beat/min"
		}
		return "1/min"
	case "%":
		return "/100" // SenML's own % is a ratio, from 0 to 1
	case "Cel", "m/s2":
		return ucum(r.Unit)
	case "[degF]":
		return "°F" // which is not registered, whereas F is the farad
	}
	switch r.Unit {
	case "‰":
		return "/1000"
	case "Ω", "ohm":
		return "Ohm"
	case "lux":
		return "lx"
	case "g", "m", "S", "H", "T", "B", "deg":
		// SenML means the gram, metre, siemens, henry, tesla, byte and degree of angle. A source may as
		// well mean gravity, minutes, seconds, hours, a temperature, the bel or degrees of temperature.
		return ""
	}
	return r.Unit
}

// countsBeats reports whether a rate is the heart's. A bpm may be breaths a minute too.
func countsBeats(r Row) bool {
	_, last := r.Stream.CutLast()
	signal, unit := string(last.Value), strings.ToLower(r.Unit)
	breathing := signal == "rr" || signal == "br" || strings.Contains(signal, "resp") || strings.Contains(signal, "breath")
	return strings.HasPrefix(unit, "beat") || unit == "bpm" && !breathing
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
