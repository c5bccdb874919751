package test

import (
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// restore copies a folder of testdata/stored, and makes it private, which git does not keep.
func restore(t *testing.T, name string) (dir string) {
	dir = testkit.SocketDir(t)
	testkit.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "stored", name))))
	testkit.Check(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err == nil {
			err = os.Chmod(path, 0o700)
		}
		return err
	}))
	return dir
}

// Each folder has a hub's configuration and state, with an undelivered alarm, and what it exported. Its
// sensor's state has a second alarm, raised after the hub had stopped.
func TestWhatEarlierVersionsStoredOpensWhole(t *testing.T) {
	t.Parallel()
	folders, err := os.ReadDir(filepath.Join("testdata", "stored"))
	testkit.Check(t, err)
	for _, folder := range folders {
		if !folder.IsDir() {
			continue
		}
		t.Run(folder.Name(), func(t *testing.T) {
			dir := restore(t, folder.Name())
			want, err := os.ReadFile(filepath.Join(dir, "export.csv"))
			testkit.Check(t, err)
			hubKeys, sensorKeys, deskKeys := "--keys=none", "--keys=none", "--keys=none"
			var network *authority
			if _, err := os.Stat(filepath.Join(dir, "root")); err == nil {
				network = &authority{t, filepath.Join(dir, "root")}
				testkit.Contains(t, network.keys("list"), "revoked", "pending", "hmac")
				hubKeys = "--keys=" + filepath.Join(dir, "hub-keys")
				sensorKeys = "--keys=" + filepath.Join(dir, "sensor-keys")
				deskKeys = network.enrol("/desk", "gateway")
			}
			state := filepath.Join(dir, "state")
			before := filesIn(t, state)
			offline := finish(t, exec.Command(binary, "export", "/alice", "--state", state, hubKeys))
			testkit.Equal(t, offline.ok(t), string(want))
			testkit.Equal(t, maps.Equal(filesIn(t, state), before), true)

			run := func() *exec.Cmd {
				cmd := exec.Command(binary, "run", "--config", "soma.yaml", "--socket", "s")
				cmd.Dir = dir
				return cmd
			}
			if network != nil { // The hub has a need for another wearer, and so takes the step of the upgrade.
				testkit.Contains(t, finish(t, run()).stderr, "soma run: the need", "/hub may not read /bob")
				network.keys("grant", "/hub", "/")
				network.give(hubKeys, network.keys("export"))
			}
			hub := &daemon{launch(t, run()).await("running"), filepath.Join(dir, "s")}
			testkit.Equal(t, hub.soma("export", "/alice").ok(t), string(want))
			answer, code := hub.get("/alice/spo2")
			testkit.Equal(t, []any{*answer.Value, code}, []any{80.0, 3})
			hub.awaitAlarms("raised held")

			hub.oximeter("/alice", "--state", filepath.Join(dir, "sensor"), sensorKeys)
			desk := runNode(t, deskKeys, "--name", "/desk", "--role", "gateway", "--record", "/alice", "--peer", hub.uri("udp4"))
			desk.awaitAlarms("raised delivered", "cleared delivered")
			desk.awaitHeld("/alice/spo2", strings.Count(string(want), "/alice/spo2,")+3)
			converted := hub.soma("export", "/alice").ok(t)
			testkit.Equal(t, hub.stop(syscall.SIGTERM), 0)
			offline = finish(t, exec.Command(binary, "export", "/alice", "--state", state, hubKeys))
			testkit.Equal(t, offline.ok(t), converted)
		})
	}
}
