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
	// Text, such as "<40", "true" or "walk", is there if the value is no plain number, and OutOfRange if it is beyond its meter's range.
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

	Unit string `json:"unit"`
	// Wearer is whom the alarm is about, or the node whose equipment it is about. If Wearers lists several, it is the first.
	Wearer  ndn.Name   `json:"wearer"`
	Wearers []ndn.Name `json:"wearers,omitempty"`
	// Shared is set for a user of the API who has only some of the episode's wearers. The others are then left out.
	Shared   bool     `json:"shared,omitempty"`
	Priority Priority `json:"priority"`
	// Kind is "physiological" or "technical".
	Kind  string `json:"kind"`
	Fault Fault  `json:"fault,omitempty"`
	Note  string `json:"note,omitempty"`
	// Encrypted is set if this node cannot read the alarm. It then has no value, and only a tag for its rule.
	Encrypted bool `json:"encrypted,omitempty"`

	// The rest is the same for every event of an episode.
	Episode string `json:"episode"`
	Active  bool   `json:"active"`
	// AcknowledgedBy and AcknowledgedAt are nil until then, and where they were not recorded.
	AcknowledgedBy *string    `json:"acknowledged_by"`
	AcknowledgedAt *time.Time `json:"acknowledged_at"`
	PausedUntil    *time.Time `json:"paused_until,omitempty"`
	// Level is only in a notification. It is 1 at first, and rises with each reminder.
	Level int `json:"level,omitempty"`
}

// The kinds of alarm.
const physiological, technical = "physiological", "technical"

// Concerns reports whether an alarm was raised by or about anybody under a prefix.
func (r Report) Concerns(under ndn.Name) bool {
	return r.Name.HasPrefix(under) || r.Wearer.HasPrefix(under) || Event{Rule: r.Rule, Wearers: r.Wearers}.Concerns(under)
}

// ByWearer divides an alarm that is about several wearers into one for each, which names none of the others.
func (r Report) ByWearer() (each []Report) {
	if r.Fault == MayNotRead { // It is about a node, and its text may name any wearer.
		r.Rule = r.Wearer.String() + ": " + string(r.Fault)
	}
	if len(r.Wearers) <= 1 {
		return []Report{r}
	}
	for _, wearer := range r.Wearers {
		own := r
		own.Wearer = wearer
		own.Wearers = nil
		own.Rule = wearer.String() + ": " + string(r.Fault)
		each = append(each, own)
	}
	return each
}

// Report describes an event. The caller adds its wearer, how far it has got, and what has become of its episode.
func (e Event) Report(now mono.Time, name ndn.Name, origin ndn.Origin) Report {
	report := Report{
		Name: name, Rule: e.Rule, Event: e.Kind(), Value: reading.Number(e.Value), Count: e.Count,
		Age: units.Seconds(now.Sub(origin.Born)), AgeExact: !origin.AtLeast,
		Unit: e.Unit, Wearers: e.Wearers, Priority: e.Priority, Kind: physiological, Fault: e.Fault, Note: e.Note, Episode: e.Episode,
		Encrypted: e.Encrypted,
	}
	if e.Technical {
		report.Kind = technical
	}
	if value := e.Sample(); !value.IsPlain() {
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
