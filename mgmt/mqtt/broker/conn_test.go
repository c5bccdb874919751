package broker

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// Packets as a broker writes them. Those of MQTT 5 have a reason code and no properties.
const (
	accepted         = "20 03 00 00 00"
	acceptedAtQoS0   = "20 05 00 00 02 24 00"
	refusesRetain    = "20 03 00 9A 00"
	refusesQoS       = "20 03 00 9B 00"
	refusesPassword  = "20 03 00 86 00"
	refusesVersion   = "20 03 00 84 00"
	firstIsTaken     = "40 02 00 01"
	firstIsForbidden = "40 03 00 01 87"
	shuttingDown     = "E0 02 8B 00"
	pingAnswer       = "D0 00"

	oldAccepted            = "20 02 00 00"
	oldRefusesVersion      = "20 02 00 01"
	oldRefusesPassword     = "20 02 00 04"
	oldRefusesSubscription = "90 03 00 01 80"

	silence = ""
	hangUp  = "hang up"
)

// scriptedServer listens on loopback, and has a script for each connection. It reads one packet
// before it writes each step of a script.
func scriptedServer(t *testing.T, scripts ...[]string) Server {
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
			play(socket, script)
		}
	}()
	return Server{Address: listener.Addr().String()}
}

func play(socket net.Conn, script []string) {
	input := bufio.NewReader(socket)
	for _, step := range script {
		_, _, err := readPacket(input)
		if err != nil || step == hangUp {
			_ = socket.Close()
			return
		}
		_, _ = socket.Write(testkit.Hex(step))
	}
}

func dialerOf(servers ...Server) *Dialer {
	return &Dialer{Options: Options{Servers: servers, Version: Auto, ClientID: "test", Will: &Message{Topic: "status"}}}
}

func dial(t *testing.T, scripts ...[]string) *Conn {
	t.Helper()
	c, err := dialerOf(scriptedServer(t, scripts...)).Next(t.Context())
	testkit.Check(t, err)
	return c
}

var heartRate = Message{Topic: "hr", Payload: []byte("72")}

func TestARefusedWillIsOfferedAgainWithFewerFeatures(t *testing.T) {
	c := dial(t, []string{refusesRetain}, []string{refusesQoS}, []string{acceptedAtQoS0})
	testkit.Equal(t, c.Retain, false)
	testkit.Equal(t, c.QoS, 0)
}

func TestARefusedConnectionIsExplained(t *testing.T) {
	for _, scripts := range [][][]string{{{refusesPassword}}, {{oldRefusesPassword}}, {{oldRefusesVersion}, {oldRefusesPassword}}} {
		server := scriptedServer(t, scripts...)
		_, err := dialerOf(server).Next(t.Context())
		testkit.Fails(t, err, server.Address, "refuses the connection", "a bad user name or password")
	}
}

func TestAServerThatDoesNotSpeakVersion5GetsTheOlder(t *testing.T) {
	for _, scripts := range [][][]string{
		{{oldRefusesVersion}, {oldAccepted, firstIsTaken}},
		{{refusesVersion}, {oldAccepted, firstIsTaken}},
		{{hangUp}, {oldAccepted}, {hangUp}, {oldAccepted, firstIsTaken}},
	} {
		c := dial(t, scripts...)
		testkit.Equal(t, c.Version, V311)
		testkit.Equal(t, <-c.Publish(heartRate), Answer{})
	}
}

func TestOneHangUpDoesNotLowerTheVersion(t *testing.T) {
	testkit.Equal(t, dial(t, []string{hangUp}, []string{oldAccepted}, []string{accepted}).Version, V5)
}

func TestAVersionThatIsSetIsTheOnlyOneTried(t *testing.T) {
	d := dialerOf(scriptedServer(t, []string{oldRefusesVersion}))
	d.Version = V5
	_, err := d.Next(t.Context())
	testkit.Fails(t, err, "mqtt-version")
}

func TestARefusedMessageOrSubscriptionIsExplained(t *testing.T) {
	testkit.Fails(t, (<-dial(t, []string{accepted, firstIsForbidden}).Publish(heartRate)).Refusal, "not authorized")
	c := dial(t, []string{oldRefusesVersion}, []string{oldAccepted, oldRefusesSubscription})
	testkit.Fails(t, (<-c.Subscribe("#")).Refusal, "0x80")
}

func TestAHangUpEndsTheConnectionWithItsReason(t *testing.T) {
	c := dial(t, []string{accepted, shuttingDown})
	_, answered := c.Await(c.Publish(heartRate))
	testkit.Equal(t, answered, false)
	testkit.Equal(t, errors.Is(context.Cause(c.Life), Reason(0x8B)), true)
	testkit.Equal(t, errors.Is(context.Cause(c.Life), ErrHungUp), true)
}

func TestAtQoS0ThePingAfterAMessageIsItsReceipt(t *testing.T) {
	c := dial(t, []string{acceptedAtQoS0, silence, pingAnswer})
	testkit.Equal(t, <-c.Publish(heartRate), Answer{})
}

