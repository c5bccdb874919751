package export

import (
	"slices"
	"strings"
)

// ucum returns the UCUM code of a unit as sources write it, or nothing.
func ucum(unit string) string {
	switch strings.ToLower(strings.ReplaceAll(unit, " ", "")) {
	case "bpm", "/min", "1/min", "beat/min", "beats/min", "brpm", "breaths/min":
		return "/min"
	case "%", "percent":
		return "%"
	case "c", "°c", "℃", "cel", "degc", "celsius":
		return "Cel"
	case "f", "°f", "℉", "degf", "fahrenheit":
		return "[degF]"
	case "mmhg":
		return "mm[Hg]"
	case "mg/dl":
		return "mg/dL"
	case "mmol/l":
		return "mmol/L"
	case "lb", "lbs":
		return "[lb_av]"
	}
	// These differ from others in case alone. A bare g may be grams or gravity, so it has no code.
	if unit = strings.NewReplacer("µ", "u", "μ", "u", "²", "2", "^2", "2").Replace(unit); slices.Contains([]string{"V", "mV", "uV", "s", "ms", "Hz", "kg", "kPa", "hPa", "uS", "m/s2", "rad/s", "deg/s"}, unit) {
		return unit
	}
	return ""
}

// kind is what a signal measures.
type kind struct {
	// codes are LOINC's. The first of a vital sign is the one that FHIR's profile wants.
	codes []string
	vital bool
}

// The codes of blood pressure, which FHIR wants as one Observation.
const bloodPressure, systolic, diastolic = "85354-9", "8480-6", "8462-4"

// kindOf goes by both a signal's name and its unit, so that an rr in ms is not taken for a rate of breathing.
func kindOf(signal, unit string) kind {
	for _, known := range []struct {
		signals, units string
		kind
	}{
		{"hr heart_rate heartrate pulse pulse_rate pr", "/min", kind{[]string{"8867-4"}, true}},
		{"spo2", "%", kind{[]string{"2708-6", "59408-5"}, true}},
		{"rr resp resp_rate respiration_rate respiratory_rate", "/min", kind{[]string{"9279-1"}, true}},
		{"temp temperature body_temp body_temperature", "Cel [degF]", kind{[]string{"8310-5"}, true}},
		{"weight", "kg [lb_av]", kind{[]string{"29463-7"}, true}},
		{"sbp sys systolic", "mm[Hg]", kind{[]string{systolic}, true}},
		{"dbp dia diastolic", "mm[Hg]", kind{[]string{diastolic}, true}},
		{"map mean_arterial", "mm[Hg]", kind{[]string{"8478-0"}, false}},
		{"glucose", "mg/dL", kind{[]string{"2339-0"}, false}},
		{"glucose", "mmol/L", kind{[]string{"15074-8"}, false}},
	} {
		if slices.Contains(strings.Fields(known.signals), signal) && slices.Contains(strings.Fields(known.units), ucum(unit)) {
			return known.kind
		}
	}
	return kind{}
}
