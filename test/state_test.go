package test

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/wban/source"
)

func storeIn(t *testing.T, state string) []byte {
	content, err := os.ReadFile(filepath.Join(state, boltfile.Name))
	testkit.Check(t, err)
	return content
}

func TestARuleAboutAnUnknownSignalIsRefusedAtStart(t *testing.T) {
	r := finish(t, exec.Command(binary, "sense", "synth://body", "--prefix", "/alice", "--alarm", "sp02 < 90", "--socket", filepath.Join(t.TempDir(), "none")))
	testkit.Equal(t, r.code, 2)
	testkit.Contains(t, r.stderr, `no signal "sp02"`, "hr, spo2, temp, ecg")
}

func TestAStoreThatIsInUseOrDamagedIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	state := t.TempDir()
	refused := func(reason string) {
		t.Helper()
		for _, args := range [][]string{{"run", "--socket", filepath.Join(testkit.SocketDir(t), "s")}, {"export", "/alice"}} {
			r := finish(t, exec.Command(binary, append(args, "--state", state)...))
			testkit.Equal(t, r.code != 0, true)
			testkit.Contains(t, r.stderr, boltfile.Name, reason)
		}
	}
	hub := runNode(t, "--state", state)
	refused("a running node is using it")
	testkit.Equal(t, hub.stop(syscall.SIGTERM), 0)

	damaged := storeIn(t, state)[:2*os.Getpagesize()+100]
	testkit.Check(t, os.WriteFile(filepath.Join(state, boltfile.Name), damaged, 0o600))
	refused("the store is damaged")
	testkit.Equal(t, bytes.Equal(storeIn(t, state), damaged), true)
}

// The wearer is in each place that a node has: blocks, the log, the store and the alarms.
func TestEraseLeavesNoTraceOfAWearerOnDisk(t *testing.T) {
	t.Parallel()
	state, sensorState := t.TempDir(), t.TempDir()
	flags := []string{"--name", "/hub", "--role", "gateway", "--state", state}
	hub := runNode(t, append(flags, "--alarm", "/alice=spo2 < 86")...)
	for wearer, value := range map[string]float64{"/alice": 97.3, "/bob": 95} {
		probe := hub.oximeter(wearer, "--state", sensorState)
		probe.read(value, 700)
		probe.read(85, 20)
		hub.awaitSaved(wearer+"/spo2", probe.rows)
		testkit.Eventually(t, "the alarm is listed", func() bool { return strings.Contains(hub.soma("alarms").ok(t), wearer) })
		testkit.Eventually(t, "the sensor has let go of its alarm", func() bool {
			return !bytes.Contains(contentOf(t, filepath.Join(sensorState, "alarms")), []byte(`"wire"`))
		})
		testkit.Equal(t, bytes.Contains(contentOf(t, sensorState), []byte(wearer[1:])), true)
		testkit.Equal(t, probe.stop(syscall.SIGTERM), 0)
	}
	hub.awaitAlarms("raised delivered", "raised delivered", "raised delivered")
	testkit.Contains(t, hub.soma("export", "/alice").ok(t), ",raised,/alice: spo2 < 86\n")
	traces := func(dir string) [2]bool {
		content := contentOf(t, dir)
		return [2]bool{bytes.Contains(content, []byte("alice")), bytes.Contains(content, giveaways(t)[2])}
	}
	testkit.Equal(t, traces(filepath.Join(state, "history")), [2]bool{true, true})
	testkit.Equal(t, traces(filepath.Join(state, "latest")), [2]bool{true, true})
	testkit.Equal(t, traces(sensorState), [2]bool{})

	hub.soma("cs", "erase", "/alice").ok(t)
	testkit.Equal(t, traces(state), [2]bool{})
	testkit.Equal(t, hub.stop(syscall.SIGTERM), 0)
	testkit.Equal(t, traces(state), [2]bool{})

	hub = runNode(t, flags...)
	testkit.Contains(t, hub.soma("export", "/alice").stderr, "holds nothing")
	hub.awaitHeld("/bob/spo2", 723)
	testkit.Contains(t, hub.awaitAlarms("raised delivered")[0].Name.String(), "/bob/")
}

func TestExportHasUnitsGapsAndAlarmsAndReadsBack(t *testing.T) {
	t.Parallel()
	state := t.TempDir()
	flags := []string{"--name", "/hub", "--role", "gateway", "--state", state, "--record", "/alice"}
	hub, senseState := runNode(t, flags...), t.TempDir()
	probe := hub.oximeter("/alice", "--state", senseState)
	hub.awaitHeld("/alice/spo2", 3)
	hub.stop(syscall.SIGTERM)
	probe.read(96, 1) // No node ever has this one, or the next.
	probe.read(85, 1)
	probe.await("alarm raised").stop(syscall.SIGTERM)
	testkit.Check(t, os.RemoveAll(filepath.Join(senseState, "readings")))
	hub = runNode(t, flags...)
	hub.oximeter("/alice", "--state", senseState)
	hub.awaitSaved("/alice/spo2", 6)
	hub.awaitAlarms("raised delivered", "cleared delivered")

	csv, senml := hub.soma("export", "/alice").ok(t), hub.soma("export", "/alice", "--format", "senml").ok(t)
	testkit.Contains(t, csv, "time,stream,value,unit,epoch,seq,event,detail\n", ",/alice/spo2,97,%,", ",gap,missing seq 3 to 4; from ", ",/alice/alarm,85,", ",raised,spo2 < 90\n")
	records := decode[[]map[string]any](t, senml)
	testkit.Equal(t, len(records), 9)
	testkit.Equal(t, []any{records[0]["n"], records[0]["u"], records[0]["v"], records[3]["vs"]}, []any{"ndn:/alice/spo2", "/100", 97.0, "raised: spo2 < 90"})
	testkit.Contains(t, hub.soma("export", "/alice", "--to", "1h").stderr, "holds nothing")

	hub.stop(syscall.SIGKILL)
	before := filesIn(t, state)
	testkit.Equal(t, hub.soma("export", "/alice", "--state", state).ok(t), csv)
	testkit.Equal(t, hub.soma("export", "/alice", "--state", state, "--format", "senml").ok(t), senml)
	testkit.Equal(t, maps.Equal(filesIn(t, state), before), true)

	signals := decode[struct{ Signals []source.Summary }](t, hub.soma("sense", writeFile(t, "alice.csv", csv), "--check", "--json").ok(t)).Signals
	testkit.Equal(t, len(signals), 1)
	testkit.Equal(t, []any{signals[0].Name, signals[0].Unit, signals[0].Count, *signals[0].Mean}, []any{"spo2", "%", 6, 97.0})
}
