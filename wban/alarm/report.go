package alarm

import (
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// Report is an alarm as people and their programs see it: in soma alarms, the API, MQTT and the on-alarm command.
type Report struct {
	Name  ndn.Name       `json:"name"`
	Rule  string         `json:"rule"`
	Event string         `json:"event"`
	Value reading.Number `json:"value"`
	// Text, such as "Low" or "<40", and OutOfRange are there if the value is beyond its meter's range.
	Text       string              `json:"text,omitempty"`
	OutOfRange *reading.OutOfRange `json:"out_of_range,omitempty"`
	// Time is nil if the source's clock was not set.
	Time     *time.Time `json:"time"`
	State    string     `json:"state"`
	Count    uint64     `json:"count"`
	Age      float64    `json:"age_s"`
	AgeExact bool       `json:"age_exact"`
	// OnDisk is false if this node has no disk, or could not write the alarm to it.
	OnDisk bool `json:"on_disk"`
}

// Report describes an event. The caller adds how far it has got.
func (e Event) Report(now mono.Time, name ndn.Name, origin ndn.Origin) Report {
	report := Report{
		Name: name, Rule: e.Rule, Event: e.Kind(), Value: reading.Number(e.Value), Count: e.Count,
		Age: units.Seconds(now.Sub(origin.Born)), AgeExact: !origin.AtLeast,
	}
	if value := e.Sample(); !value.InRange() {
		report.Text = value.Text()
		report.OutOfRange = value.OutOfRange()
	}
	if !e.Time.IsZero() {
		report.Time = &e.Time
	}
	return report
}

// Receipt is a node's answer to a sensor that has given it an alarm.
type Receipt struct {
	// State is 0 if the alarm was refused.
	State State `json:"state"`
	// Durable is set if the alarm is on the node's disk.
	Durable bool   `json:"durable"`
	Refusal string `json:"refusal,omitempty"`
}
