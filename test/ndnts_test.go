package test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func needsNDNts(t *testing.T) {
	_, noNode := exec.LookPath("node")
	if _, err := os.Stat("ndnts/node_modules"); err != nil || noNode != nil {
		testkit.Missing(t, "needs Node.js, and NDNts: run 'npm ci' in test/ndnts")
	}
}

func TestNDNtsWorksOverEveryTransport(t *testing.T) {
	t.Parallel()
	needsNDNts(t)
	d := runNode(t, "--listen", "tcp4://127.0.0.1:0", "--listen", "ws://127.0.0.1:0")
	for _, scheme := range []string{"unix", "tcp4", "ws"} {
		found := decode[map[string]any](t, finish(t, exec.Command("node", "ndnts/check.mjs", d.uri(scheme))).ok(t))
		testkit.Contains(t, found["version"].(string), "soma")
		testkit.Equal(t, []any{found["bytes"], found["face"], found["channels"], found["stored"], found["strategies"], found["erased"]},
			[]any{1e6, d.uri(scheme), 4.0, 125.0, 4.0, 125.0})
	}
	testkit.Equal(t, d.status().Drops["malformed"], 0)
}
