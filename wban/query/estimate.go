package query

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/reading"
)

// Estimate is a signal's likely present value, worked out from a reading that carries its drift. It is not a measurement.
type Estimate struct {
	Value float64 `json:"value"`
	// Drift is per second.
	Drift float64 `json:"drift_per_s"`
	// The sensor aims for Value to be within Tolerance of the signal. Confidence is the share of the time for which it should be.
	Tolerance  float64 `json:"tolerance"`
	Confidence float64 `json:"confidence"`
	// Valid is the seconds until the next update is due, when the estimate ends.
	Valid float64 `json:"valid_s"`
}

// estimate returns nil if the reading has no forecast, or if the sensor's next reading is due.
func estimate(r reading.Reading, age time.Duration) *Estimate {
	f := r.Forecast
	if f == nil || age >= r.Next {
		return nil
	}
	value := r.Samples[len(r.Samples)-1].Value + f.Drift*age.Seconds()
	// The value is rounded, since digits far below the tolerance would suggest a precision that it lacks.
	digits := max(2-int(math.Floor(math.Log10(f.Tolerance))), 0)
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'f', digits, 64), 64)
	return &Estimate{value, f.Drift, f.Tolerance, f.Confidence, units.Seconds(r.Next - age)}
}

// EstimateText writes the estimate for people. It is empty if there is none.
func (a Answer) EstimateText() string {
	e := a.Estimate
	if e == nil {
		return ""
	}
	quantity := strings.TrimSpace(fmt.Sprintf("%v ± %v %s", e.Value, e.Tolerance, units.Printable(a.Unit)))
	return fmt.Sprintf("estimate: %s, %.4g%% of the time, for %s more", quantity, 100*e.Confidence, units.Age(units.FromSeconds(e.Valid)))
}
