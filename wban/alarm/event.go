package alarm

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// Signal is the last component of a stream of alarms. A source may have a signal of that name
// too, so only the class of its Data tells an alarm from a reading.
const Signal = "alarm"

// InStream reports whether a name is that of a stream of alarms, or of one alarm in such a stream.
func InStream(name ndn.Name) bool {
	stream, _ := name.Split()
	_, signal := stream.CutLast()
	return signal.Type == ndn.TypeGeneric && string(signal.Value) == Signal
}

// Urgency is the urgency with which a node asks for a name that may be an alarm's or a reading's.
func Urgency(name ndn.Name) ndn.Urgency {
	if InStream(name) {
		return ndn.UrgentAlarm
	}
	return ndn.NotUrgent
}

// Event is an alarm being raised or cleared. Sources save events that they have yet to publish, so its fields are numbered.
type Event struct {
	// Rule is the rule's text, or describes the Fault. A node's rule starts with the wearer's prefix and a colon.
	Rule   string `cbor:"1,keyasint,omitempty"`
	Raised bool   `cbor:"2,keyasint,omitempty"`
	// Value is that of the first signal or age in the condition. It, Limit and Word are as in a reading.Sample.
	Value float64  `cbor:"3,keyasint,omitempty"`
	Limit *float64 `cbor:"4,keyasint,omitempty"`
	Word  string   `cbor:"13,keyasint,omitempty"`
	Unit  string   `cbor:"5,keyasint,omitempty"`
	// Count is how often the condition has become true in the episode so far.
	Count uint64 `cbor:"6,keyasint,omitempty"`
	// Episode joins the events of one spell of trouble. It is empty if the source is of a release that had no episodes.
	Episode  string   `cbor:"7,keyasint,omitempty"`
	Priority Priority `cbor:"8,keyasint,omitempty"`
	// Technical is set if the alarm is about the equipment. Fault is empty if a rule has raised it.
	Technical bool  `cbor:"9,keyasint,omitempty"`
	Fault     Fault `cbor:"10,keyasint,omitempty"`
	// Wearers lists those whom a node's technical alarm is about.
	Wearers []ndn.Name `cbor:"11,keyasint,omitempty"`
	// Note says why an episode has ended, if that is not because its condition has cleared.
	Note string `cbor:"12,keyasint,omitempty"`
	// Time is zero if the source's clock is not set.
	Time time.Time `cbor:"-"`
	// Encrypted is set if this is only the outline of an event that cannot be read here. Its Value is then NaN.
	Encrypted bool `cbor:"-"`
}

// Kind is "raised" or "cleared".
func (e Event) Kind() string {
	if e.Raised {
		return "raised"
	}
	return "cleared"
}

// Sample is the event's value.
func (e Event) Sample() reading.Sample {
	return reading.Sample{Value: e.Value, Limit: e.Limit, Word: e.Word}
}

// Watched returns the prefix that a node's rule starts with. A sensor's rule has none.
func (e Event) Watched() (prefix ndn.Name, ok bool) {
	uri, _, _ := strings.Cut(e.Rule, ": ")
	prefix, err := ndn.ParseName(uri)
	return prefix, strings.HasPrefix(uri, "/") && err == nil
}

// About returns the event as a node raises it for a wearer. One that names its wearers already is unchanged.
func (e Event) About(wearer ndn.Name) Event {
	if _, fromNode := e.Watched(); !fromNode && len(e.Wearers) == 0 {
		e.Rule = wearer.String() + ": " + e.Rule
	}
	return e
}

// Concerns reports whether a node has raised the alarm about a wearer under a prefix.
func (e Event) Concerns(under ndn.Name) bool { return e.Names(ndn.Under(under)) }

// Names reports whether a node has raised the alarm about any of the chosen wearers.
func (e Event) Names(chosen ndn.Filter) bool {
	watched, ok := e.Watched()
	return ok && chosen(watched) || slices.ContainsFunc(e.Wearers, chosen)
}

// Meta is the MetaInfo of an alarm's Data.
func Meta() ndn.MetaInfo { return ndn.MetaInfo{Class: ndn.Emergency, Freshness: time.Second} }

