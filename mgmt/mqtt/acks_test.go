package mqtt

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
)

func TestAnAcknowledgementNamesAnAlarmUnderItsTopic(t *testing.T) {
	const good = `{"name":"/alice/chest/alarm/v=1/seq=0","by":"ann","other":1}`
	config := Config{Topic: "w/7"}
	parse := func(topic, payload string) error {
		act, err := config.parseAck(broker.Delivery{Message: broker.Message{Topic: topic, Payload: []byte(payload)}})
		if err == nil {
			testkit.Equal(t, act.Name.String()+" "+act.By, "/alice/chest/alarm/v=1/seq=0 ann")
		}
		return err
	}
	for _, topic := range []string{"w/7/acks", "w/7/acks/", "w/7/acks/alice", "w/7/acks/alice/chest"} {
		testkit.Check(t, parse(topic, good))
	}
	testkit.Check(t, parse("w/7/acks", "\uFEFF"+good+"\r\n"))
	testkit.Fails(t, parse("w/7/acks/bob", good), "not under /bob")
	testkit.Fails(t, parse("w/7/acks/ali", good), "not under /ali")
	testkit.Fails(t, parse("w/7/acksalice", good), "earlier mqtt-topic")
	testkit.Fails(t, parse("w/7/acks", "ok"), "not JSON")
	testkit.Fails(t, parse("w/7/acks", `{"name":"/alice/chest/alarm/v=1/seq=0"}`), `"by"`)
	testkit.Fails(t, parse("w/7/acks", `{"by":"ann"}`), `"name"`)
}
