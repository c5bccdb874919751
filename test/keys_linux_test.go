package test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestEthernetIsEncrypted(t *testing.T) {
	if !isolated(t) {
		return
	}
	network := createNetwork(t)
	near, far := runNode(t, network.enrol("/near", "node", "--prefix", "/alice"), "--listen", "dev://near"), runNodeApart(t, network.enrol("/far", "node"), "--listen", "dev://far")
	plugBare(t, far)
	checkSealed(t, network, far, near)
}

func TestAUDPGroupIsEncrypted(t *testing.T) {
	if !isolated(t) {
		return
	}
	network, group := createNetwork(t), "udp4://224.0.23.170:56363"
	near, far := runNode(t, network.enrol("/near", "node", "--prefix", "/alice"), "--listen", group), runNodeApart(t, network.enrol("/far", "node"), "--listen", group)
	plug(t, far)
	checkSealed(t, network, far, near)
}

func TestRightsFollowTheSocketTheUserAndTheKey(t *testing.T) {
	t.Parallel()
	if os.Getuid() != 0 {
		testkit.Missing(t, "needs root, to act as other users")
	}
	network := createNetwork(t)
	d := runNode(t, network.enrol("/hub", "node", "--prefix", "/alice"), "--socket-group", "4000", "--admin", "4001")
	home := filepath.Dir(d.socket)
	testkit.Check(t, os.Chmod(home, 0o755))
	adminKeys := network.give("--keys="+home+"/nurse", network.keys("enrol", "/nurse", "--as", "admin"))
	shell(t, "chown -R 4002 "+home+"/nurse")
	as := func(user, group uint32, args ...string) result {
		cmd := d.command(binary, args...)
		cmd.Dir, cmd.SysProcAttr = home, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: group}}
		return finish(t, cmd)
	}
	testkit.Contains(t, as(4003, 4003, "status").stderr, "permission denied")
	as(4002, 4000, "status").ok(t)
	testkit.Contains(t, as(4002, 4000, "cs", "erase", "/alice").stderr, "takes an administrator")
	as(4001, 4000, "cs", "erase", "/alice").ok(t)
	as(4002, 4000, "cs", "erase", "/alice", adminKeys).ok(t)
}

func TestNdnToolsSignWithAKeyThatTheRootHasCertified(t *testing.T) {
	if !withPeers(t, "ndnsec", "ndnpoke", "ndnpeek") {
		return
	}
	network := createNetwork(t)
	keys := network.enrol("/hub", "node", "--prefix", "/alice")
	d := runNode(t, keys)
	request := writeFile(t, "request", d.run("ndnsec", "key-gen", "/lab"))
	d.run("ndnsec", "cert-install", writeFile(t, "certificate", network.keys("enrol", "/lab", "--public-key", request)))
	known := d.status().Keys.Statements
	network.give(keys, network.keys("export"))
	testkit.Eventually(t, "the node has the certificate", func() bool { return d.status().Keys.Statements > known })
	d.serve("/lab/greeting", writeFile(t, "text", "hello"), "ndnpoke")
	testkit.Equal(t, strings.TrimSpace(d.run("ndnpeek", "-p", "/lab/greeting")), "hello")
}
