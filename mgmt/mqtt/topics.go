package mqtt

import (
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
)

// topicOf returns the topic of a reading or an alarm. It has no wildcards, because a name's URI escapes + and #.
func (c Config) topicOf(item cursor.Item) string {
	if item.Alarm == nil {
		return c.Topic + "/readings" + item.Stream.String()
	}
	source, _ := item.Stream.CutLast()
	return c.Topic + "/alarms" + source.String()
}

func (c Config) statusTopic() string { return c.Topic + "/status" + c.Node.String() }

// acksTopic is the first levels of the topics on which alarms are acknowledged.
func (c Config) acksTopic() string { return c.Topic + "/acks" }
