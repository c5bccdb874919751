package export

import "time"

// How far apart a systolic and a diastolic pressure may be, and still be one Observation. In a
// block they must have been sampled together, or one that is missing would shift every later pair.
const sameMeasurement, sameSample = 500 * time.Millisecond, 500 * time.Microsecond

// pressure is a measurement of blood pressure. One of its halves may be nil.
type pressure struct{ systolic, diastolic *Row }

// first returns the systolic half if there is one. It gives the Observation its time and its ID.
func (p pressure) first() Row {
	if p.systolic != nil {
		return *p.systolic
	}
	return *p.diastolic
}

// addPressure joins a row to the half that waits under its prefix, or else leaves it to wait.
func (w *fhirWriter) addPressure(r Row) error {
	prefix, _ := r.Stream.CutLast()
	waiting, found := w.pressures[string(prefix)]
	half, whole := pressure{systolic: &r}, pressure{&r, waiting.diastolic}
	if w.kindOf(r).codes[0] == diastolic {
		half, whole = pressure{diastolic: &r}, pressure{waiting.systolic, &r}
	}
	if whole.systolic != nil && whole.diastolic != nil && takenTogether(*whole.systolic, *whole.diastolic) {
		delete(w.pressures, string(prefix))
		return w.writePressure(whole)
	}
	w.pressures[string(prefix)] = half
	if !found {
		return nil
	}
	return w.writePressure(waiting)
}

func takenTogether(a, b Row) bool {
	apart := a.Time.Sub(b.Time).Abs()
	if a.inBlock() && b.inBlock() {
		return apart < sameSample
	}
	return apart < sameMeasurement
}

func (w *fhirWriter) writePressure(p pressure) error {
	o := w.observe(p.first(), kind{[]string{bloodPressure}, true})
	o.Code.Text = "blood pressure"
	o.Component = []component{w.componentOf(p.systolic, "systolic", systolic), w.componentOf(p.diastolic, "diastolic", diastolic)}
	if p.systolic != nil && p.diastolic != nil {
		o.Identifier = append(o.Identifier, identify(*p.diastolic))
	}
	return w.emit(o)
}

// componentOf stands in for a half that is nil, since the profile requires both.
func (w *fhirWriter) componentOf(half *Row, name, code string) component {
	if half == nil {
		return component{loinc(name, code), result{Absent: new(coded(dataAbsentReason, "unknown"))}}
	}
	_, signal := half.Stream.CutLast()
	return component{loinc(signal.String(), w.kindOf(*half).codes...), resultOf(*half)}
}
