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
	case "%", "percent", "/100":
		return "%"
	case "c", "°c", "℃", "cel", "degc", "celsius", "degreescelsius":
		return "Cel"
	case "f", "°f", "℉", "degf", "fahrenheit", "degreesfahrenheit":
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
	if unit = strings.NewReplacer("µ", "u", "μ", "u", "²", "2", "^2", "2").Replace(unit); slices.Contains([]string{"V", "mV", "uV", "s", "ms", "Hz", "kg", "cm", "kg/m2", "kPa", "hPa", "uS", "m/s2", "rad/s", "deg/s"}, unit) {
		return unit
	}
	return ""
}
