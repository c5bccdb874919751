package source

// Description says how a source was understood. What does not apply is left empty.
type Description struct {
	// Format is the kind of file or device, such as "table" or "EDF+".
	Format    string `json:"format"`
	Encoding  string `json:"encoding,omitempty"`
	Separator string `json:"separator,omitempty"`
	// HeaderLine is the line that names the columns, from 1.
	HeaderLine int    `json:"header_line,omitempty"`
	TimeColumn string `json:"time_column,omitempty"`
	// Time says how samples are timed, such as "Unix time in ms" or "250 Hz".
	Time string `json:"time,omitempty"`
	// Start is the first sample's time in ISO 8601, with a zone only if the source has one.
	Start string `json:"start,omitempty"`
	// Skipped says what was passed over and why, a phrase each.
	Skipped []string `json:"skipped,omitempty"`
}

// Describer is a Source that can say how it was understood.
type Describer interface {
	// Describe covers what has been read so far.
	Describe() Description
}

// NameOf returns the name of the signal that has a label, as "spo2_1" for "SpO2 1".
func NameOf(label string) string { return nameOf(label) }
