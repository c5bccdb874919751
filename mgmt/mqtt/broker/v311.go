package broker

import (
	"bytes"
	"fmt"

	"github.com/eclipse/paho.mqtt.golang/packets"
)

// v311 is the codec of MQTT 3.1.1.
type v311 struct{}

// oldUnsupportedVersion is the code by which 3.1.1 refuses another version.
const oldUnsupportedVersion = packets.ErrRefusedBadProtocolVersion

// oldReasons has the equivalent in MQTT 5 of each code by which 3.1.1 refuses a connection.
var oldReasons = map[byte]Reason{
	oldUnsupportedVersion:                   unsupportedVersion,
	packets.ErrRefusedIDRejected:            0x85,
	packets.ErrRefusedServerUnavailable:     0x88,
	packets.ErrRefusedBadUsernameOrPassword: 0x86,
	packets.ErrRefusedNotAuthorised:         0x87,
}

func (v311) encode(p packets.ControlPacket) ([]byte, error) {
	var b bytes.Buffer
	err := p.Write(&b)
	return b.Bytes(), err
}

func (v v311) connect(g greeting) ([]byte, error) {
	p := &packets.ConnectPacket{
		FixedHeader:  packets.FixedHeader{MessageType: packets.Connect},
		ProtocolName: "MQTT", ProtocolVersion: 4,
		ClientIdentifier: g.ClientID, Keepalive: uint16(keepAlive.Seconds()), CleanSession: !g.Lasting,
		Username: g.server.User, Password: g.Password, PasswordFlag: g.Password != nil,
	}
	p.UsernameFlag = p.Username != "" || p.PasswordFlag // This version allows no password without a user name.
	if g.Will != nil {
		p.WillFlag = true
		p.WillTopic, p.WillMessage = V311.StatusTopic(g.Will.Topic), g.Will.Payload
		p.WillQos, p.WillRetain = g.willQoS, g.willRetain
	}
	return v.encode(p)
}

func (v v311) publish(m Message, qos byte, id uint16) ([]byte, error) {
	header := packets.FixedHeader{MessageType: packets.Publish, Qos: qos, Retain: m.Retain}
	return v.encode(&packets.PublishPacket{FixedHeader: header, TopicName: m.Topic, MessageID: id, Payload: m.Payload})
}

func (v v311) subscribe(filter string, id uint16) ([]byte, error) {
	header := packets.FixedHeader{MessageType: packets.Subscribe, Qos: 1}
	return v.encode(&packets.SubscribePacket{FixedHeader: header, MessageID: id, Topics: []string{filter}, Qoss: []byte{1}})
}

func (v311) decode(packet []byte) (any, error) {
	decoded, err := packets.ReadPacket(bytes.NewReader(packet))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	switch p := decoded.(type) {
	case *packets.ConnackPacket:
		if p.ReturnCode == packets.Accepted {
			return unlimited(p.SessionPresent), nil
		}
		reason, known := oldReasons[p.ReturnCode]
		if !known {
			reason = Reason(p.ReturnCode)
		}
		return nil, refusedConnection(reason)
	case *packets.PublishPacket:
		return Delivery{Message: Message{Topic: p.TopicName, Payload: p.Payload, Retain: p.Retain}, id: p.MessageID}, nil
	case *packets.PubackPacket:
		return answered{id: p.MessageID}, nil
	case *packets.SubackPacket:
		return subscribed(p.MessageID, p.ReturnCodes, "")
	case *packets.PingrespPacket:
		return pong{}, nil
	}
	return nil, errMalformed
}
