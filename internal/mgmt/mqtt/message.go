package mqtt

import (
	"encoding/json"
	"time"

	"github.com/eclipse/paho.golang/paho"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/meshname"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/query"
)

// topic is safe for any name, whose URI escapes MQTT's wildcards.
func (c Config) topic(kind string, name ndn.Name) string { return c.Topic + "/" + kind + name.String() }

// message is nil for what is not to be sent. None is retained, since a late subscriber would take it for live.
func (c Config) message(o mesh.Outgoing, waited time.Duration) *paho.Publish {
	m := &paho.Publish{QoS: 1, Properties: &paho.PublishProperties{ContentType: "application/json"}}
	var d ndn.Data
	var err error
	switch {
	case o.Alarm != nil:
		source, _ := o.Stream.CutLast()
		m.Topic = c.topic("alarms", source)
		o.Alarm.Age = control.Seconds(control.Duration(o.Alarm.Age) + waited)
		m.Payload, err = json.Marshal(o.Alarm)
	case d.Parse(o.Reading.Wire) != nil || meshname.IsAlarm(d.Name):
		return nil
	default:
		age := control.Duration(o.Reading.Age) + waited
		m.Topic = c.topic("readings", o.Stream)
		m.Payload, err = json.Marshal(query.Describe(&d, age, o.Reading.AgeExact, o.Reading.Fresh && age < d.Freshness))
	}
	if err != nil { // a time past the year 9999, which no retry would mend
		m.Payload, _ = json.Marshal(map[string]string{"name": d.Name.String(), "error": err.Error()})
	}
	return m
}
