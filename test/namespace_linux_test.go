package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// isolated runs the test again in a network namespace of its own, and reports
// whether this is that second run. There it has loopback and nothing else.
func isolated(t *testing.T) bool {
	t.Helper()
	if os.Getenv(namespaceVariable) != "" {
		shell(t, "ip link set lo up")
		return true
	}
	t.Parallel()
	for _, program := range []string{"ip", "nsenter"} {
		if _, err := exec.LookPath(program); err != nil {
			testkit.Missing(t, "needs the program "+program)
		}
	}
	if os.Getuid() != 0 {
		testkit.Missing(t, "needs root, to make network namespaces")
	}
	again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=5m")
	again.Env, again.SysProcAttr = append(os.Environ(), namespaceVariable+"="+binary), newNetwork()
	output, err := again.CombinedOutput()
	if again.Process == nil {
		testkit.Missing(t, fmt.Sprint("needs network namespaces: ", err))
	}
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("in its namespace: %v\n%s", err, output)
	}
	return false
}

func newNetwork() *syscall.SysProcAttr { return &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET} }

func shell(t testing.TB, script string) {
	t.Helper()
	finish(t, exec.Command("sh", "-ec", script)).ok(t)
}

// runNodeApart starts a node in a further namespace, which has no interface yet.
func runNodeApart(t *testing.T, args ...string) *daemon {
	socket := filepath.Join(testkit.SocketDir(t), "s")
	cmd := nodeCommand(socket, args...)
	cmd.SysProcAttr = newNetwork()
	return &daemon{launch(t, cmd).await("running"), socket}
}

// plug joins the test's namespace, as 192.0.2.1 on near, to a node's, as 192.0.2.2 on far.
func plug(t *testing.T, far *daemon) {
	shell(t, fmt.Sprintf(`
		ip link add near type veth peer name far netns %[1]d
		ip address add 192.0.2.1/24 dev near
		ip link set near up
		nsenter -t %[1]d -n sh -ec 'ip address add 192.0.2.2/24 dev far; ip link set far up'`, far.cmd.Process.Pid))
}

func TestRoutesComeBackAfterTheLossOfAnInterface(t *testing.T) {
	if !isolated(t) {
		return
	}
	links := map[string]string{
		"udp": "udp4://192.0.2.2:6363", "tcp": "tcp4://192.0.2.2:6363", "ws": "ws://192.0.2.2:9696",
		"group4": "udp4://224.0.23.170", "group6": "udp6://[ff02::1234]",
	}
	far := runNodeApart(t, "--name", "/far", "--listen", "udp://", "--listen", "tcp://", "--listen", "ws://",
		"--listen", links["group4"], "--listen", links["group6"])
	near := map[string]*daemon{}
	for name, uri := range links {
		near[name] = runNode(t, "--route", "/far="+uri)
	}
	routes := map[string]string{}
	for range 2 {
		plug(t, far)
		for name, d := range near {
			testkit.Eventually(t, "the link works over "+name, func() bool { return d.reaches("/far") })
			if routes[name] == "" {
				routes[name] = d.soma("route").ok(t)
			}
			testkit.Equal(t, d.soma("route").ok(t), routes[name])
		}
		shell(t, "ip link delete near")
		testkit.Eventually(t, "the group's face is down", func() bool { return strings.Contains(near["group4"].soma("why", "/far").stdout, "face down") })
	}
}

func TestOtherHostsCannotManageOverTCP(t *testing.T) {
	if !isolated(t) {
		return
	}
	far := runNodeApart(t, "--name", "/far", "--listen", "tcp://")
	plug(t, far)
	stranger := func(args ...string) result {
		return finish(t, exec.Command(binary, append(args, "--socket", "tcp://192.0.2.2")...))
	}
	testkit.Eventually(t, "it answers pings", func() bool { return stranger("ping", "/far", "-c1").code == 0 })
	refused := stranger("route", "list")
	testkit.Equal(t, refused.code, 1)
	testkit.Contains(t, refused.stderr, "own host")
	testkit.Equal(t, far.status().Drops["scope"], 1)
}
