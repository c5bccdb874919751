package test

import (
	"bytes"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/backup"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/statedir"
	"github.com/soma-ndn/soma/wban/export"
)

var backupLoad = flag.String("backup-load", "4", "how many times faster than life an ECG plays while its gateway is backed up")

// safe is a backup's folder and its passphrase.
type safe struct {
	t               testing.TB
	dir, passphrase string
}

func newSafe(t testing.TB) *safe {
	return &safe{t, filepath.Join(t.TempDir(), "backup"), "--passphrase-file=" + writeFile(t, "passphrase", "six words would be better\n")}
}

func (s *safe) soma(command string, args ...string) result {
	return finish(s.t, exec.Command(binary, append([]string{command, s.dir, s.passphrase, "--json"}, args...)...))
}

func (s *safe) take(args ...string) backup.Taken {
	s.t.Helper()
	return decode[backup.Taken](s.t, s.soma("backup", args...).ok(s.t))
}

// restore returns the folders of an empty machine, on which the backup has been restored. Keys is none if it has none.
func (s *safe) restore() (state, keys string) {
	s.t.Helper()
	machine := s.t.TempDir()
	state, keys = filepath.Join(machine, "state"), filepath.Join(machine, "keys")
	if !decode[backup.Restored](s.t, s.soma("restore", "--state", state, "--keys", keys).ok(s.t)).HasKeys {
		keys = "none"
	}
	return state, keys
}

// moveToAnotherBoot makes a state folder's last boot another than this machine's, as it is on any other machine.
func moveToAnotherBoot(t *testing.T, state, keys string) {
	v, err := backup.VaultOf(strings.TrimPrefix(keys, "none"))
	testkit.Check(t, err)
	var mu sync.Mutex
	withLock := func(work func(mono.Time)) {
		mu.Lock()
		defer mu.Unlock()
		work(0)
	}
	disk, err := statedir.Open(state, statedir.Options{Vault: v, WithLock: withLock, Log: slog.New(slog.DiscardHandler)})
	testkit.Check(t, err)
	defer disk.Close()
	journals, err := journal.OpenAll(0, "another boot", disk.Alarms, disk.Latest)
	testkit.Check(t, err)
	for _, j := range journals {
		written := make(chan struct{})
		withLock(func(now mono.Time) {
			j.Sync(now, func(mono.Time) { close(written) })
			j.Wake(now)
		})
		<-written
	}
}

// sampleRows returns the rows of an export that are samples.
func sampleRows(export string) map[string]bool {
	rows := map[string]bool{}
	for row := range strings.Lines(export) {
		if strings.HasSuffix(row, ",,\n") {
			rows[row] = true
		}
	}
	return rows
}

func checkHasAll(t *testing.T, what string, got, want map[string]bool) {
	t.Helper()
	for row := range want {
		if !got[row] {
			t.Fatalf("%s lacks %s", what, row)
		}
	}
}

// checkSameRows shows only the first difference, since exports are long.
func checkSameRows(t *testing.T, got, want string) {
	t.Helper()
	gotRows, wantRows := strings.Split(got, "\n"), strings.Split(want, "\n")
	for i := range min(len(gotRows), len(wantRows)) {
		testkit.Equal(t, gotRows[i], wantRows[i])
	}
	testkit.Equal(t, len(gotRows), len(wantRows))
}

// hasAllUpTo reports whether a node has every reading of a stream up to an instant, and one beyond.
func (d *daemon) hasAllUpTo(stream string, instant time.Time) bool {
	at := instant.Format(time.RFC3339Nano)
	return len(sampleRows(d.soma("export", stream, "--from", at).stdout)) > 0 && d.recorded(stream).lacksNothing()
}

func (r *recorded) lacksNothing() bool {
	return !slices.ContainsFunc(r.gaps, func(g export.Gap) bool { return g.Cause != export.NoSamples })
}

