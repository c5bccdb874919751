package test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
)

// radio is what the node's own radio face has cost.
func (d *daemon) radio() (own api.Air) {
	for _, air := range d.status().Air {
		if air.Listening > 0 {
			own = air
		}
	}
	return own
}

func TestReadingsAndAnAlarmCrossTwoSleepers(t *testing.T) {
	t.Parallel()
	medium := runMedium(t, "--link", "chest,relay", "--link", "relay,desk")
	desk := medium.join("/desk", "--role", "gateway")
	relay := medium.join("/relay", "--role", "relay", "--sleep", "300ms")
	chest := medium.join("/chest", "--role", "sensor", "--sleep", "200ms")
	testkit.Eventually(t, "the relay has slept", func() bool { return relay.radio().Asleep > 1 })
	chest.sense("synth://body", "--prefix", "/alice", "--signal", "hr", "--period", "2s", "--alarm", "hr > 1")
	testkit.Eventually(t, "the alarm is delivered", func() bool { return strings.Contains(desk.soma("alarms").ok(t), "delivered") })
	testkit.Eventually(t, "a later reading is fresh at the desk", func() bool {
		answer, code := desk.get("/alice/hr")
		return code == 0 && *answer.Seq > 0 && answer.AgeExact
	})
	testkit.Equal(t, []float64{relay.radio().Sleep, desk.radio().Sleep, desk.radio().Asleep}, []float64{0.3, 0, 0})
	testkit.Contains(t, relay.soma("face", "show", medium.uri("zep")).ok(t), "off for", "polls every 300 ms")
}

func TestSleepIsRefusedWhereItCouldDoNothing(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"only a radio can sleep":         {"--sleep", "1s"},
		"cannot switch off the receiver": {"--sleep", "1s", "--listen", "slip:///dev/null", "--insecure"},
		"from 100ms to 2s":               {"--sleep", "1m"},
	} {
		r := finish(t, exec.Command(binary, append([]string{"run", "--socket", filepath.Join(testkit.SocketDir(t), "s")}, args...)...))
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, want)
	}
}
