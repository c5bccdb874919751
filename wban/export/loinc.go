package export

import (
	"slices"
	"strings"
)

// The codes of blood pressure, which FHIR wants as one Observation.
const bloodPressure, systolic, diastolic = "85354-9", "8480-6", "8462-4"

// kind is what a signal measures.
type kind struct {
	// codes are LOINC's. The first of a vital sign is the one that FHIR's profile requires.
	codes []string
	vital bool
}

func (k kind) isPressure() bool {
	return k.vital && (k.codes[0] == systolic || k.codes[0] == diastolic)
}

// measure is a kind that soma knows. Its lists are separated by spaces.
type measure struct {
	// signals are the names that can mean nothing else. A bare temp is not among them,
	// since it is as often the skin's, the room's or a chip's.
	signals string
	// units are UCUM's. Those of a vital sign are all that its profile allows.
	units string
	codes string
	// narrower are the codes that say how or where a vital sign was measured.
	narrower string
	vital    bool
}

func measures() []measure {
	return []measure{
		{signals: "hr heart_rate heartrate pulse pulse_rate pr", units: "/min", codes: "8867-4", narrower: "8889-8 40443-4", vital: true},
		{signals: "spo2", units: "%", codes: "2708-6 59408-5", vital: true},
		{signals: "rr resp resp_rate respiration_rate respiratory_rate", units: "/min", codes: "9279-1", vital: true},
		{signals: "body_temp body_temperature core_temp core_temperature", units: "Cel [degF]", codes: "8310-5", narrower: "8328-7 8329-5 8331-1 8332-9 8333-7", vital: true},
		{signals: "weight", units: "kg [lb_av]", codes: "29463-7", narrower: "3141-9", vital: true},
		{units: "cm", codes: "8302-2", vital: true},     // height
		{units: "cm", codes: "9843-4", vital: true},     // head circumference
		{units: "kg/m2", codes: "39156-5", vital: true}, // body mass index
		{codes: bloodPressure, vital: true},             // panels, which no one signal can be
		{codes: "85353-1", vital: true},
		{signals: "sbp sys systolic", units: "mm[Hg]", codes: systolic, vital: true},
		{signals: "dbp dia diastolic", units: "mm[Hg]", codes: diastolic, vital: true},
		{signals: "map mean_arterial", units: "mm[Hg]", codes: "8478-0"},
		{signals: "glucose", units: "mg/dL", codes: "2339-0"},
		{signals: "glucose", units: "mmol/L", codes: "15074-8"},
	}
}

func listed(list, word string) bool { return slices.Contains(strings.Fields(list), word) }

// kindOf goes by both a signal's name and its unit, so that an rr in ms is not taken for a rate of breathing.
func kindOf(signal, unit string) kind {
	for _, m := range measures() {
		if listed(m.signals, signal) && listed(m.units, ucum(unit)) {
			return kind{strings.Fields(m.codes), m.vital}
		}
	}
	return kind{}
}

// kindWith is the kind of a signal whose code the user has chosen. A vital sign has the code that
// its profile requires beside that one. It reports false if the profile does not allow the unit.
func kindWith(chosen, signal, unit string) (k kind, ok bool) {
	k = kindOf(signal, unit)
	for _, m := range measures() {
		if !m.vital || !listed(m.codes+" "+m.narrower, chosen) {
			continue
		}
		if !listed(m.units, ucum(unit)) {
			return kind{}, false
		}
		required := strings.Fields(m.codes)[0]
		if !slices.Contains(k.codes, required) {
			k = kind{[]string{required}, true}
		}
	}
	switch {
	case slices.Contains(k.codes, chosen):
		return k, true
	case k.vital:
		return kind{append(k.codes, chosen), true}, true
	}
	return kind{codes: []string{chosen}}, true
}
