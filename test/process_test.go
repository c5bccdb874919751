package test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/query"
)

// binary is the soma that TestMain builds.
var binary string

// namespaceVariable tells a test that runs again in a namespace where the binary is.
const namespaceVariable = "SOMA_TEST_BINARY"

func TestMain(m *testing.M) {
	_ = os.Setenv("SOMA_KEYS", "none")                    // whatever keys this machine has
	_ = os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin") // where Debian has mosquitto
	_ = os.Unsetenv("STATE_DIRECTORY")                    // see useScratchState
	_ = os.Unsetenv("XDG_STATE_HOME")
	if binary = os.Getenv(namespaceVariable); binary != "" {
		os.Exit(m.Run())
	}
	dir, err := os.MkdirTemp("", "soma-bin")
	if err == nil {
		binary = filepath.Join(dir, "soma")
		build := exec.Command("go", "build", "-o", binary, "../tools/soma")
		build.Stderr = os.Stderr
		err = errors.Join(build.Run(), os.Chmod(dir, 0o755))
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "building soma:", err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// stateHomes holds the scratch folder of each running test.
var stateHomes = struct {
	sync.Mutex
	byTest map[testing.TB]string
}{byTest: map[testing.TB]string{}}

// stateHome returns the XDG_STATE_HOME of the processes that a test runs as a user.
// It stays the same throughout the test, so a restarted process finds its state again.
func stateHome(t testing.TB, uid int) string {
	stateHomes.Lock()
	defer stateHomes.Unlock()
	dir, ok := stateHomes.byTest[t]
	if !ok {
		dir = testkit.SocketDir(t)
		testkit.Check(t, os.Chmod(dir, 0o777))
		stateHomes.byTest[t] = dir
	}
	return filepath.Join(dir, strconv.Itoa(uid))
}

// useScratchState keeps a command's default state out of the user's home, and apart
// from that of other tests. An XDG_STATE_HOME that the test has set still holds.
func useScratchState(t testing.TB, cmd *exec.Cmd) {
	uid := os.Getuid()
	if cmd.SysProcAttr != nil && cmd.SysProcAttr.Credential != nil {
		uid = int(cmd.SysProcAttr.Credential.Uid)
	}
	cmd.Env = append([]string{"XDG_STATE_HOME=" + stateHome(t, uid)}, cmd.Environ()...)
}

// process is a program that runs until the test ends.
type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	log    testkit.Output
	exited chan struct{}
}

func launch(t testing.TB, cmd *exec.Cmd) *process {
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	if cmd.Stderr = &p.log; cmd.Stdout == nil {
		cmd.Stdout = &p.log
	}
	useScratchState(t, cmd)
	testkit.Check(t, cmd.Start())
	go func() { _ = cmd.Wait(); close(p.exited) }()
	t.Cleanup(func() {
		if p.stop(syscall.SIGKILL); t.Failed() {
			t.Logf("%v:\n%s", cmd.Args, &p.log)
		}
	})
	return p
}

func (p *process) await(text string) *process {
	p.t.Helper()
	testkit.Eventually(p.t, fmt.Sprintf("%s prints %q", p.cmd.Args[0], text), func() bool { return strings.Contains(p.log.String(), text) })
	return p
}

func (p *process) stop(signal syscall.Signal) (code int) {
	_ = p.cmd.Process.Signal(signal)
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// result is what a finished command left.
type result struct {
	stdout, stderr string
	code           int
}

func finish(t testing.TB, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	useScratchState(t, cmd)
	testkit.Check(t, cmd.Start())
	defer time.AfterFunc(3*time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// ok returns the output of a command that must have succeeded.
func (r result) ok(t testing.TB) string {
	t.Helper()
	if r.code != 0 {
		t.Fatalf("exit code %d:\n%.2000s%s", r.code, r.stdout, r.stderr)
	}
	return r.stdout
}

func decode[V any](t testing.TB, text string) (v V) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(text), &v))
	return v
}

// daemon is a forwarder's process.
type daemon struct {
	*process
	socket string
}

// runNode starts soma run with a UDP listener on a free port of loopback.
func runNode(t testing.TB, args ...string) *daemon {
	return runNodeAt(t, filepath.Join(testkit.SocketDir(t), "s"), append(args, "--listen", "udp4://127.0.0.1:0")...)
}

func runNodeAt(t testing.TB, socket string, args ...string) *daemon {
	return &daemon{launch(t, nodeCommand(socket, args...)).await("running"), socket}
}

// nodeCommand is soma run. In a test's own namespace, where nobody else can reach it, the node is insecure by default.
func nodeCommand(socket string, args ...string) *exec.Cmd {
	words := []string{"run", "--socket", socket}
	if os.Getenv(namespaceVariable) != "" {
		words = append(words, "--insecure")
	}
	return exec.Command(binary, append(words, args...)...)
}

// uri is where the node listens with a scheme.
func (d *daemon) uri(scheme string) string {
	return regexp.MustCompile(`uri=(` + scheme + `://\S+)`).FindStringSubmatch(d.log.String())[1]
}

// command runs any NDN program against the forwarder.
func (d *daemon) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), "NDN_CLIENT_TRANSPORT=unix://"+d.socket, "HOME="+filepath.Dir(d.socket))
	return cmd
}

func (d *daemon) soma(args ...string) result {
	d.t.Helper()
	return finish(d.t, d.command(binary, args...))
}

func (d *daemon) sense(args ...string) *process {
	return launch(d.t, d.command(binary, append([]string{"sense"}, args...)...)).await("publishing")
}

func (d *daemon) get(stream string) (query.Answer, int) {
	d.t.Helper()
	r := d.soma("get", stream, "--json")
	if r.stdout == "" {
		return query.Answer{}, r.code
	}
	return decode[query.Answer](d.t, r.stdout), r.code
}

func (d *daemon) awaitValue(stream string, want float64) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprint(stream, " is ", want), func() bool {
		return strings.Contains(d.soma("get", stream, "--json").stdout, fmt.Sprintf(`"value":%v,`, want))
	})
}

func (d *daemon) reaches(prefix string) bool { return d.soma("ping", prefix, "-c1", "-o2s").code == 0 }

func (d *daemon) status() api.Status {
	return decode[api.Status](d.t, d.soma("status", "--json").ok(d.t))
}

func (d *daemon) client() *client.Client {
	c, err := client.Dial(context.Background(), client.Options{Transport: d.socket})
	testkit.Check(d.t, err)
	d.t.Cleanup(func() { _ = c.Close() })
	return c
}

func writeFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
