package mqtt

import (
	"strings"

	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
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

// statusTopic is named after the client ID, which no two gateways can share, although they may share a name.
func (c Config) statusTopic() string {
	escape := strings.NewReplacer("+", "%2B", "#", "%23", " ", "%20")
	return c.Topic + "/status/" + escape.Replace(strings.TrimPrefix(c.Broker.ClientID, broker.IDPrefix))
}

// acksTopic is the first levels of the topics on which alarms are acknowledged.
func (c Config) acksTopic() string { return c.Topic + "/acks" }
