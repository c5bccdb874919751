package mqtt

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
)

// messages returns the messages for an item, with waited added to its age. An error means that the item is too
// large. There is then no message, except that an alarm may still get a short one.
func (c Config) messages(item cursor.Item, waited time.Duration, limit sizes) ([]broker.Message, error) {
	if item.Alarm != nil {
		a := *item.Alarm
		a.Age = units.Seconds(units.FromSeconds(a.Age) + waited)
		return alarmMessages(c.topicOf(item), a, limit)
	}
	r := recorded{topic: c.topicOf(item), origin: item.Reading.Origin, now: item.At.Add(waited)}
	readable := r.data.Parse(item.Reading.Wire) == nil
	if !readable || r.data.Class == ndn.Emergency { // An alarm is recorded too, but has its own lane.
		return nil, nil
	}
	return r.messages(limit)
}

// newMessage returns a message with JSON content. It is not retained, since a late subscriber would take it for
// live data.
func newMessage(topic string, name ndn.Name, content any) broker.Message {
	payload, err := json.Marshal(content)
	if err != nil { // Only a time past the year 9999 fails, and no retry would mend that.
		payload, _ = json.Marshal(map[string]string{"name": name.String(), "error": err.Error()})
	}
	return broker.Message{Topic: topic, Payload: payload, ContentType: "application/json"}
}

func checkSize(m broker.Message, limit sizes) error {
	if size := m.Size(); size > limit.most {
		return fmt.Errorf("a message for %s has %d bytes, and the broker takes no more than %d; raise its limit", m.Topic, size, limit.most)
	}
	return nil
}

// shortAlarm is sent in place of an alarm's report if the broker does not take a packet that large.
type shortAlarm struct {
	Name  ndn.Name `json:"name"`
	Event string   `json:"event"`
	State string   `json:"state"`
	Age   float64  `json:"age_s"`
	Short bool     `json:"short"`
}

func alarmMessages(topic string, a alarm.Report, limit sizes) ([]broker.Message, error) {
	m := newMessage(topic, a.Name, a)
	tooLarge := checkSize(m, limit)
	if tooLarge != nil {
		m = newMessage(topic, a.Name, shortAlarm{Name: a.Name, Event: a.Event, State: a.State, Age: a.Age, Short: true})
		if checkSize(m, limit) != nil {
			return nil, tooLarge
		}
	}
	return []broker.Message{m}, tooLarge
}

// recorded is a reading that is being made into messages.
type recorded struct {
	topic  string
	data   ndn.Data
	origin ndn.Origin
	now    mono.Time
}

func (r recorded) message() broker.Message {
	return newMessage(r.topic, r.data.Name, query.Describe(r.now, &r.data, r.origin))
}

func (r recorded) messages(limit sizes) ([]broker.Message, error) {
	whole := r.message()
	if whole.Size() > limit.block {
		block, err := reading.Decode(r.data.Content)
		if err == nil && len(block.Samples) > 1 {
			return r.split(block, 0, len(block.Samples), limit)
		}
	}
	if err := checkSize(whole, limit); err != nil {
		return nil, err
	}
	return []broker.Message{whole}, nil
}

// split halves the samples of a block from one index up to another, and the halves again, until each part fits.
func (r recorded) split(block reading.Reading, from, to int, limit sizes) ([]broker.Message, error) {
	middle := (from + to) / 2
	first, err := r.fit(block, from, middle, limit)
	if err != nil {
		return nil, err
	}
	second, err := r.fit(block, middle, to, limit)
	if err != nil {
		return nil, err
	}
	return append(first, second...), nil
}

// fit puts some samples of a block in one message if it can.
func (r recorded) fit(block reading.Reading, from, to int, limit sizes) ([]broker.Message, error) {
	part, err := r.part(block, from, to)
	if err != nil {
		return nil, err
	}
	m := part.message()
	if to-from > 1 && m.Size() > limit.block {
		return r.split(block, from, to, limit)
	}
	return []broker.Message{m}, checkSize(m, limit)
}

// part makes a reading of some of a block's samples, with the time and the age of the last of them. Its name ends
// with their indexes, so that a subscriber which drops repeats by name keeps every part.
func (r recorded) part(block reading.Reading, from, to int) (_ recorded, err error) {
	earlier := -block.Samples[to-1].Offset
	part := reading.Reading{Signal: block.Signal, Unit: block.Unit, Samples: slices.Clone(block.Samples[from:to])}
	for i := range part.Samples {
		part.Samples[i].Offset += earlier
	}
	if !block.Time.IsZero() {
		part.Time = block.Time.Add(-earlier)
	}
	r.origin.Born = r.origin.Born.Add(-earlier)
	r.data.Name = r.data.Name.Append(ndn.Generic(fmt.Sprintf("%d-%d", from, to-1)))
	r.data.Content, err = part.Encode()
	return r, err
}