// record is a SenML record.
type record struct {
	BaseTime float64  `cbor:"-3,keyasint,omitempty"`
	Name     string   `cbor:"0,keyasint"`
	Unit     string   `cbor:"1,keyasint,omitempty"`
	Value    *float64 `cbor:"2,keyasint,omitempty"`
	Text     string   `cbor:"3,keyasint,omitempty"`
	Boolean  *bool    `cbor:"4,keyasint,omitempty"`
}

// Encode returns the content of the event's Data. It is a SenML pack that starts
// with the value, so an alarm can also be read as a reading.
func (e Event) Encode() ([]byte, error) {
	if !hasValue(e.Sample()) {
		return nil, errors.New("an alarm's value must be a number or a text")
	}
	pack := []record{{Name: "value", Unit: e.Unit}, {Name: "rule", Text: e.Rule}, {Name: "event", Text: e.Kind()}}
	switch value := e.Sample(); {
	case value.IsPlain():
		pack[0].Value = value.Number()
	case value.IsBoolean():
		pack[0].Boolean = new(value.Value != 0)
	default:
		pack[0].Text = value.Text()
	}
	if !e.Time.IsZero() {
		pack[0].BaseTime = float64(e.Time.UnixMicro()) / 1e6
	}
	if e.Count > 1 {
		pack = append(pack, record{Name: "count", Value: new(float64(e.Count))})
	}
	return cbor.Marshal(append(pack, e.details()...))
}

// details returns a record for each text that does not have its default.
func (e Event) details() (pack []record) {
	add := func(name, text string) {
		if text != "" {
			pack = append(pack, record{Name: name, Text: text})
		}
	}
	add("episode", e.Episode)
	add("fault", string(e.Fault))
	add("note", e.Note)
	if e.Priority != Medium {
		add("priority", e.Priority.String())
	}
	if e.Technical {
		add("kind", technical)
	}
	for _, wearer := range e.Wearers {
		add("wearer", wearer.String())
	}
	return pack
}

// readDetail is the reverse of details, for one record. It skips what this version does not know.
func (e *Event) readDetail(rec record) {
	switch rec.Name {
	case "episode":
		e.Episode = rec.Text
	case "fault":
		e.Fault = Fault(rec.Text)
	case "note":
		e.Note = rec.Text
	case "priority":
		_ = e.Priority.UnmarshalText([]byte(rec.Text)) // An unknown priority counts as medium.
	case "kind":
		e.Technical = rec.Text == technical
	case "wearer":
		if wearer, err := ndn.ParseName(rec.Text); err == nil {
			e.Wearers = append(e.Wearers, wearer)
		}
	}
}

// Decode reads what Encode wrote.
func Decode(content []byte) (Event, error) {
	var pack []record
	r, err := reading.Decode(content)
	if err == nil {
		err = cbor.Unmarshal(content, &pack)
	}
	if err != nil {
		return Event{}, fmt.Errorf("not an alarm: %w", err)
	}
	if r.Signal == "rule" || r.Signal == "event" {
		return Event{}, errors.New("not an alarm: it has no value")
	}
	value := r.Samples[0]
	e := Event{Value: value.Value, Limit: value.Limit, Word: value.Word, Unit: r.Unit, Time: r.Time, Count: 1}
	var kind string
	for _, rec := range pack {
		switch {
		case rec.Name == "rule":
			e.Rule = rec.Text
		case rec.Name == "event":
			kind = rec.Text
		case rec.Name == "count" && rec.Value != nil && *rec.Value >= 1 && *rec.Value < 1<<53:
			e.Count = uint64(*rec.Value)
		default:
			e.readDetail(rec)
		}
	}
	e.Raised = kind == "raised"
	if kind != e.Kind() {
		return Event{}, errors.New("not an alarm: it is neither raised nor cleared")
	}
	return e, nil
}

// State is how far an alarm has got. It only ever rises.
type State uint8

// The states. Zero means that a node does not have the alarm.
const (
	// Held is on one node's disk, or only in memory if that node has none.
	Held State = iota + 1
	// Safe is on two nodes' disks.
	Safe
	// Delivered is at a gateway. Until then no node lets go of it.
	Delivered
	// Acknowledged is seen by a person.
	Acknowledged
)

// String returns the state's name.
func (s State) String() string {
	return [...]string{"none", "held", "safe", "delivered", "acknowledged"}[min(s, Acknowledged)]
}
