package test

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestSIGHUPAppliesAGoodFileAndKeepsTheOldOneOtherwise(t *testing.T) {
	t.Parallel()
	first, second := runNode(t, "--name", "/first"), runNode(t, "--name", "/second")
	tokenFile := writeFile(t, "token", secret)
	core := "name: /desk\nrole: gateway\nstate: " + t.TempDir() + "\n"
	common := core + "http: 127.0.0.1:0\nhttp-token-file: " + tokenFile + "\n"
	file := writeFile(t, "soma.yaml", common+"peer: "+first.uri("udp4")+"\nalarm: /bob=spo2 > 50\n")
	d := runNode(t, "--config", file)
	reload := func(text, want string) {
		t.Helper()
		before := len(d.log.String())
		testkit.Check(t, os.WriteFile(file, []byte(text), 0o600))
		testkit.Check(t, d.cmd.Process.Signal(syscall.SIGHUP))
		testkit.Eventually(t, "the log has "+want, func() bool { return strings.Contains(d.log.String()[before:], want) })
	}
	bob, alice := d.oximeter("/bob"), second.oximeter("/alice")
	d.awaitAlarms("raised delivered")
	testkit.Eventually(t, "the first peer is reached", func() bool { return d.reaches("/first") })

	next := common + "cs-capacity: 500\nrecord: /alice\npeer: " + second.uri("udp4") + "\nalarm: [/bob=spo2 > 50, /bob=spo2 > 99, /alice=spo2 > 98]\nroute: /x=" + second.uri("udp4") + "\n"
	reload(next+"retain: soon\n", "soma.yaml, line 11")
	reload("", "the file is empty")
	reload("role: gateway\n", "another role or state")
	reload(next+"mqtt: mqtt://127.0.0.1:1\nmqtt-password-file: "+tokenFile+".none\n", "the old one stays")
	testkit.Equal(t, []bool{d.status().Store.Capacity == "64MiB", d.reaches("/first"), d.reaches("/second")}, []bool{true, true, false})

	testkit.Check(t, os.WriteFile(tokenFile, []byte(secret+"new"), 0o600))
	reload(next+"cs-policy: lru\nlisten: tcp4://127.0.0.1:0\n", `keys="cs-policy, listen"`)
	d.awaitHeld("/alice/spo2", 3)
	bob.read(97, 1)
	alice.read(99, 1)
	d.awaitAlarms("raised delivered", "raised delivered") // bob's rule has not started again
	testkit.Equal(t, []string{d.status().Store.Capacity, d.status().Store.Policy}, []string{"500", "voi"})
	testkit.Contains(t, d.soma("route", "list", "/x").ok(t), "static")
	old, _ := fetch(t, http.DefaultClient, d.dashboard()+"metrics", "", "Authorization", "Bearer "+secret)
	current, _ := fetch(t, http.DefaultClient, d.dashboard()+"metrics", "", "Authorization", "Bearer "+secret+"new")
	testkit.Equal(t, []int{old, current}, []int{401, 200})
	testkit.Equal(t, strings.Contains(d.soma("face", "list").ok(t), first.uri("udp4")+" ") && d.reaches("/first"), false)
	testkit.Equal(t, strings.Contains(bob.log.String(), "waiting for the node"), false)

	reload(core, "take a restart")
	open, _ := fetch(t, http.DefaultClient, d.dashboard()+"metrics", "")
	testkit.Equal(t, open, 401) // the listener stays, and so must its token
}
