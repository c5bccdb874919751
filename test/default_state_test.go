package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// stateFolder is the one that the node's log names.
func (d *daemon) stateFolder() string {
	d.t.Helper()
	match := regexp.MustCompile(`keeping state.* folder=(\S+)`).FindStringSubmatch(d.log.String())
	if match == nil {
		d.t.Fatal("the log names no state folder")
	}
	return match[1]
}

// runGatewayIn starts a gateway in a working directory. Its socket may be relative to that.
func runGatewayIn(t *testing.T, dir, socket string, args ...string) *daemon {
	cmd := exec.Command(binary, append([]string{"run", "--role", "gateway", "--socket", socket}, args...)...)
	cmd.Dir = dir
	if !filepath.IsAbs(socket) {
		socket = filepath.Join(dir, socket)
	}
	return &daemon{launch(t, cmd).await("running"), socket}
}

// crashWithAnAlarm has the gateway take an alarm, and then kills it and the sensor.
func (d *daemon) crashWithAnAlarm() {
	sensor := d.oximeter("/alice", "--state", d.t.TempDir())
	sensor.read(80, 1)
	d.awaitAlarms("raised delivered")
	sensor.stop(syscall.SIGKILL)
	d.stop(syscall.SIGKILL)
}

func TestAGatewayFindsItsDefaultStateFromAnyDirectory(t *testing.T) {
	t.Parallel()
	first, second := testkit.SocketDir(t), testkit.SocketDir(t)
	runGatewayIn(t, first, "desk.sock").crashWithAnAlarm()
	for _, again := range []struct{ dir, socket string }{
		{first, "desk.sock"}, {second, filepath.Join(first, "desk.sock")}, {second, "./desk.sock"},
	} {
		d := runGatewayIn(t, again.dir, again.socket)
		d.awaitAlarms("raised delivered")
		d.stop(syscall.SIGKILL)
	}
}

func TestNodesOfOneHostKeepTheirDefaultStatesApart(t *testing.T) {
	t.Parallel()
	first, second := testkit.SocketDir(t), testkit.SocketDir(t)
	stopped := runGatewayIn(t, testkit.SocketDir(t), "a.sock", "--name", "/other")
	stopped.stop(syscall.SIGTERM)
	folders := map[string]bool{}
	for _, d := range []*daemon{stopped, runGatewayIn(t, first, "a.sock"), runGatewayIn(t, first, "b.sock"), runGatewayIn(t, second, "a.sock")} {
		testkit.Contains(t, d.stateFolder(), stateHome(t, os.Getuid()))
		folders[d.stateFolder()] = true
	}
	testkit.Equal(t, len(folders), 4)
}

func TestDefaultStateFollowsANodeToItsKeysAndOtherKeysStartAfresh(t *testing.T) {
	t.Parallel()
	dir := testkit.SocketDir(t)
	for range 2 { // as when the tutorial is run again
		open := runGatewayIn(t, dir, "desk.sock")
		testkit.Equal(t, len(open.alarms()), 0)
		open.crashWithAnAlarm()
		keys := createNetwork(t).enrol("/desk", "gateway")
		for range 2 {
			keyed := runGatewayIn(t, dir, "desk.sock", keys)
			keyed.awaitAlarms("raised delivered")
			keyed.stop(syscall.SIGKILL)
		}
		testkit.Equal(t, shows(t, contentOf(t, filepath.Join(stateHome(t, os.Getuid()), "soma", "nodes"))), 0)
	}
	runGatewayIn(t, dir, "desk.sock").await("under other keys")
}

func TestCheckReloadAndExportAgreeOnTheDefaultState(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(testkit.SocketDir(t), "s")
	file := writeFile(t, "soma.yaml", "socket: "+socket+"\nrecord: /alice\n")
	checked := decode[struct{ State string }](t, finish(t, exec.Command(binary, "config", "check", file, "--json")).ok(t))
	_, err := os.Stat(checked.State)
	testkit.Equal(t, os.IsNotExist(err), true)

	d := runGatewayIn(t, "/", socket, "--config", file)
	testkit.Equal(t, d.stateFolder(), checked.State)
	d.soma("config", "check", file).ok(t)
	testkit.Check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await("reloaded")
	d.crashWithAnAlarm()
	testkit.Contains(t, d.soma("export", "/alice", "--state", checked.State).ok(t), ",raised,")
}

func TestASensorNodeHasADefaultStateToo(t *testing.T) {
	t.Parallel()
	testkit.Contains(t, runNode(t, "--role", "sensor").stateFolder(), stateHome(t, os.Getuid()))
}

func TestSomeNodesKeepNoStateAndAMissingHomeIsAnError(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"--state", "none"}, {"--role", "relay"}} {
		testkit.Equal(t, runNode(t, args...).status().Disk.Durable, false)
	}
	_, err := os.Stat(stateHome(t, os.Getuid()))
	testkit.Equal(t, os.IsNotExist(err), true)

	for _, env := range [][]string{{"XDG_STATE_HOME="}, {"XDG_STATE_HOME=" + writeFile(t, "file", "")}} {
		cmd := exec.Command(binary, "run", "--keys", "none", "--socket", filepath.Join(testkit.SocketDir(t), "s"))
		cmd.Env = env
		r := finish(t, cmd)
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, "--state none")
	}
}

func TestConfigCheckReadsEveryFileThatANodeWould(t *testing.T) {
	t.Parallel()
	missing, junk := filepath.Join(t.TempDir(), "missing"), writeFile(t, "soma.db", "junk")
	base := writeFile(t, "soma.yaml", "role: gateway\nhttp: 127.0.0.1:0\nmqtt: mqtts://127.0.0.1:1\n")
	finish(t, exec.Command(binary, "config", "check", base)).ok(t)
	for key, value := range map[string]string{
		"http-token-file": missing, "http-cert": junk, "mqtt-password-file": missing, "mqtt-ca": junk, "mqtt-cert": missing, "keys": missing,
		"battery": missing, "trace": junk, "state": filepath.Dir(junk), "admin": "no-such-user", "socket-group": "no-such-group",
	} {
		r := finish(t, exec.Command(binary, "config", "check", base, "--"+key, value))
		if r.code != 2 || !strings.Contains(r.stderr, value) {
			t.Errorf("with a bad %s: exit code %d, %s", key, r.code, r.stderr)
		}
	}
}
