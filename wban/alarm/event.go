package alarm

import (
	"errors"
	"fmt"
	"math"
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

// Event is a rule being raised or cleared.
type Event struct {
	Rule   string
	Raised bool
	// Value is that of the first signal or age in the condition. It is infinite if that was
	// beyond its meter's range, and Limit is then as in a reading.Sample.
	Value float64
	Limit *float64
	// Count is above 1 if repeats were merged, because the source was full.
	Count uint64
	// Time is zero if the source's clock is not set.
	Time time.Time
}

// Kind is "raised" or "cleared".
func (e Event) Kind() string {
	if e.Raised {
		return "raised"
	}
	return "cleared"
}

// Sample is the event's value.
func (e Event) Sample() reading.Sample { return reading.Sample{Value: e.Value, Limit: e.Limit} }

// Watched returns the prefix that a node's rule starts with. A sensor's rule has none.
func (e Event) Watched() (prefix ndn.Name, ok bool) {
	uri, _, _ := strings.Cut(e.Rule, ": ")
	prefix, err := ndn.ParseName(uri)
	return prefix, strings.HasPrefix(uri, "/") && err == nil
}

// Concerns reports whether the rule is a node's, and is about streams under a prefix.
func (e Event) Concerns(under ndn.Name) bool {
	watched, ok := e.Watched()
	return ok && watched.HasPrefix(under)
}

// Meta is the MetaInfo of an alarm's Data.
func Meta() ndn.MetaInfo { return ndn.MetaInfo{Class: ndn.Emergency, Freshness: time.Second} }

// record is a SenML record.
type record struct {
	BaseTime float64  `cbor:"-3,keyasint,omitempty"`
	Name     string   `cbor:"0,keyasint"`
	Value    *float64 `cbor:"2,keyasint,omitempty"`
	Text     string   `cbor:"3,keyasint,omitempty"`
}

// Encode returns the content of the event's Data. It is a SenML pack that starts
// with the value, so an alarm can also be read as a reading.
func (e Event) Encode() ([]byte, error) {
	if math.IsNaN(e.Value) {
		return nil, errors.New("an alarm's value must be a number")
	}
	pack := []record{{Name: "value", Value: e.Sample().Number()}, {Name: "rule", Text: e.Rule}, {Name: "event", Text: e.Kind()}}
	if !e.Sample().InRange() {
		pack[0].Text = e.Sample().Text()
	}
	if !e.Time.IsZero() {
		pack[0].BaseTime = float64(e.Time.UnixMicro()) / 1e6
	}
	if e.Count > 1 {
		pack = append(pack, record{Name: "count", Value: new(float64(e.Count))})
	}
	return cbor.Marshal(pack)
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
	e := Event{Value: r.Samples[0].Value, Limit: r.Samples[0].Limit, Time: r.Time, Count: 1}
	var kind string
	for _, rec := range pack {
		switch {
		case rec.Name == "rule":
			e.Rule = rec.Text
		case rec.Name == "event":
			kind = rec.Text
		case rec.Name == "count" && rec.Value != nil && *rec.Value >= 1 && *rec.Value < 1<<53:
			e.Count = uint64(*rec.Value)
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
	// Delivered is at a gateway. Until then it is never evicted.
	Delivered
	// Acknowledged is seen by a person.
	Acknowledged
)

// String returns the state's name.
func (s State) String() string {
	return [...]string{"none", "held", "safe", "delivered", "acknowledged"}[min(s, Acknowledged)]
}
