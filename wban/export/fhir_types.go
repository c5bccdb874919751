package export

// The parts of FHIR R4's resources that soma fills in.

type bundleEntry struct {
	URL      string       `json:"fullUrl"`
	Resource *observation `json:"resource"`
}

type observation struct {
	Type       string       `json:"resourceType"`
	ID         string       `json:"id"`
	Identifier []identifier `json:"identifier"`
	Status     string       `json:"status"`
	Category   []concept    `json:"category,omitempty"`
	Code       concept      `json:"code"`
	Subject    reference    `json:"subject"`
	Time       string       `json:"effectiveDateTime"`
	result
	Sampled   *sampledData `json:"valueSampledData,omitempty"`
	String    string       `json:"valueString,omitempty"`
	Boolean   *bool        `json:"valueBoolean,omitempty"`
	Note      []annotation `json:"note,omitempty"`
	Device    reference    `json:"device"`
	Component []component  `json:"component,omitempty"`
}

// result is a number, or why there is none, as both an Observation and a component give it.
type result struct {
	Quantity       *quantity `json:"valueQuantity,omitempty"`
	Absent         *concept  `json:"dataAbsentReason,omitempty"`
	Interpretation []concept `json:"interpretation,omitempty"`
}

type identifier struct {
	System string `json:"system"`
	Value  string `json:"value"`
}

type reference struct {
	Reference  string      `json:"reference,omitempty"`
	Type       string      `json:"type,omitempty"`
	Identifier *identifier `json:"identifier,omitempty"`
}

type concept struct {
	Coding []code `json:"coding,omitempty"`
	Text   string `json:"text,omitempty"`
}

type code struct {
	System string `json:"system"`
	Code   string `json:"code"`
}

type quantity struct {
	Value      float64 `json:"value"`
	Comparator string  `json:"comparator,omitempty"`
	Unit       string  `json:"unit,omitempty"`
	System     string  `json:"system,omitempty"`
	Code       string  `json:"code,omitempty"`
}

type sampledData struct {
	Origin quantity `json:"origin"`
	// Period is in milliseconds.
	Period float64 `json:"period"`
	// In Data, L is a value below LowerLimit and U one above UpperLimit.
	LowerLimit *float64 `json:"lowerLimit,omitempty"`
	UpperLimit *float64 `json:"upperLimit,omitempty"`
	Dimensions int      `json:"dimensions"`
	Data       string   `json:"data"`
}

type annotation struct {
	Text string `json:"text"`
}

type component struct {
	Code concept `json:"code"`
	result
}
