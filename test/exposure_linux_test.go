package test

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// asStranger runs a program as the user nobody, whose group has the same number.
func asStranger(t *testing.T, program string, args ...string) result {
	if os.Getuid() != 0 {
		testkit.Missing(t, "needs root, to become another user")
	}
	cmd := exec.Command(program, args...)
	cmd.Dir = "/"
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	return finish(t, cmd)
}

func TestAnotherUserGetsThroughLoopbackOnlyWhatTheSocketAllows(t *testing.T) {
	t.Parallel()
	needs(t, "curl")
	for _, c := range []struct {
		args    []string
		allowed bool
	}{
		{nil, false},
		{[]string{"--socket-group", "65533"}, false},
		{[]string{"--socket-group", "65534"}, true},
		{[]string{"--socket-mode", "666"}, true},
	} {
		d := runNode(t, append(c.args, "--listen", "tcp4://127.0.0.1:0", "--http", "127.0.0.1:0")...)
		testkit.Check(t, os.Chmod(filepath.Dir(d.socket), 0o755))
		for _, socket := range []string{d.socket, d.uri("tcp4")} {
			erase := []string{"cs", "erase", "/alice", "--socket", socket}
			finish(t, exec.Command(binary, erase...)).ok(t)
			if r := asStranger(t, binary, erase...); (r.code == 0) != c.allowed {
				t.Errorf("with %v, at %s: exit code %d, %s", c.args, socket, r.code, r.stderr)
			}
		}
		curl := func(path string) bool {
			return asStranger(t, "curl", "--fail", "--noproxy", "*", d.dashboard()+path).code == 0
		}
		getText(t, d.dashboard()+"api/v1/streams")
		testkit.Equal(t, []bool{curl("api/v1/streams"), curl("metrics"), curl("healthz")}, []bool{c.allowed, true, true})
	}
}

func TestANodeWithNoKeysOpensNoLinkBeyondItsHost(t *testing.T) {
	if !isolated(t) {
		return
	}
	refused := finish(t, exec.Command(binary, "run", "--socket", filepath.Join(testkit.SocketDir(t), "s"), "--listen", "udp://"))
	testkit.Equal(t, refused.code, 2)
	plug(t, runNodeApart(t, "--listen", "udp://", "--listen", "tcp://"))
	closed, open := runNode(t, "--insecure=false"), runNode(t, "--insecure")
	for _, uri := range []string{"udp4://192.0.2.2:6363", "tcp4://192.0.2.2:6363", "ether://[02:00:00:00:00:01%near]"} {
		testkit.Contains(t, closed.soma("face", "create", uri).stderr, "--insecure")
		testkit.Eventually(t, "an insecure node opens "+uri, func() bool { return open.soma("face", "create", uri).code == 0 })
	}
	closed.soma("face", "create", open.uri("udp4")).ok(t)
}

func TestBeyondLoopbackTheDashboardHasACertificateOfItsOwn(t *testing.T) {
	if !isolated(t) {
		return
	}
	const address = "127.0.0.1:8443"
	socket := filepath.Join(testkit.SocketDir(t), "s")
	flags := []string{"--http", "0.0.0.0:8443", "--http-token-file", writeFile(t, "token", secret)}
	// served returns the fingerprint of the node's certificate, which the log must give.
	served := func(d *daemon) string {
		conn, err := tls.Dial("tcp", address, &tls.Config{InsecureSkipVerify: true})
		testkit.Check(t, err)
		defer conn.Close()
		fingerprint := strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(conn.ConnectionState().PeerCertificates[0].Raw)), " ", ":")
		testkit.Contains(t, d.log.String(), fingerprint)
		return fingerprint
	}
	d := runNodeAt(t, socket, flags...)
	first := served(d)
	d.stop(syscall.SIGKILL)
	d = runNodeAt(t, socket, flags...)
	testkit.Equal(t, served(d), first)

	text, err := os.ReadFile(filepath.Join(d.stateFolder(), "dashboard.pem"))
	testkit.Check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	trusting := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	overTLS, _ := fetch(t, trusting, "https://"+address+"/api/v1/streams", "", "Authorization", "Bearer "+secret)
	inClear, _ := fetch(t, http.DefaultClient, "http://"+address+"/healthz", "")
	testkit.Equal(t, []bool{overTLS == http.StatusOK, inClear == http.StatusOK}, []bool{true, false})
	d.stop(syscall.SIGTERM)

	d = runNodeAt(t, socket, append(flags, "--state", "none")...)
	fleeting := served(d)
	testkit.Check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await("reloaded")
	testkit.Equal(t, served(d), fleeting)
	d.stop(syscall.SIGTERM)

	runNodeAt(t, socket, append(flags, "--http-cert", "none")...).await("in the clear")
	testkit.Equal(t, getText(t, "http://"+address+"/healthz"), "ok\n")
}
