package test

import (
	"fmt"
	"os/exec"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

// publishOn sends a message at QoS 1 to a broker on a port of loopback.
func publishOn(t *testing.T, port, topic, payload string) {
	t.Helper()
	finish(t, exec.Command("mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-q", "1", "-t", topic, "-m", payload)).ok(t)
}

func ackOf(alarm ndn.Name, by string) string { return fmt.Sprintf(`{"name":%q,"by":%q}`, alarm, by) }

func TestAnAcknowledgementFromTheCentreReachesTheWardOnlyIfThatIsSet(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"5", "3.1.1"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			b, state := startBroker(t, "log_type all"), t.TempDir()
			hub := runNode(t, "--name", "/hub")
			settings := []string{"--peer", hub.uri("udp4"), "--mqtt-version", version}
			desk := gatewayOn(t, b.url(), state, settings...)
			hub.oximeter("/alice").read(80, 1)
			name := desk.awaitAlarms("raised delivered")[0].Name
			b.received.await("soma/alarms/alice ")
			publishOn(t, b.port, "soma/acks/alice", ackOf(name, "nobody listens"))
			desk.stop(syscall.SIGTERM)

			settings = append(settings, "--mqtt-acks")
			desk = gatewayOn(t, b.url(), state, settings...)
			b.await("Sending SUBACK to " + desk.clientID())
			publishOn(t, b.port, "soma/acks/bob", ackOf(name, "bob's nurse"))
			publishOn(t, b.port, "soma/acks/alice", ackOf(ndn.MustName("/alice/alarm/v=1/seq=9"), "ann"))
			desk.await("is not under /bob").await("holds no alarm")
			desk.stop(syscall.SIGKILL)

			publishOn(t, b.port, "soma/acks/alice", ackOf(name, "ann"))
			desk = gatewayOn(t, b.url(), state, settings...)
			testkit.Equal(t, *hub.awaitAlarms("raised acknowledged")[0].AcknowledgedBy, "ann")
			b.received.await(`"acknowledged_by":"ann"`)
			testkit.Contains(t, desk.soma("alarms", "log").ok(t), "mqtt 127.0.0.1:"+b.port)
			testkit.Equal(t, desk.status().Broker.Version, version)
		})
	}
}
