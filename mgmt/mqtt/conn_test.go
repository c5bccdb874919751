package mqtt

import (
	"context"
	"errors"
	"net"
	"testing"

	"github.com/eclipse/paho.golang/packets"

	"github.com/soma-ndn/soma/internal/testkit"
)

// Packets as a broker writes them, with a reason code and no properties.
const (
	accepted         = "20 03 00 00 00"
	acceptedAtQoS0   = "20 05 00 00 02 24 00"
	refusesRetain    = "20 03 00 9A 00"
	refusesQoS       = "20 03 00 9B 00"
	refusesPassword  = "20 03 00 86 00"
	firstIsForbidden = "40 03 00 01 87"
	shuttingDown     = "E0 02 8B 00"
	pingAnswer       = "D0 00"
	silence          = ""
)

// scriptedBroker listens on loopback, and has a script for each connection. It reads one packet
// before it writes each step of a script.
func scriptedBroker(t *testing.T, scripts ...[]string) Config {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for _, script := range scripts {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { _ = socket.Close() })
			for _, step := range script {
				if _, err := packets.ReadPacket(socket); err != nil {
					return
				}
				_, _ = socket.Write(testkit.Hex(step))
			}
		}
	}()
	return Config{Address: listener.Addr().String(), ClientID: "test", Topic: "soma"}
}

// publish connects, and sends one message. It has a payload, so the broker cannot answer before the last write.
func publish(t *testing.T, config Config) (*conn, receipt) {
	c, err := connect(t.Context(), config)
	testkit.Check(t, err)
	answer, err := c.send(&packets.Publish{Topic: "soma/readings/hr", Payload: []byte("72"), Properties: new(packets.Properties)})
	testkit.Check(t, err)
	return c, answer
}

func TestARefusedWillIsOfferedAgainWithFewerFeatures(t *testing.T) {
	c, err := connect(t.Context(), scriptedBroker(t, []string{refusesRetain}, []string{refusesQoS}, []string{acceptedAtQoS0}))
	testkit.Check(t, err)
	testkit.Equal(t, c.retain, false)
	testkit.Equal(t, c.qos, 0)
}

func TestARefusedConnectionIsExplained(t *testing.T) {
	_, err := connect(t.Context(), scriptedBroker(t, []string{refusesPassword}))
	testkit.Fails(t, err, "refuses the connection", "a bad user name or password")
}

func TestARefusedMessageIsExplained(t *testing.T) {
	_, answer := publish(t, scriptedBroker(t, []string{accepted, firstIsForbidden}))
	testkit.Fails(t, refusalIn(<-answer), "not authorized")
}

func TestAHangUpEndsTheConnectionWithItsReason(t *testing.T) {
	c, _ := publish(t, scriptedBroker(t, []string{accepted, shuttingDown}))
	<-c.life.Done()
	testkit.Equal(t, errors.Is(context.Cause(c.life), reason(0x8B)), true)
}

func TestAtQoS0ThePingAfterAMessageIsItsReceipt(t *testing.T) {
	_, answer := publish(t, scriptedBroker(t, []string{acceptedAtQoS0, silence, pingAnswer}))
	testkit.Equal(t, (<-answer).Type, packets.PINGRESP)
}

func TestTheSmallestRefusedSizeBecomesTheLimit(t *testing.T) {
	var limit sizeLimit
	testkit.Equal(t, limit.within(5000), sizes{most: 5000, block: 5000})
	for _, refused := range []int{3000, 900, 0, 1200} {
		limit.learn(refused)
	}
	testkit.Equal(t, limit.within(5000), sizes{most: 899, block: 600})
	testkit.Equal(t, limit.within(500), sizes{most: 500, block: 500})
}
