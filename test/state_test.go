package test

import (
	"bytes"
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

func TestEraseLeavesNoTraceOfAWearerOnDisk(t *testing.T) {
	t.Parallel()
	state := t.TempDir()
	flags := []string{"--name", "/hub", "--role", "gateway", "--state", state, "--record", "/alice", "--record", "/bob"}
	hub := runNode(t, append(flags, "--alarm", "/alice=spo2 < 86")...)
	for _, wearer := range []string{"/alice", "/bob"} {
		probe := hub.oximeter(wearer)
		probe.read(85, 300)
		hub.awaitHeld(wearer+"/spo2", probe.rows)
		hub.get(wearer + "/spo2")
		testkit.Eventually(t, "the alarm is listed", func() bool { return strings.Contains(hub.soma("alarms").ok(t), wearer) })
		probe.stop(syscall.SIGTERM)
	}
	hub.awaitAlarms("raised delivered", "raised delivered", "raised delivered")
	testkit.Contains(t, hub.soma("export", "/alice").ok(t), ",raised,/alice: spo2 < 86\n")
	testkit.Equal(t, bytes.Contains(storeIn(t, state), []byte("alice")), true)
	hub.soma("cs", "erase", "/alice").ok(t)
	testkit.Equal(t, bytes.Contains(storeIn(t, state), []byte("alice")), false)
	testkit.Equal(t, hub.stop(syscall.SIGTERM), 0)
	testkit.Equal(t, bytes.Contains(storeIn(t, state), []byte("alice")), false)

	hub = runNode(t, flags...)
	testkit.Contains(t, hub.soma("export", "/alice").stderr, "holds nothing")
	hub.awaitHeld("/bob/spo2", 303)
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
	probe.read(96, 1) // no node ever has this one, or the next
	probe.read(85, 1)
	probe.await("alarm raised").stop(syscall.SIGTERM)
	hub = runNode(t, flags...)
	hub.oximeter("/alice", "--state", senseState)
	hub.awaitHeld("/alice/spo2", 6)
	hub.awaitAlarms("raised delivered")

	csv, senml := hub.soma("export", "/alice").ok(t), hub.soma("export", "/alice", "--format", "senml").ok(t)
	testkit.Contains(t, csv, "time,stream,value,unit,epoch,seq,event,detail\n", ",/alice/spo2,97,%,", ",gap,missing seq 3 to 4\n", ",/alice/alarm,85,", ",raised,spo2 < 90\n")
	records := decode[[]map[string]any](t, senml)
	testkit.Equal(t, len(records), 8)
	testkit.Equal(t, []any{records[0]["n"], records[0]["u"], records[0]["v"], records[3]["vs"]}, []any{"ndn:/alice/spo2", "/100", 97.0, "raised: spo2 < 90"})
	testkit.Contains(t, hub.soma("export", "/alice", "--to", "1h").stderr, "holds nothing")

	hub.stop(syscall.SIGKILL)
	before := storeIn(t, state)
	testkit.Equal(t, hub.soma("export", "/alice", "--state", state).ok(t), csv)
	testkit.Equal(t, hub.soma("export", "/alice", "--state", state, "--format", "senml").ok(t), senml)
	testkit.Equal(t, bytes.Equal(storeIn(t, state), before), true)

	signals := decode[struct{ Signals []source.Summary }](t, hub.soma("sense", writeFile(t, "alice.csv", csv), "--check", "--json").ok(t)).Signals
	testkit.Equal(t, len(signals), 1)
	testkit.Equal(t, []any{signals[0].Name, signals[0].Unit, signals[0].Count, *signals[0].Mean}, []any{"spo2", "%", 6, 97.0})
}
