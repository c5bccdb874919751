package test

import (
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/eclipse/paho.golang/packets"

	"github.com/soma-ndn/soma/internal/testkit"
)

// scriptedBroker does what Mosquitto cannot be made to do, such as holding its answers back.
type scriptedBroker struct {
	url string
	// reply, if set, may answer a message in place of the broker, which then does not count it as received.
	reply func(*packets.Publish) packets.Packet
	// hangsUp, if set, chooses the messages on which the broker closes the connection without a word.
	hangsUp func(*packets.Publish) bool

	mu       sync.Mutex
	holding  bool
	held     []func()
	received []*packets.Publish
}

func (b *scriptedBroker) start(t *testing.T, terms packets.Properties) *scriptedBroker {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	b.url = "mqtt://" + listener.Addr().String()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go b.serve(packets.NewThreadSafeConn(conn), terms)
		}
	}()
	return b
}

func (b *scriptedBroker) serve(conn net.Conn, terms packets.Properties) {
	defer conn.Close()
	for {
		packet, err := packets.ReadPacket(conn)
		if err != nil {
			return
		}
		switch content := packet.Content.(type) {
		case *packets.Connect:
			_, _ = (&packets.Connack{Properties: &terms}).WriteTo(conn)
		case *packets.Pingreq:
			_, _ = new(packets.Pingresp).WriteTo(conn)
		case *packets.Publish:
			b.onPublish(conn, content)
		}
	}
}

func (b *scriptedBroker) onPublish(conn net.Conn, m *packets.Publish) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.hangsUp != nil && b.hangsUp(m) {
		_ = conn.Close()
		return
	}
	if b.reply != nil {
		if reply := b.reply(m); reply != nil {
			_, _ = reply.WriteTo(conn)
			return
		}
	}
	b.received = append(b.received, m)
	acknowledge := func() {
		_, _ = (&packets.Puback{PacketID: m.PacketID, Properties: new(packets.Properties)}).WriteTo(conn)
	}
	if b.holding && !strings.HasPrefix(m.Topic, "soma/status/") {
		b.held = append(b.held, acknowledge)
	} else {
		acknowledge()
	}
}

func (b *scriptedBroker) release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, acknowledge := range b.held {
		acknowledge()
	}
	b.holding = false
}

// await waits for some messages on a topic, and returns the seq of each so far.
func (b *scriptedBroker) await(t *testing.T, topic string, count int) (seqs []int) {
	t.Helper()
	testkit.Eventually(t, "the broker has messages on "+topic, func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		seqs = nil
		for _, m := range b.received {
			if m.Topic == topic {
				seqs = append(seqs, decode[struct{ Seq int }](t, string(m.Payload)).Seq)
			}
		}
		return len(seqs) >= count
	})
	return seqs
}

func TestReadingsDoNotWaitForAnswersAndLeaveRoomForAnAlarm(t *testing.T) {
	t.Parallel()
	b := (&scriptedBroker{holding: true}).start(t, packets.Properties{ReceiveMaximum: new(uint16(8))})
	desk := gatewayOn(t, b.url, t.TempDir())
	oximeter := desk.oximeter("/alice")
	oximeter.read(97, 20)
	testkit.Equal(t, b.await(t, "soma/readings/alice/spo2", 7), []int{0, 1, 2, 3, 4, 5, 6})
	oximeter.read(80, 1)
	b.await(t, "soma/alarms/alice", 1)
	testkit.Equal(t, len(b.await(t, "soma/readings/alice/spo2", 7)), 7)
	b.release()
	b.await(t, "soma/readings/alice/spo2", 24)
}

func TestTheNewestReadingGoesAheadOfABacklog(t *testing.T) {
	t.Parallel()
	const count = 200
	state := t.TempDir()
	desk := gatewayOn(t, "mqtt://"+freeAddress(t), state)
	oximeter := desk.oximeter("/alice")
	oximeter.read(97, count-3)
	desk.awaitHeld("/alice/spo2", count)
	oximeter.stop(syscall.SIGKILL)
	testkit.Eventually(t, "the readings are no longer live", func() bool {
		answer, _ := desk.get("/alice/spo2")
		return answer.Age > 3
	})
	desk.stop(syscall.SIGTERM)

	b := (&scriptedBroker{holding: true}).start(t, packets.Properties{})
	gatewayOn(t, b.url, state)
	testkit.Eventually(t, "the newest has come, with nothing answered", func() bool {
		return slices.Contains(b.await(t, "soma/readings/alice/spo2", 1), count-1)
	})
	b.release()
	backlog := slices.DeleteFunc(b.await(t, "soma/readings/alice/spo2", count), func(seq int) bool { return seq == count-1 })
	testkit.Equal(t, slices.IsSorted(backlog) && len(backlog) == count-1, true)
}

func TestARefusalAndAHangUpAreGivenTheirMeanings(t *testing.T) {
	t.Parallel()
	b := &scriptedBroker{reply: func(m *packets.Publish) packets.Packet {
		switch m.Topic {
		case "soma/readings/alice/spo2":
			return &packets.Puback{PacketID: m.PacketID, ReasonCode: 0x96, Properties: &packets.Properties{ReasonString: "10 a second"}}
		case "soma/alarms/alice":
			return &packets.Disconnect{ReasonCode: 0x8E, Properties: new(packets.Properties)}
		}
		return nil
	}}
	desk := gatewayOn(t, b.start(t, packets.Properties{}).url, t.TempDir())
	oximeter := desk.oximeter("/alice")
	desk.await("the rate of messages is too high (0x96), and it says").await("10 a second")
	oximeter.read(80, 1)
	desk.await("another client has connected with the same ID")
}

func TestABrokerThatHangsUpOnALargePacketGetsSmallerOnes(t *testing.T) {
	t.Parallel()
	b := &scriptedBroker{reply: func(m *packets.Publish) packets.Packet {
		if len(m.Payload) > 500 {
			return &packets.Disconnect{ReasonCode: 0x95, Properties: new(packets.Properties)}
		}
		return nil
	}}
	desk := gatewayOn(t, b.start(t, packets.Properties{}).url, t.TempDir())
	desk.sense(waveform(t, 1000), "--prefix", "/bob")
	desk.await("the packet is too large")
	b.await(t, "soma/readings/bob/ecg", 20)
	desk.awaitNothingWaiting()
}

func TestATopicOnWhichTheBrokerHangsUpHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	forbidding := true
	b := &scriptedBroker{hangsUp: func(m *packets.Publish) bool { return forbidding && strings.Contains(m.Topic, "/bob") }}
	desk := gatewayOn(t, b.start(t, packets.Properties{}).url, t.TempDir())
	desk.oximeter("/bob").read(80, 1)
	desk.await("hangs up on the topic soma/alarms/bob")
	desk.oximeter("/alice").read(80, 1)
	b.await(t, "soma/alarms/alice", 1)
	b.await(t, "soma/readings/alice/spo2", 4)

	b.mu.Lock()
	forbidding = false
	b.mu.Unlock()
	b.await(t, "soma/alarms/bob", 1)
	b.await(t, "soma/readings/bob/spo2", 4)
}
