package test

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestEveryLinkBeyondLoopbackTakesKeysOrInsecure(t *testing.T) {
	t.Parallel()
	file, keys := writeFile(t, "soma.yaml", "name: /hub\n"), createNetwork(t).enrol("/hub", "node")
	check := func(args ...string) result {
		return finish(t, exec.Command(binary, append([]string{"config", "check", file}, args...)...))
	}
	for _, link := range []string{
		"--listen=udp://", "--listen=tcp4://192.0.2.1", "--listen=ws://[::]", "--listen=udp4://224.0.23.170", "--listen=dev://eth0",
		"--listen=wpan://wpan0", "--listen=slip:///dev/ttyACM0", "--listen=zep://192.0.2.1", "--peer=udp://hub.example",
		"--peer=ether://[02:00:00:00:00:01%eth0]", "--route=/a=tcp://192.0.2.1", "--route=/a=wpan://wpan0", "--plain-route=/a=udp://192.0.2.1",
		"--gossip=0.0.0.0:7946",
	} {
		refused := check(link)
		testkit.Equal(t, map[string]int{link: refused.code}, map[string]int{link: 2})
		testkit.Contains(t, refused.stderr, "soma keys create", "soma keys enrol", "soma keys join", "--insecure")
		check(link, "--insecure").ok(t)
		check(link, keys).ok(t)
	}
	check("--listen=udp://localhost", "--listen=tcp6://[::1]", "--listen=zep://127.0.0.1?channel=15", "--peer=ws://127.0.0.2").ok(t)
}

func TestTheSocketIsItsOwnersUnlessItHasAGroup(t *testing.T) {
	t.Parallel()
	for want, args := range map[os.FileMode][]string{0o600: nil, 0o660: {"--socket-group", strconv.Itoa(os.Getegid())}, 0o666: {"--socket-mode", "666"}} {
		info, err := os.Stat(runNode(t, args...).socket)
		testkit.Check(t, err)
		testkit.Equal(t, info.Mode().Perm(), want)
	}
}

func TestOnlyAListedPageOpensAWebSocket(t *testing.T) {
	t.Parallel()
	status := func(d *daemon, origin string) int {
		header := http.Header{}
		if origin != "" {
			header.Set("Origin", origin)
		}
		socket, response, err := websocket.Dial(t.Context(), d.uri("ws"), &websocket.DialOptions{HTTPHeader: header})
		if response == nil {
			t.Fatal(err)
		}
		if err == nil {
			_ = socket.CloseNow()
		}
		return response.StatusCode
	}
	unlisted := runNode(t, "--listen", "ws://127.0.0.1:0")
	testkit.Equal(t, status(unlisted, ""), http.StatusSwitchingProtocols)
	for _, origin := range []string{"https://ward.example", "http://localhost:3000", "null", strings.Replace(unlisted.uri("ws"), "ws", "http", 1)} {
		testkit.Equal(t, status(unlisted, origin), http.StatusForbidden)
	}
	listed := runNode(t, "--listen", "ws://127.0.0.1:0", "--ws-origin", "https://Ward.example:443/")
	testkit.Equal(t, status(listed, "https://ward.example"), http.StatusSwitchingProtocols)
	testkit.Equal(t, status(listed, "http://ward.example"), http.StatusForbidden)
}

func TestAFaceThatANodeDialsOverLoopbackCannotManageIt(t *testing.T) {
	t.Parallel()
	far := runNode(t, "--name", "/far", "--listen", "tcp4://127.0.0.1:0")
	near := runNode(t, "--route", "/far="+far.uri("tcp4"))
	testkit.Eventually(t, "the link works", func() bool { return near.reaches("/far") })
	testkit.Contains(t, regexp.MustCompile(`(?m)^.*`+far.uri("tcp4")+`.*$`).FindString(near.soma("face", "list").ok(t)), "non-local")
}

func TestAReloadCannotTakeTheDashboardsTokenAway(t *testing.T) {
	t.Parallel()
	file := writeFile(t, "soma.yaml", "http: 127.0.0.1:0\nhttp-token-file: "+writeFile(t, "token", secret)+"\n")
	d := runNode(t, "--config", file)
	testkit.Check(t, os.WriteFile(file, []byte("http: 127.0.0.1:0\n"), 0o600))
	testkit.Check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await("it has no http-token-file")
	code, _ := fetch(t, http.DefaultClient, d.dashboard()+"api/v1/streams", "")
	testkit.Equal(t, code, http.StatusUnauthorized)
}

// Before systemd 252, ProtectClock adds a DeviceAllow, which shuts out every other device.
func TestTheServiceCanBeGivenASerialDeviceAndCannotSetTheClock(t *testing.T) {
	unit, err := os.ReadFile(filepath.Join(testkit.Root(), "packaging", "soma.service"))
	testkit.Check(t, err)
	testkit.Equal(t, regexp.MustCompile(`(?m)^(ProtectClock|DeviceAllow|DevicePolicy)=.*`).FindString(string(unit)), "")
	testkit.Contains(t, string(unit), "\nCapabilityBoundingSet=\n", "\nSystemCallFilter=@system-service\n")
}
