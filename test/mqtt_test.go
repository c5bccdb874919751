package test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// broker is a Mosquitto with one lasting subscriber, for whom it keeps messages across its own restarts.
type broker struct {
	*process
	t            *testing.T
	config, port string
	received     *process
}

func startBroker(t *testing.T, more ...string) *broker {
	needs(t, "mosquitto")
	needs(t, "mosquitto_sub")
	self, err := user.Current()
	testkit.Check(t, err)
	b := &broker{t: t}
	_, b.port, _ = net.SplitHostPort(freeAddress(t))
	b.config = writeFile(t, "mosquitto.conf", strings.Join(append([]string{
		"per_listener_settings true", "user " + self.Username, "persistence true", "persistence_location " + t.TempDir() + "/", "max_queued_messages 100000",
		"listener " + b.port + " 127.0.0.1", "allow_anonymous true",
	}, more...), "\n"))
	b.start()
	b.received = launch(t, exec.Command("mosquitto_sub", "-h", "127.0.0.1", "-p", b.port, "-t", "#", "-q", "1", "-c", "-i", "reader", "-v"))
	testkit.Eventually(t, "the subscriber hears", func() bool {
		finish(t, exec.Command("mosquitto_pub", "-h", "127.0.0.1", "-p", b.port, "-t", "probe", "-m", "heard"))
		return strings.Contains(b.received.log.String(), "probe heard")
	})
	return b
}

func (b *broker) start() {
	b.process = launch(b.t, exec.Command("mosquitto", "-c", b.config)).await("running")
}

// payloads returns what the subscriber has received on a topic.
func (b *broker) payloads(topic string) (payloads []string) {
	for line := range strings.Lines(b.received.log.String()) {
		if payload, ok := strings.CutPrefix(line, topic+" "); ok && strings.HasSuffix(line, "\n") {
			payloads = append(payloads, payload)
		}
	}
	return payloads
}

// awaitReadings waits for each of a stream's first readings.
func (b *broker) awaitReadings(topic string, count int) {
	b.t.Helper()
	testkit.Eventually(b.t, fmt.Sprint("the broker has ", count, " readings"), func() bool {
		seen := map[int]bool{}
		for _, payload := range b.payloads(topic) {
			seen[decode[struct{ Seq int }](b.t, payload).Seq] = true
		}
		return len(seen) == count && seen[0] && seen[count-1]
	})
}

func TestTheBrokerGetsEveryReadingAndAlarmAcrossOutages(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	hub := runNode(t, "--name", "/hub")
	settings := []string{"--name", "/desk", "--role", "gateway", "--state", t.TempDir(), "--peer", hub.uri("udp4"), "--mqtt", "mqtt://127.0.0.1:" + b.port}
	desk, oximeter := runNode(t, settings...), hub.oximeter("/alice")
	b.awaitReadings("soma/readings/alice/spo2", 3)

	oximeter.read(97, 1000) // which takes a second
	b.received.await(`"seq":200,`)
	b.stop(syscall.SIGTERM)
	oximeter.read(80, 1)
	oximeter.read(97, 500)
	held := desk.awaitAlarms("raised delivered", "cleared delivered")
	desk.awaitSaved("/alice/spo2", 1504)
	status := desk.status().Broker
	testkit.Equal(t, !status.Connected && status.Error != "" && status.Waiting > 500, true)

	hub.stop(syscall.SIGKILL) // so that the gateway's disk is all there is
	desk.stop(syscall.SIGKILL)
	desk = runNode(t, settings...)
	b.start()
	b.awaitReadings("soma/readings/alice/spo2", 1504)
	b.received.await(`soma/alarms/alice {"name":"` + held[0].Name.String()).await(`soma/alarms/alice {"name":"` + held[1].Name.String())
	desk.soma("alarms", "ack", held[0].Name.String()).ok(t)
	b.received.await(`"state":"acknowledged"`)
	testkit.Eventually(t, "nothing waits", func() bool { return desk.status().Broker.Waiting == 0 })
	testkit.Equal(t, desk.status().Broker.Published < 1504, true)

	testkit.Equal(t, desk.stop(syscall.SIGTERM), 0)
	b.received.await("soma/status/desk offline")
	desk = runNode(t, settings...).awaitLog("publishing to the MQTT broker")
	testkit.Equal(t, []uint64{desk.status().Broker.Waiting, desk.status().Broker.Published}, []uint64{0, 0})
}

func (d *daemon) awaitLog(text string) *daemon {
	d.t.Helper()
	d.await(text)
	return d
}

func TestABrokerWithTLSAPasswordAndRulesOfAccess(t *testing.T) {
	t.Parallel()
	cert, _ := selfSigned(t)
	passwords, address := filepath.Join(t.TempDir(), "passwords"), freeAddress(t)
	needs(t, "mosquitto_passwd")
	finish(t, exec.Command("mosquitto_passwd", "-c", "-b", passwords, "ward", "open sesame")).ok(t)
	b := startBroker(t, "listener "+strings.TrimPrefix(address, "127.0.0.1:")+" 127.0.0.1", "certfile "+cert, "keyfile "+cert, "cafile "+cert, "require_certificate true",
		"password_file "+passwords, "acl_file "+writeFile(t, "acl", "user ward\ntopic write w7/+/alice/#\n"))
	password := writeFile(t, "password", "wrong\n")
	desk := runNode(t, "--role", "gateway", "--state", t.TempDir(), "--mqtt", "mqtts://ward@"+address, "--mqtt-topic", "w7", "--mqtt-ca", cert, "--mqtt-cert", cert, "--mqtt-password-file", password)
	var manyRules []string
	for limit := 30; limit < 80; limit++ {
		manyRules = append(manyRules, fmt.Sprint("--alarm=spo2 < ", limit))
	}
	bob, alice := desk.oximeter("/bob", manyRules...), desk.oximeter("/alice")
	desk.await("refuses the connection")
	testkit.Check(t, os.WriteFile(password, []byte("open sesame\n"), 0o600))
	testkit.Check(t, desk.cmd.Process.Signal(syscall.SIGHUP))
	b.awaitReadings("w7/readings/alice/spo2", 3)
	desk.await("refuses the topic w7/readings/bob/spo2")
	testkit.Eventually(t, "bob's readings wait", func() bool { return desk.status().Broker.Waiting == 3 })

	bob.read(20, 1)
	bob.read(97, 1)
	testkit.Eventually(t, "more of bob's alarms wait than make a batch", func() bool { return desk.status().Broker.Waiting >= uint64(5+2*len(manyRules)) })
	alice.read(80, 1)
	b.received.await("w7/alarms/alice ")
}
