package report

import (
	"fmt"
	"math"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// verdict is an expectation, with the value that was measured and whether that meets it.
type verdict struct {
	Text    string           `json:"text"`
	Line    int              `json:"line"`
	Measure scenario.Measure `json:"measure"`
	Least   *float64         `json:"least"`
	Most    *float64         `json:"most"`
	Value   *float64         `json:"value"`
	// LowerBound is set if the true value may be greater.
	LowerBound bool `json:"lower_bound"`
	Passed     bool `json:"passed"`
	// Reason says why it failed.
	Reason string `json:"reason"`
}

// slack lets a value meet a bound that differs only by rounding, as 7/1000 does from 0.7%.
const slack = 1e-12

func judge(r *Record, e scenario.Expectation) verdict {
	v := verdict{Text: e.Text, Line: e.Line, Measure: e.Measure, Least: finite(e.Least), Most: finite(e.Most)}
	var lacking string
	var undelivered int
	switch e.Measure {
	case scenario.Availability, scenario.Fresh, scenario.MeanAge, scenario.MaxAge:
		lacking = v.measureRequests(r, e)
	case scenario.AlarmsRaised, scenario.AlarmsDelivered, scenario.AlarmDelay:
		undelivered = v.measureAlarms(r, e)
		lacking = "no such alarm was raised"
	case scenario.Connected:
		v.Value = connected(r, e)
		lacking = "none of that time was played"
	default:
		lacking = fmt.Sprintf("%q is no measure", e.Measure)
	}
	switch {
	case undelivered > 0:
		v.Reason = count(undelivered, "alarm") + " never reached a gateway"
	case v.Value == nil:
		v.Reason = "no data: " + lacking
	case *v.Value < e.Least-slack*max(1, e.Least):
		v.Reason = "below " + v.quantity(e.Least)
	case *v.Value > e.Most+slack*max(1, e.Most):
		v.Reason = "above " + v.quantity(e.Most)
	default:
		v.Passed = true
	}
	return v
}

// measureRequests sets the value of a measure of requests. It returns the reason to give if there turns out to be no value.
func (v *verdict) measureRequests(r *Record, e scenario.Expectation) (lacking string) {
	chosen := each.Where(r.Requests, func(q Request) bool { return r.counts(e, q.Node, q.Stream, q.At) })
	if len(chosen) == 0 {
		return "no such request was made"
	}
	switch a := measureAnswers(chosen); e.Measure {
	case scenario.Availability:
		v.Value = a.Availability
	case scenario.Fresh:
		v.Value = a.FreshShare
	case scenario.MeanAge:
		v.Value, v.LowerBound = a.MeanAge.value(), a.AgeLowerBound
	default:
		v.Value, v.LowerBound = a.MaxAge.value(), a.AgeLowerBound
	}
	return "no such request was answered"
}

// measureAlarms sets the value of a measure of alarms. If the measure is the longest delay, it returns the number of alarms
// that never arrived, which fail the expectation. Judging only those that arrived would reward losing the slowest.
func (v *verdict) measureAlarms(r *Record, e scenario.Expectation) (undelivered int) {
	chosen := each.Where(r.Alarms, func(a Alarm) bool { return r.counts(e, a.Node, a.Name, a.RaisedAt) })
	var longest time.Duration
	for _, a := range chosen {
		if !a.Delivered {
			a.DeliveredAt = r.Played
		}
		longest = max(longest, a.delay())
	}
	d := measureDeliveries(chosen)
	switch {
	case e.Measure == scenario.AlarmsRaised:
		v.Value = new(float64(d.AlarmsRaised))
	case e.Measure == scenario.AlarmsDelivered:
		v.Value = share(d.AlarmsDelivered, d.AlarmsRaised)
	case d.AlarmsRaised > 0:
		undelivered = d.AlarmsRaised - d.AlarmsDelivered
		v.Value, v.LowerBound = new(longest.Seconds()), undelivered > 0
	}
	return undelivered
}

// counts reports whether a request or an alarm falls under an expectation. The time From counts and the time To does not. But
// a From at the timeline's start and a To at its end, or of 0, set no limit, so that alarms from the start-up and from the
// last instant count.
func (r *Record) counts(e scenario.Expectation, node string, name ndn.Name, at time.Duration) bool {
	return (e.Node == "" || e.Node == node) && name.HasPrefix(e.Stream) &&
		(e.From <= 0 || at >= e.From) && (e.To <= 0 || e.To >= r.Scenario.Duration || at < e.To)
}

func finite(bound float64) *float64 {
	if math.IsInf(bound, 0) {
		return nil
	}
	return &bound
}

// quantity writes a number in the unit of the measure.
func (v verdict) quantity(n float64) string {
	switch v.Measure {
	case scenario.MeanAge, scenario.MaxAge, scenario.AlarmDelay:
		return units.Age(time.Duration(math.Round(n * float64(time.Second))))
	case scenario.AlarmsRaised:
		return fmt.Sprint(n)
	default:
		return percent(&n)
	}
}

// Measured writes the value.
func (v verdict) Measured() string {
	if v.Value == nil {
		return none
	}
	return atLeast(v.LowerBound) + v.quantity(*v.Value)
}

func (r *Report) failures() []string {
	reasons := []string{}
	if r.Played < r.Duration {
		reasons = append(reasons, fmt.Sprintf("the run was cut short at %s of %s", r.Played, r.Duration))
	}
	if len(r.Faults) > 0 {
		reasons = append(reasons, "the run had "+count(len(r.Faults), "fault"))
	}
	if failed := len(r.Expectations) - r.met(); failed > 0 {
		reasons = append(reasons, fmt.Sprintf("%d of %s failed", failed, count(len(r.Expectations), "expectation")))
	}
	return reasons
}

// met counts the expectations that passed.
func (r *Report) met() int {
	return len(each.Where(r.Expectations, func(v verdict) bool { return v.Passed }))
}
