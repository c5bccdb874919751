package test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// steady returns a recording of one value, ten times a second for ten minutes.
func steady(t *testing.T, spo2 int) string {
	var rows strings.Builder
	fmt.Fprintln(&rows, "time (s),SpO2 (%)")
	for tenth := range 6000 {
		fmt.Fprintf(&rows, "%.1f,%d\n", float64(tenth)/10, spo2)
	}
	return writeFile(t, "steady.csv", rows.String())
}

// shown is what the node's API lists, which unlike get asks no other node.
func (d *daemon) shown() string {
	_, text := fetch(d.t, http.DefaultClient, d.dashboard()+"api/v1/streams", "")
	return text
}

func watchingGateway(t *testing.T) *daemon {
	return runNode(t, "--name", "/desk", "--role", "gateway", "--record", "/", "--http", "127.0.0.1:0", "--alarm", "/alice=spo2 < 90 for 1s")
}

func (d *daemon) sensorNode(name string) *daemon {
	return runNode(d.t, "--name", name, "--role", "sensor", "--peer", d.uri("udp4"))
}

// raiseEpochs edits a stopped shim's state, as if its clock had been years ahead.
func raiseEpochs(t *testing.T, state string) {
	files, err := filepath.Glob(filepath.Join(state, "epochs", "*.json"))
	testkit.Check(t, err)
	testkit.Equal(t, len(files) > 0, true)
	for _, file := range files {
		testkit.Check(t, os.WriteFile(file, fmt.Appendf(nil, `{"format":1,"epoch":%d}`, time.Now().AddDate(5, 0, 0).Unix()), 0o600))
	}
}

func TestAGatewayNoticesAReplacedSensorWithNobodyAsking(t *testing.T) {
	t.Parallel()
	gateway, state := watchingGateway(t), t.TempDir()
	old := gateway.sensorNode("/old")
	old.sense(steady(t, 97), "--prefix", "/alice", "--state", state).stop(syscall.SIGTERM)
	raiseEpochs(t, state)
	predecessor := old.sense(steady(t, 96), "--prefix", "/alice", "--state", state)
	testkit.Eventually(t, "the gateway shows the first sensor", func() bool { return strings.Contains(gateway.shown(), `"value":96`) })
	predecessor.stop(syscall.SIGKILL)
	old.stop(syscall.SIGKILL)

	gateway.sensorNode("/new").sense(steady(t, 80), "--prefix", "/alice")
	gateway.awaitAlarms("raised delivered")
	testkit.Eventually(t, "the gateway shows the second sensor", func() bool { return strings.Contains(gateway.shown(), `"value":80`) })
	testkit.Equal(t, len(gateway.status().Conflicts), 0)
}

func TestTwoSensorsWithOnePrefixAreAConflict(t *testing.T) {
	t.Parallel()
	gateway := watchingGateway(t)
	low := gateway.sensorNode("/one").sense(steady(t, 80), "--prefix", "/alice")
	gateway.sensorNode("/two").sense(steady(t, 97), "--prefix", "/alice")
	gateway.await("conflict: a stream has more than one live producer")
	testkit.Contains(t, gateway.soma("status").ok(t), "/alice/spo2 has live producers on /one and /two")
	testkit.Eventually(t, "the rule fires on the lower value", func() bool {
		alarms := gateway.alarms()
		return len(alarms) > 0 && alarms[len(alarms)-1].Event == "raised"
	})

	low.stop(syscall.SIGTERM)
	gateway.await("no longer has two producers")
	testkit.Eventually(t, "the alarm clears", func() bool {
		alarms := gateway.alarms()
		return alarms[len(alarms)-1].Event == "cleared"
	})
}

func TestARecorderFetchesWhatItsOwnSensorTookWhileItWasDown(t *testing.T) {
	t.Parallel()
	args := []string{"--record", "/alice", "--state", t.TempDir()}
	hub := runNode(t, args...)
	sensor := hub.oximeter("/alice")
	hub.awaitHeld("/alice/spo2", 3)
	hub.stop(syscall.SIGKILL)
	sensor.await("waiting for the node")
	sensor.read(97, 200)
	sensor.read(80, 1)
	sensor.await("alarm raised")
	runNodeAt(t, hub.socket, args...).awaitHeld("/alice/spo2", 204)
}

func TestASignalNamedAlarmIsListedAsAnyOther(t *testing.T) {
	t.Parallel()
	gateway := watchingGateway(t)
	gateway.sensorNode("/bed").sense(writeFile(t, "bed.csv", "time (s),hr,alarm\n0,70,0\n1,71,1\n"), "--prefix", "/bob")
	testkit.Eventually(t, "the API lists both signals", func() bool {
		shown := gateway.shown()
		return strings.Contains(shown, `"stream":"/bob/hr"`) && strings.Contains(shown, `"stream":"/bob/alarm"`)
	})
	testkit.Equal(t, len(gateway.alarms()), 0)
}
