package mqtt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
)

// busyPause is how soon an acknowledgement is tried again if the node was too busy to answer.
const busyPause = time.Second

// takeAcks applies the acknowledgements that the broker brings, until the connection ends. Each is confirmed only
// once it is saved or refused, so after a crash the broker brings it again. A repeat changes nothing.
func (s *session) takeAcks() {
	if !s.config.TakesAcks {
		return
	}
	var subscribing sync.WaitGroup
	defer subscribing.Wait()
	subscribing.Go(s.subscribeToAcks)
	for d := range s.conn.Deliveries() {
		err := s.applyAck(d)
		if s.conn.Life.Err() != nil {
			return
		}
		if err != nil {
			s.Log.Warn("an acknowledgement from the MQTT broker is ignored", "topic", d.Topic, "error", err)
		}
		s.conn.Confirm(d)
	}
}

// subscribeToAcks treats its filter as a topic, since a broker may hang up on a forbidden subscription too.
func (s *session) subscribeToAcks() {
	filter := s.config.acksTopic() + "/#"
	own := channel{cursor.Alarms, filter}
	subscribe := func() {
		sentAt := time.Now()
		answer, ok := s.conn.Await(s.conn.Subscribe(filter))
		if !ok {
			s.lostSubscription = []flight{{channel: own, sentAt: sentAt}}
			return
		}
		s.suspects.answered(own)
		if answer.Refusal != nil {
			s.impaired(fmt.Errorf("the broker refuses a subscription to %s: %w", filter, answer.Refusal))
		}
	}
	for !s.onChannel(own, subscribe) && sleep.For(s.conn.Life, busyPause) {
		s.troubled(blame(filter))
	}
}

func (s *session) applyAck(d broker.Delivery) error {
	act, err := s.config.parseAck(d)
	if err != nil {
		return err
	}
	act.Via = "mqtt " + s.conn.Address
	for {
		_, err := s.Desk.Acknowledge(s.conn.Life, act)
		if !errors.Is(err, client.ErrNoAnswer) || !sleep.For(s.conn.Life, busyPause) {
			return err
		}
	}
}

// parseAck reads an acknowledgement. Its alarm must lie under the name with which its topic ends, so that a
// broker's rules of access can limit somebody to some wearers.
func (c Config) parseAck(d broker.Delivery) (api.Act, error) {
	rest, isAck := strings.CutPrefix(d.Topic+"/", c.acksTopic()+"/")
	if !isAck {
		return api.Act{}, errors.New("the topic belongs to an earlier mqtt-topic")
	}
	under, err := ndn.ParseName("/" + strings.TrimSuffix(rest, "/"))
	if err != nil {
		return api.Act{}, fmt.Errorf("the topic does not end with a name: %w", err)
	}
	var ack struct {
		Name ndn.Name `json:"name"`
		By   string   `json:"by"`
	}
	err = json.Unmarshal(bytes.TrimPrefix(d.Payload, []byte("\uFEFF")), &ack)
	switch {
	case err != nil:
		return api.Act{}, fmt.Errorf(`it is not JSON such as {"name":"/alice/alarm/v=1/seq=0","by":"ann"}: %w`, err)
	case len(ack.Name) == 0 || strings.TrimSpace(ack.By) == "":
		return api.Act{}, errors.New(`it needs the alarm's "name", and who has seen it as "by"`)
	case !ack.Name.HasPrefix(under):
		return api.Act{}, fmt.Errorf("the alarm %s is not under %s, which its topic names", ack.Name, under)
	}
	return api.Act{Name: ack.Name, Person: logbook.Person{By: ack.By}}, nil
}
