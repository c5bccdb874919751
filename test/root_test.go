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
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
)

// accept returns the --keys flag of a new member that has made its own key.
func (a *authority) accept(name, kind string) string {
	a.t.Helper()
	flag := "--keys=" + filepath.Join(a.t.TempDir(), "keys")
	request := decode[struct{ Fingerprint, Text string }](a.t, finish(a.t, exec.Command(binary, "keys", "request", flag, "--json")).ok(a.t))
	enrol := []string{"enrol", name, "--as", kind, "--request", writeFile(a.t, "request", request.Text), "--fingerprint"}
	testkit.Contains(a.t, a.refuses(append(enrol, "0000")...).stderr, request.Fingerprint)
	answer := a.keys(append(enrol, request.Fingerprint)...)
	testkit.Equal(a.t, strings.Contains(answer, "PRIVATE KEY") || strings.Contains(answer, "SECRET"), false)
	return a.give(flag, answer)
}

func (a *authority) refuses(args ...string) result {
	a.t.Helper()
	r := finish(a.t, exec.Command(binary, append([]string{"keys", "--keys", a.folder}, args...)...))
	testkit.Equal(a.t, r.code, 2)
	return r
}

// The network and its hub are from the first release, which had no recovery key.
func TestAStolenRootIsReplacedWhileNodesAreAway(t *testing.T) {
	t.Parallel()
	dir := restore(t, "1-keys")
	old, recovery := &authority{t, filepath.Join(dir, "root")}, filepath.Join(dir, "recovery.pem")
	awayKeys, sensorKeys := "--keys="+filepath.Join(dir, "hub-keys"), "--keys="+filepath.Join(dir, "sensor-keys")
	old.keys("root", "recovery", recovery)
	deskKeys, loneKeys, relayKeys := old.accept("/desk", "gateway"), old.enrol("/lone", "node"), old.enrol("/relay", "node")
	desk := runNode(t, deskKeys, "--role", "gateway")
	relay := runNode(t, relayKeys, "--peer", desk.uri("udp4"))
	away := runNode(t, awayKeys, "--peer", desk.uri("udp4"))
	hub := away.status().Name.String()
	testkit.Eventually(t, "the hub reaches the relay", func() bool { return away.reaches("/relay") })
	testkit.Equal(t, away.stop(syscall.SIGTERM), 0)

	// Whoever has the old root gets a gateway into the mesh.
	spy := runNode(t, old.enrol("/spy", "gateway"), "--peer", relay.uri("udp4"))
	testkit.Eventually(t, "the desk has saved the spy's key", func() bool { return strings.Contains(desk.soma("keys", deskKeys).ok(t), "/spy") })

	next := &authority{t, filepath.Join(dir, "next")}
	replace := []string{"root", "replace", "--recovery", recovery, "--ledger", writeFile(t, "ledger", desk.soma("keys", "export", deskKeys).ok(t))}
	for line := range strings.Lines(next.refuses(replace...).stdout) {
		if strings.Contains(line, "/spy") {
			replace = append(replace, "--cancel", strings.Fields(line)[0])
		}
	}
	_, err := os.Stat(next.folder)
	testkit.Equal(t, os.IsNotExist(err), true)
	root := decode[struct{ Root struct{ ID string } }](t, next.keys(append(replace, "--yes", "--json")...)).Root.ID
	next.give(deskKeys, next.keys("export"))
	testkit.Eventually(t, "the relay has the new root, and only the desk for a link", func() bool {
		keys := relay.status().Keys
		return keys.Root == root && len(keys.Links) == 1 && keys.Digest == desk.status().Keys.Digest
	})
	testkit.Eventually(t, "the relay lists the spy", func() bool { return strings.Contains(relay.soma("keys", relayKeys).ok(t), "cancelled") })
	testkit.Equal(t, spy.stop(syscall.SIGTERM), 0)

	// The hub returns, and meets only a node that the new root has enrolled, through gossip.
	newcomer := runNode(t, next.accept("/new", "node"), "--peer", desk.uri("udp4"), "--gossip", "127.0.0.1:0")
	away = runNode(t, awayKeys, "--gossip", "127.0.0.1:0", "--join", newcomer.gossipAddress())
	away.oximeter("/alice", sensorKeys)
	testkit.Eventually(t, "an old sensor's reading crosses", func() bool { return strings.Contains(desk.soma("get", "/alice/spo2").stdout, "97") })
	testkit.Equal(t, away.status().Keys.Root, root)
	testkit.Equal(t, desk.reaches(hub), true)

	late := runNode(t, old.enrol("/late", "node"), "--peer", away.uri("udp4"))
	late.await("other nodes will refuse this one")
	testkit.Equal(t, late.reaches(hub), false)
	testkit.Equal(t, len(late.status().Keys.Links), 0)

	// A node with no neighbours learns of the new root from a sensor.
	lone := runNode(t, loneKeys)
	lone.oximeter("/bob", next.accept("/bob", "sensor"))
	testkit.Equal(t, lone.status().Keys.Root, root)

	testkit.Equal(t, relay.stop(syscall.SIGTERM), 0)
	testkit.Equal(t, runNode(t, relayKeys).status().Keys.Root, root)
}

func TestTheNewsOfARootCrossesARadioInSeveralHandshakes(t *testing.T) {
	t.Parallel()
	network, air := createNetwork(t), runMedium(t)
	away := air.join("/away", network.enrol("/away", "node"))
	root, err := keyfolder.Folder(network.folder).Root()
	testkit.Check(t, err)
	for i := range 45 { // These fill the first part of the replacement, which makes the largest handshake there is.
		_, err := root.Share(ndn.MustName(fmt.Sprint("/board", i)), trust.Terms{Kind: trust.Sensor})
		testkit.Check(t, err)
	}
	network.keys("root", "replace", "--yes")
	newcomer := air.join("/new", network.enrol("/new", "node"))
	testkit.Eventually(t, "the root is learnt", func() bool { return away.status().Keys.Root == newcomer.status().Keys.Root })
	testkit.Eventually(t, "the two link", func() bool { return away.reaches("/new") })
}
