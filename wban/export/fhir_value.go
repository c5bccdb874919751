package export

import (
	"strings"

	"github.com/soma-ndn/soma/internal/units"
)

// HL7's code systems.
const (
	observationCategory = "http://terminology.hl7.org/CodeSystem/observation-category"
	dataAbsentReason    = "http://terminology.hl7.org/CodeSystem/data-absent-reason"
	interpretation      = "http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation"
)

// resultOf gives a value that is out of range as its limit with a comparator, or as
// absent if there is no limit to give. Either way it is interpreted as off the scale.
func resultOf(r Row) result {
	sample := r.Sample()
	if sample.InRange() {
		return result{Quantity: quantityOf(sample.Value, r.Unit)}
	}
	comparator := ">" // which is also the code for "off scale high"
	if sample.Value < 0 {
		comparator = "<"
	}
	offScale := coded(interpretation, comparator)
	offScale.Text = sample.Text()
	out := result{Interpretation: []concept{offScale}}
	if sample.Limit == nil {
		out.Absent = new(coded(dataAbsentReason, "unknown"))
		out.Absent.Text = sample.Text()
		return out
	}
	out.Quantity = quantityOf(*sample.Limit, r.Unit)
	out.Quantity.Comparator = comparator
	return out
}

func quantityOf(value float64, unit string) *quantity {
	q := &quantity{Value: value, Unit: strings.TrimSpace(units.Printable(unit)), Code: ucum(unit)}
	if q.Code != "" {
		q.System = "http://unitsofmeasure.org"
	}
	return q
}

func coded(system, value string) concept { return concept{Coding: []code{{system, value}}} }

func loinc(text string, codes ...string) concept {
	c := concept{Text: text}
	for _, value := range codes {
		c.Coding = append(c.Coding, code{"http://loinc.org", value})
	}
	return c
}
