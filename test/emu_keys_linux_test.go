package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
)

// exec runs soma beside a node.
func (e *emulation) exec(node string, args ...string) result {
	e.t.Helper()
	return e.soma(append([]string{"exec", node, "--", "soma"}, args...)...)
}

func (e *emulation) awaitFresh(node, stream string) {
	e.t.Helper()
	testkit.Eventually(e.t, stream+" is fresh at "+node, func() bool {
		return strings.Contains(e.exec(node, "get", stream, "--json").stdout, `"fresh":true`)
	})
}

const smallWard = `
nodes:
  bed: {role: sensor, sensors: [{source: "synth://body", signal: hr, prefix: /alice}]}
  hub1:
  hub2:
  desk: gateway
switches: lan
links: [bed hub2: radio, hub1 lan, hub2 lan, desk lan]
`

func TestAnEmulationWithKeysKeepsThemAcrossARestartAndCanRevokeOne(t *testing.T) {
	t.Parallel()
	e := newEmulation(t, true)
	started := decode[struct {
		Routed   bool
		RootKeys string `json:"root_keys"`
	}](t, e.soma("up", sharedFile(t, "ward.yaml", smallWard), "--with-keys", "--json").ok(t))
	testkit.Equal(t, started.Routed, true)
	e.awaitFresh("desk", "/alice/hr")
	keysOf := func(node string) *api.Keys { return decode[api.Status](t, e.exec(node, "status", "--json").ok(t)).Keys }
	before := keysOf("bed")
	testkit.Equal(t, fmt.Sprintln(before.Network, before.Statements, len(before.Links)), "/scenario 6 1\n")

	e.soma("kill", "bed").ok(t)
	e.soma("start", "bed").ok(t)
	testkit.Equal(t, keysOf("bed").Key, before.Key)
	e.awaitFresh("bed", "/alice/hr")
	testkit.Contains(t, e.soma("status", "--json").ok(t), `"faults":[]`)

	// A command has its node's key, which does not cover the sensor's prefix.
	testkit.Contains(t, e.exec("desk", "sense", "synth://body", "--prefix", "/alice").stderr, "outside the prefixes")

	e.exec("desk", "keys", "revoke", "/alice", "--keys", started.RootKeys).ok(t)
	e.soma("exec", "desk", "--", "sh", "-c", "soma keys export --keys "+started.RootKeys+" | soma keys join").ok(t)
	testkit.Eventually(t, "the revocation has spread", func() bool { return keysOf("hub1").Statements == before.Statements+1 })
}

func TestEmulatedNodesFindEachOtherByGossip(t *testing.T) {
	t.Parallel()
	for _, keys := range []string{"keys: false", "keys: true"} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			e := newEmulation(t, false)
			testkit.Contains(t, e.soma("up", sharedFile(t, "ward.yaml", smallWard+"gossip: true\n"+keys)).ok(t), "up and routed")
			testkit.Contains(t, e.soma("status").ok(t), "udp, gossip")
			testkit.Contains(t, e.exec("desk", "members").ok(t), "10.128.0.1:7946", "10.128.0.2:7946")
			testkit.Equal(t, strings.Contains(e.exec("desk", "face").ok(t), "224.0.23.170"), false)
			e.awaitFresh("desk", "/alice/hr")

			e.soma("kill", "hub2").ok(t)
			e.soma("start", "hub2").ok(t)
			testkit.Eventually(t, "the hub has rejoined", func() bool { return e.exec("desk", "ping", "/hub2", "-c1", "-o500").code == 0 })
		})
	}
}
