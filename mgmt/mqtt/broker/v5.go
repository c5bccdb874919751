package broker

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/eclipse/paho.golang/packets"
)

// v5 is the codec of MQTT 5.
type v5 struct{}

func (v5) encode(p packets.Packet) ([]byte, error) {
	var b bytes.Buffer
	_, err := p.WriteTo(&b)
	return b.Bytes(), err
}

func (v v5) connect(g greeting) ([]byte, error) {
	p := &packets.Connect{
		ProtocolName: "MQTT", ProtocolVersion: 5, Properties: new(packets.Properties),
		ClientID: g.ClientID, KeepAlive: uint16(keepAlive.Seconds()), CleanStart: !g.Lasting,
		Username: g.server.User, UsernameFlag: g.server.User != "", Password: g.Password, PasswordFlag: g.Password != nil,
	}
	if g.Lasting {
		p.Properties.SessionExpiryInterval = new(uint32(sessionExpiry.Seconds()))
	}
	if g.Will != nil {
		p.WillFlag = true
		p.WillTopic, p.WillMessage = g.Will.Topic, g.Will.Payload
		p.WillQOS, p.WillRetain = g.willQoS, g.willRetain
	}
	return v.encode(p)
}

func (v v5) publish(m Message, qos byte, id uint16) ([]byte, error) {
	properties := &packets.Properties{ContentType: m.ContentType}
	return v.encode(&packets.Publish{Topic: m.Topic, Payload: m.Payload, Retain: m.Retain, QoS: qos, PacketID: id, Properties: properties})
}

func (v v5) subscribe(filter string, id uint16) ([]byte, error) {
	return v.encode(&packets.Subscribe{PacketID: id, Subscriptions: []packets.SubOptions{{Topic: filter, QoS: 1}}})
}

func (v v5) decode(packet []byte) (any, error) {
	// A broker of 3.1.1 answers in its own format, whose CONNACK has no properties.
	const oldConnackSize = 4
	if packet[0]>>4 == connackType && len(packet) == oldConnackSize {
		_, err := v311{}.decode(packet)
		return nil, cmp.Or(err, refusedConnection(unsupportedVersion))
	}
	decoded, err := packets.ReadPacket(bytes.NewReader(packet))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	switch p := decoded.Content.(type) {
	case *packets.Connack:
		if p.ReasonCode == oldUnsupportedVersion {
			return nil, refusedConnection(unsupportedVersion)
		}
		if Reason(p.ReasonCode) != success {
			return nil, refusedConnection(Reason(p.ReasonCode).explained(p.Properties.ReasonString))
		}
		return v.terms(p), nil
	case *packets.Publish:
		m := Message{Topic: p.Topic, Payload: p.Payload, ContentType: p.Properties.ContentType, Retain: p.Retain}
		return Delivery{Message: m, id: p.PacketID}, nil
	case *packets.Puback:
		return answered{p.PacketID, Answer{Refusal: Reason(p.ReasonCode).refusal(p.Properties.ReasonString)}}, nil
	case *packets.Suback:
		return subscribed(p.PacketID, p.Reasons, p.Properties.ReasonString)
	case *packets.Pingresp:
		return pong{}, nil
	case *packets.Disconnect:
		return nil, fmt.Errorf("%w: %w", ErrHungUp, Reason(p.ReasonCode).explained(p.Properties.ReasonString))
	}
	return nil, errMalformed
}

func (v5) terms(accepted *packets.Connack) Terms {
	t := unlimited(accepted.SessionPresent)
	stated := accepted.Properties
	if stated.RetainAvailable != nil {
		t.Retain = *stated.RetainAvailable != 0
	}
	if stated.MaximumQOS != nil {
		t.QoS = min(t.QoS, *stated.MaximumQOS)
	}
	if stated.ReceiveMaximum != nil {
		t.InFlight = max(int(*stated.ReceiveMaximum), 1)
	}
	if stated.MaximumPacketSize != nil {
		t.PacketSize = int(min(*stated.MaximumPacketSize, math.MaxInt32))
	}
	// With a keep-alive of 0 the broker needs no pings, but only they show that it is still there.
	if stated.ServerKeepAlive != nil && *stated.ServerKeepAlive > 0 {
		t.keepAlive = min(t.keepAlive, time.Duration(*stated.ServerKeepAlive)*time.Second)
	}
	return t
}

// subscribed reads a SUBACK for one filter. The codes of 3.1.1 are among those of MQTT 5.
func subscribed(id uint16, codes []byte, words string) (any, error) {
	if len(codes) != 1 {
		return nil, errMalformed
	}
	return answered{id, Answer{Refusal: Reason(codes[0]).refusal(words), QoS: codes[0]}}, nil
}
