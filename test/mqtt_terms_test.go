package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func (b *broker) url() string { return "mqtt://127.0.0.1:" + b.port }

// gatewayOn runs a gateway that publishes to a broker.
func gatewayOn(t *testing.T, url, state string, more ...string) *daemon {
	return runNode(t, append([]string{"--name", "/desk", "--role", "gateway", "--state", state, "--mqtt", url}, more...)...)
}

func (d *daemon) awaitNothingWaiting() {
	d.t.Helper()
	testkit.Eventually(d.t, "the broker has everything", func() bool {
		status := d.status().Broker
		return status.Connected && status.Waiting == 0
	})
}

// waveform writes a recording of an ECG whose samples count from 0.
func waveform(t *testing.T, samples int) string {
	rows := []string{"time (s),ecg (mV)"}
	for n := range samples {
		rows = append(rows, fmt.Sprintf("%.3f,%d", float64(n)/500, n))
	}
	return writeFile(t, "ecg.csv", strings.Join(rows, "\n")+"\n")
}

// Mosquitto states its max_packet_size, and only refuses what is above its message_size_limit.
func TestABlockThatIsTooLargeForTheBrokerIsSplit(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"max_packet_size 450", "message_size_limit 400"} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			const samples = 1000
			b := startBroker(t, limit)
			desk := gatewayOn(t, b.url(), t.TempDir())
			desk.sense(waveform(t, samples), "--prefix", "/bob")
			desk.oximeter("/alice").read(80, 1)
			b.awaitReadings("soma/readings/alice/spo2", 4)
			b.received.await("soma/alarms/alice ")
			testkit.Eventually(t, "the broker has every sample", func() bool {
				seen := map[float64]bool{}
				for _, payload := range b.payloads("soma/readings/bob/ecg") {
					part := decode[struct {
						Value   float64
						Samples []float64
					}](t, payload)
					for _, value := range append(part.Samples, part.Value) {
						seen[value] = true
					}
				}
				return len(seen) == samples
			})
			b.received.await(`/0-`)
		})
	}
}

func TestWhatCannotFitIsToldOfAndSentOnceTheBrokerTakesIt(t *testing.T) {
	t.Parallel()
	b := startBroker(t, "max_packet_size 400")
	desk := gatewayOn(t, b.url(), t.TempDir())
	long := "/" + strings.Repeat("x", 150)
	desk.oximeter(long).read(80, 1)
	desk.await("an alarm is too large for the MQTT broker")
	desk.oximeter("/alice")
	b.awaitReadings("soma/readings/alice/spo2", 3)
	testkit.Eventually(t, "four readings and an alarm are counted", func() bool { return desk.status().Broker.TooLarge == 5 })

	b.stop(syscall.SIGTERM)
	config, err := os.ReadFile(b.config)
	testkit.Check(t, err)
	testkit.Check(t, os.WriteFile(b.config, []byte(strings.Replace(string(config), "max_packet_size 400", "", 1)), 0o600))
	b.start()
	b.awaitReadings("soma/readings"+long+"/spo2", 4)
	b.received.await("soma/alarms" + long + " ")
}

func TestABrokerThatAllowsLittleIsUsed(t *testing.T) {
	t.Parallel()
	for _, terms := range []string{"retain_available false", "max_qos 0", "max_inflight_messages 1"} {
		t.Run(terms, func(t *testing.T) {
			t.Parallel()
			b := startBroker(t, terms)
			desk := gatewayOn(t, b.url(), t.TempDir())
			oximeter := desk.oximeter("/alice")
			oximeter.read(80, 47)
			b.awaitReadings("soma/readings/alice/spo2", 50)
			b.received.await("soma/status/desk online").await("soma/alarms/alice ")
			desk.awaitNothingWaiting()
			desk.stop(syscall.SIGKILL)
			b.received.await("soma/status/desk offline")
		})
	}
}

// clientID returns the ID that a gateway has connected with.
func (d *daemon) clientID() string {
	const logged = `msg="publishing to the MQTT broker" client=`
	_, rest, _ := strings.Cut(d.await(logged).log.String(), logged)
	return strings.Fields(rest)[0]
}

func TestGatewaysOfOneNameHaveLastingIDsOfTheirOwn(t *testing.T) {
	t.Parallel()
	b, state, copied := startBroker(t), t.TempDir(), t.TempDir()
	first := gatewayOn(t, b.url(), state)
	id := first.clientID()
	first.stop(syscall.SIGTERM)
	testkit.Check(t, os.CopyFS(copied, os.DirFS(state)))

	testkit.Equal(t, gatewayOn(t, b.url(), state).clientID(), id)
	for _, twin := range []*daemon{gatewayOn(t, b.url(), t.TempDir()), gatewayOn(t, b.url(), copied)} {
		testkit.Equal(t, twin.clientID() == id, false)
		b.await(" as " + twin.clientID() + " ")
	}

	gatewayOn(t, b.url(), t.TempDir(), "--mqtt-client-id", "soma/desk")
	b.await(" as soma/desk ")
}

func TestANewBrokerGetsEverythingAndAnEarlierOneOnlyWhatItLacks(t *testing.T) {
	t.Parallel()
	first, second, state := startBroker(t), startBroker(t), t.TempDir()
	desk := gatewayOn(t, first.url(), state)
	oximeter := desk.oximeter("/alice")
	oximeter.read(80, 1)
	first.awaitReadings("soma/readings/alice/spo2", 4)
	first.received.await("soma/alarms/alice ")
	desk.awaitNothingWaiting()
	oximeter.stop(syscall.SIGKILL)
	desk.stop(syscall.SIGTERM)

	desk = gatewayOn(t, second.url(), state)
	bob := desk.oximeter("/bob")
	second.awaitReadings("soma/readings/alice/spo2", 4)
	second.awaitReadings("soma/readings/bob/spo2", 3)
	second.received.await("soma/alarms/alice ")
	bob.stop(syscall.SIGKILL)
	desk.stop(syscall.SIGTERM)

	desk = gatewayOn(t, first.url(), state)
	first.awaitReadings("soma/readings/bob/spo2", 3)
	desk.awaitNothingWaiting()
	testkit.Equal(t, desk.status().Broker.Published, 3)
}

func TestTheMarksOfAnEarlierVersionCountForTheFirstBroker(t *testing.T) {
	t.Parallel()
	b, state := startBroker(t), filepath.Join(t.TempDir(), "state")
	testkit.Check(t, os.CopyFS(state, os.DirFS("testdata/mqtt-marks")))
	const forever = "--retain=3650d"
	desk := gatewayOn(t, b.url(), state, forever)
	b.received.await(`"event":"cleared"`)
	desk.awaitNothingWaiting()
	testkit.Equal(t, desk.status().Broker.Published, 3)
	desk.stop(syscall.SIGTERM)

	gatewayOn(t, b.url(), state, forever, "--mqtt-topic", "new")
	b.awaitReadings("new/readings/alice/spo2", 6)
	testkit.Eventually(t, "both alarms are sent", func() bool { return len(b.payloads("new/alarms/alice")) == 2 })
}

func TestASignalNamedAlarmReachesTheBrokerAsAReading(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	desk := gatewayOn(t, b.url(), t.TempDir())
	desk.sense(writeFile(t, "pump.csv", "time [s],hr [bpm],alarm\n0,70,0\n1,71,1\n2,72,0\n"), "--prefix", "/pump", "--speed", "5")
	b.awaitReadings("soma/readings/pump/alarm", 3)
}