func TestADialerStaysWithAServerOnlyWhileThatWorks(t *testing.T) {
	first := scriptedServer(t, []string{accepted, firstIsTaken, hangUp}, []string{accepted, hangUp}, []string{accepted, hangUp})
	second := scriptedServer(t, []string{refusesPassword})
	d := dialerOf(first, second)
	for _, want := range []Server{first, first, second, first} {
		c, err := d.Next(t.Context())
		if want == second {
			testkit.Fails(t, err, second.Address)
			testkit.Equal(t, []bool{d.IsNews(err), d.IsNews(err)}, []bool{true, false})
			continue
		}
		testkit.Check(t, err)
		testkit.Equal(t, c.Address, want.Address)
		for answered := true; answered; {
			_, answered = c.Await(c.Publish(heartRate))
		}
	}
}

func TestAMessageThatIsTooLargeIsSkippedAndCanBeConfirmed(t *testing.T) {
	for _, codec := range []codec{v5{}, v311{}} {
		large, err := codec.publish(Message{Topic: "ecg", Payload: make([]byte, 3*MaxReceived)}, 1, 7)
		testkit.Check(t, err)
		small, err := codec.publish(heartRate, 1, 8)
		testkit.Check(t, err)
		socket, _ := net.Pipe()
		c := &Conn{codec: codec, socket: socket, input: bufio.NewReader(bytes.NewReader(append(large, small...)))}
		for _, want := range []Delivery{{Message: Message{Topic: "ecg"}, TooLarge: true, id: 7}, {Message: heartRate, id: 8}} {
			packet, err := c.read(AnswerTimeout)
			testkit.Check(t, err)
			testkit.Equal(t, packet, any(want))
		}
	}
}

func TestThePacketsOfTheOlderVersionHaveTheirKnownBytes(t *testing.T) {
	g := greeting{Options: Options{ClientID: "c", Lasting: true, Password: []byte("p")}, server: Server{User: "u"}}
	packet, err := v311{}.connect(g)
	testkit.Check(t, err)
	testkit.Equal(t, packet, testkit.Hex("10 13 0004 4D515454 04 C0 000F 0001 63 0001 75 0001 70"))
	packet, err = v311{}.publish(heartRate, 1, 258)
	testkit.Check(t, err)
	testkit.Equal(t, packet, testkit.Hex("32 08 0002 6872 0102 3732"))
	packet, err = v311{}.subscribe("#", 1)
	testkit.Check(t, err)
	testkit.Equal(t, packet, testkit.Hex("82 06 0001 0001 23 01"))
}

func FuzzWhatABrokerSends(f *testing.F) {
	for _, seed := range []string{accepted, acceptedAtQoS0, oldAccepted, firstIsForbidden, shuttingDown, oldRefusesSubscription, "32 08 0002 6872 0102 3732"} {
		f.Add(testkit.Hex(seed))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		packet, _, err := readPacket(bufio.NewReader(bytes.NewReader(wire)))
		if err != nil {
			return
		}
		for _, codec := range []codec{v5{}, v311{}} {
			decoded, err := codec.decode(packet)
			testkit.Equal(t, decoded == nil, err != nil)
		}
	})
}

func TestEveryReasonHasAMeaning(t *testing.T) {
	for code := range 256 {
		testkit.Equal(t, len(Reason(code).Error()) > len(" (0x00)"), true)
	}
	testkit.Fails(t, PacketTooLarge.explained("limit\nis 9"), "too large (0x95)", `"limit\nis 9"`)
}

func TestAListOfServersIsRead(t *testing.T) {
	servers, err := ParseServers("mqtts://ward@A.example, MQTTS://[::1]:1/,mqtts://other@c")
	testkit.Check(t, err)
	testkit.Equal(t, servers, []Server{{"a.example:8883", "ward", true}, {"[::1]:1", "ward", true}, {"c:8883", "other", true}})
	for text, want := range map[string]string{
		"mqtts://a,mqtt://b":                    "one scheme",
		"mqtt://a,b":                            "address 2: bad URL",
		"mqtt://a:70000":                        "bad URL",
		"mqtt://a,mqtt://u:secret@b":            "mqtt-password-file",
		"mqtt://u:secret,more@b":                "bad URL",
		strings.Repeat("mqtt://a,", maxServers): "at most 16",
	} {
		_, err := ParseServers(text)
		testkit.Fails(t, err, want)
		testkit.Equal(t, strings.Contains(err.Error(), "secret"), false)
	}
}

func TestAClientIDHasNoDotAndDependsOnItsPlace(t *testing.T) {
	id := ClientID("/desk.ward7", "seed", "/a")
	testkit.Equal(t, id[:len(id)-tagLength], "soma/desk%2Eward7/")
	testkit.Equal(t, ClientID("/desk.ward7", "seed", "/a/"), id)
	testkit.Equal(t, ClientID("/desk.ward7", "seed", "/b") == id, false)
}
