package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func senseBroker(t *testing.T, socket string, args ...string) *process {
	return launch(t, exec.Command(binary, append([]string{"sense", "--socket", socket}, args...)...)).await("subscribed at the MQTT broker")
}

// lateBatch is a minute of SpO2 from a time, in SenML. It dips for 20 s.
func lateBatch(from time.Time) string {
	records := []string{fmt.Sprintf(`{"bt":%d,"bn":"spo2","bu":"%%","v":97}`, from.Unix())}
	for second := 1; second < 60; second++ {
		value := 97
		if second/20 == 1 {
			value = 80
		}
		records = append(records, fmt.Sprintf(`{"t":%d,"v":%d}`, second, value))
	}
	return "[" + strings.Join(records, ",") + "]"
}

func TestALateBatchFromABrokerIsStoredOnceAndShownToTheRules(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"5", "3.1.1"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			b := startBroker(t)
			desk := runNode(t, "--name", "/desk", "--role", "gateway", "--state", t.TempDir())
			servers := "mqtt://" + freeAddress(t) + "," + b.url()
			args := []string{servers + "/ward/{wearer}/{signal}", "--topic", "scale/kg=/bob", "--mqtt-version", version, "--alarm", "spo2 < 90 for 10s"}
			sensor := senseBroker(t, desk.socket, args...)
			from := time.Now().Add(-time.Hour).Truncate(time.Second)
			publishOn(t, b.port, "ward/alice/batch", lateBatch(from))
			alarms := desk.awaitAlarms("raised delivered", "cleared delivered")
			testkit.Equal(t, alarms[0].Time.Sub(from).Round(10*time.Second), 30*time.Second)
			desk.awaitHeld("/alice/spo2", 60)

			sensor.stop(syscall.SIGKILL)
			publishOn(t, b.port, "ward/alice/batch", lateBatch(from))
			publishOn(t, b.port, "ward/alice/hr", "{broken")
			publishOn(t, b.port, "ward/alice/hr", "72")
			publishOn(t, b.port, "scale/kg", "81.5")
			senseBroker(t, desk.socket, args...).await(`msg="a record is refused" topic=ward/alice/hr`)
			desk.awaitValue("/bob/kg", 81.5)
			desk.awaitValue("/alice/hr", 72)
			waited, _ := desk.get("/alice/hr")
			testkit.Equal(t, []bool{waited.AgeExact, waited.Fresh}, []bool{false, false})
			testkit.Eventually(t, "a live value has an exact age", func() bool {
				live, _ := desk.get("/alice/hr")
				publishOn(t, b.port, "ward/alice/hr", "73")
				time.Sleep(300 * time.Millisecond)
				return live.AgeExact
			})
			desk.awaitHeld("/alice/spo2", 60)
			desk.awaitAlarms("raised delivered", "cleared delivered")
			testkit.Contains(t, desk.soma("export", "/alice/spo2").ok(t), from.UTC().Format("2006-01-02T15:04:05"))
		})
	}
}

func TestAMessageIsConfirmedToTheBrokerOnlyOnceTheNodeHasSavedIt(t *testing.T) {
	t.Parallel()
	b, socket, state := startBroker(t, "log_type all"), filepath.Join(testkit.SocketDir(t), "s"), t.TempDir()
	const confirmation = "Received PUBACK from ward7in"
	args := []string{b.url(), "--topic", "ward/{wearer}", "--mqtt-client-id", "ward7in"}
	diskless := runNodeAt(t, socket, "--role", "gateway", "--state", "none")
	sensor := senseBroker(t, socket, args...)
	publishOn(t, b.port, "ward/alice", lateBatch(time.Now().Add(-time.Hour)))
	sensor.await("no state folder")
	sensor.stop(syscall.SIGKILL)
	diskless.stop(syscall.SIGKILL)
	testkit.Equal(t, strings.Contains(b.log.String(), confirmation), false)

	sensor = senseBroker(t, socket, args...)
	settings := []string{"--role", "gateway", "--state", state, "--sync", "1m"}
	desk := runNodeAt(t, socket, settings...)
	b.await(confirmation)
	desk.stop(syscall.SIGKILL)
	sensor.stop(syscall.SIGKILL)
	runNodeAt(t, socket, settings...).awaitHeld("/alice/spo2", 60)
}

func TestCheckingABrokerShowsItsStreams(t *testing.T) {
	t.Parallel()
	b := startBroker(t, "log_type all")
	check := senseBroker(t, "unused", b.url(), "--topic", "ward/{wearer}", "--check")
	publishOn(t, b.port, "ward/alice", `{"Pulse":72}`)
	b.await("Received PUBACK from soma/sense/")
	testkit.Equal(t, check.stop(syscall.SIGINT), 0)
	testkit.Contains(t, check.log.String(), "/alice/pulse", "72", "on arrival")
}

func TestSenseExplainsWhatIsWrongWithABrokersFlags(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{
		"mqtt://127.0.0.1:1":                                 "--topic is missing",
		"mqtt://127.0.0.1:1/ward/# --prefix /a":              "{wearer}",
		"mqtt://u:secret@127.0.0.1:1/{wearer}":               "mqtt-password-file",
		"mqtt://127.0.0.1:1/{wearer} --speed 2":              "--speed does not apply",
		"mqtt://127.0.0.1:1/{wearer} --mqtt-ca ca.pem":       "mqtts://",
		"synth://body --prefix /a --topic ward/{wearer}/all": "--topic is for an MQTT broker",
	} {
		r := finish(t, exec.Command(binary, strings.Fields("sense "+args)...))
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, want)
	}
}