func TestAGatewayRestoredFromABackupUnderLoadGivesTheSameExport(t *testing.T) {
	t.Parallel()
	withAndWithoutKeys(t, func(t *testing.T, keys keyFlags) {
		// With this sync, what the backup has of the latest readings must come from the node's memory.
		flags := []string{"--name", "/desk", "--role", "gateway", "--silence", "none", "--sync", "1h"}
		gateway := runNode(t, append(flags, keys.gateway)...)
		chest := runNode(t, keys.node, "--name", "/chest", "--role", "sensor", "--peer", gateway.uri("udp4"))
		oximeter := chest.oximeter("/alice/finger", keys.sensor)
		oximeter.read(85, 3)
		raised := gateway.awaitAlarms("raised delivered")[0]
		gateway.soma("alarms", "ack", fmt.Sprint(raised.Name), "--by", "Night nurse").ok(t)
		sensor := chest.sense("synth://body", keys.sensor, "--prefix", "/alice/chest", "--signal", "hr", "--signal", "ecg", "--speed", *backupLoad)
		testkit.Eventually(t, "the gateway has blocks", func() bool { return gateway.status().Disk.HistoryBytes > 0 })
		s := newSafe(t)
		s.take("--socket", gateway.socket)

		// Readings are always on their way, so exports can be equal only up to a time by which all have come.
		settled := time.Now()
		upTo := []string{"export", "/", "--to", settled.Format(time.RFC3339Nano)}
		testkit.Eventually(t, "the gateway has all up to then", func() bool {
			return gateway.hasAllUpTo("/alice/chest/hr", settled) && gateway.hasAllUpTo("/alice/chest/ecg", settled)
		})
		want, before := gateway.soma(upTo...).ok(t), gateway.soma("export", "/").ok(t)
		testkit.Equal(t, strings.Contains(want, ",raised,"), true)
		taken := s.take("--socket", gateway.socket)
		oximeter.read(97, 3)
		gateway.awaitAlarms("raised acknowledged", "cleared acknowledged")
		testkit.Equal(t, sensor.stop(syscall.SIGTERM), 0)
		testkit.Eventually(t, "the gateway has every block", func() bool { return chest.status().Disk.Backlog == 0 })
		after := gateway.soma("export", "/").ok(t)
		gateway.stop(syscall.SIGKILL)
		testkit.Equal(t, bytes.Contains(contentOf(t, s.dir), []byte("alice")), false)

		state, restoredKeys := s.restore()
		moveToAnotherBoot(t, state, restoredKeys)
		flags = append(flags, "--state", state, "--keys", restoredKeys)
		alone := runNode(t, flags...)
		checkSameRows(t, alone.soma(upTo...).ok(t), want)
		restored := sampleRows(alone.soma("export", "/").ok(t))
		checkHasAll(t, "the backup", restored, sampleRows(before))
		checkHasAll(t, "the first gateway", sampleRows(after), restored)
		testkit.Equal(t, len(sampleRows(alone.soma("export", "/", "--from", taken.Time.Format(time.RFC3339Nano)).stdout)), 0)
		testkit.Equal(t, alone.awaitAlarms("raised acknowledged")[0].AcknowledgedBy, new("Night nurse"))
		testkit.Equal(t, alone.stop(syscall.SIGTERM), 0)

		// In the first gateway's place, it fetches what the hub had delivered since the backup, and carries the backup on.
		successor := runNodeAt(t, alone.socket, append(flags, "--listen", gateway.uri("udp4"))...)
		successor.awaitAlarms("raised acknowledged", "cleared acknowledged")
		successor.awaitHeld("/alice/chest", len(sampleRows(chest.soma("export", "/alice/chest").ok(t))))
		s.take("--socket", successor.socket)
	})
}

func TestAnErasedWearerLeavesTheBackupAndDoesNotOutlastAnEarlierOne(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--name", "/desk", "--role", "gateway")
	hub := runNode(t, "--name", "/hub", "--peer", gateway.uri("udp4"))
	for _, wearer := range []string{"/alice", "/bob"} {
		sensor := gateway.sense(writeFile(t, "hr.csv", "hr\n70\n71\n"), "--prefix", wearer, "--period", "10ms", "--alarm", "hr > 60")
		testkit.Equal(t, sensor.await("the source has ended").stop(syscall.SIGTERM), 0)
	}
	s := newSafe(t)
	s.take("--socket", gateway.socket)
	earlier, _ := s.restore()
	testkit.Eventually(t, "the link is up", func() bool { return gateway.member("/hub").State == "alive" })
	gateway.soma("wearers", "erase", "/alice", "--yes", "--wait", "30s").ok(t)
	testkit.Equal(t, s.take("--socket", gateway.socket).Removed > 0, true)
	gateway.stop(syscall.SIGKILL)

	hasWearers := func(state string) []bool {
		content := contentOf(t, state)
		return []bool{bytes.Contains(content, []byte("alice")), bytes.Contains(content, []byte("bob"))}
	}
	later, _ := s.restore()
	testkit.Equal(t, [][]bool{hasWearers(earlier), hasWearers(later)}, [][]bool{{true, true}, {false, true}})

	runNode(t, "--name", "/desk", "--role", "gateway", "--state", earlier, "--peer", hub.uri("udp4"))
	testkit.Eventually(t, "the hub has passed the order back", func() bool { return slices.Equal(hasWearers(earlier), []bool{false, true}) })

	refused := s.soma("backup", "--socket", runNode(t, "--name", "/desk", "--role", "gateway").socket)
	testkit.Equal(t, refused.code, 1)
	testkit.Contains(t, refused.stderr, "another state folder")
}

func TestTheStateOfAnEarlierReleaseIsBackedUpAsItIs(t *testing.T) {
	t.Parallel()
	dir := restore(t, "1-keys")
	s := newSafe(t)
	s.take("--state", filepath.Join(dir, "state"), "--keys", filepath.Join(dir, "hub-keys"))
	state, keys := s.restore()
	want, err := os.ReadFile(filepath.Join(dir, "export.csv"))
	testkit.Check(t, err)
	testkit.Equal(t, finish(t, exec.Command(binary, "export", "/alice", "--state", state, "--keys", keys)).ok(t), string(want))
}
