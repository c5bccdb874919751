package test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

type replayed struct {
	Policy         string
	Requests, Hits int
}

func TestTheManualsPolicyCompilesAndRuns(t *testing.T) {
	t.Parallel()
	root := filepath.Clean(testkit.Root())
	page, err := os.ReadFile(filepath.Join(root, "docs", "research", "policies.md"))
	testkit.Check(t, err)
	list, err := os.ReadFile(filepath.Join(root, "cs", "policy.go"))
	testkit.Check(t, err)
	code := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {
		filepath.Join(root, "cs", "lfu.go"):    writeFile(t, "lfu.go", code[0][1]),
		filepath.Join(root, "cs", "policy.go"): writeFile(t, "policy.go", strings.Replace(string(list), "newLFF},\n", "newLFF},\n"+code[1][1], 1)),
	}})
	testkit.Check(t, err)
	output := finish(t, exec.Command("go", "run", "-overlay", writeFile(t, "overlay.json", string(overlay)), "../tools/soma",
		"sim", "trace", writeFile(t, "keys", "a\na\nb\nc\nd\na\n"), "--policy", "lfu,lru", "--capacity", "2", "--json")).ok(t)
	lfu, lru, _ := strings.Cut(output, "\n")
	testkit.Equal(t, []replayed{decode[replayed](t, lfu), decode[replayed](t, lru)}, []replayed{{"lfu", 6, 2}, {"lru", 6, 1}})
}

func TestANodesTraceReplaysWithItsOwnHits(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "requests.csv")
	for range 2 { // the second run adds to the first's
		d := runNode(t, "--trace", path, "--cs-policy", "s3fifo-stale-first")
		d.sense("synth://body", "--prefix", "/alice", "--signal", "hr", "--freshness", "1h")
		testkit.Eventually(t, "the node has a reading", func() bool { return d.status().Store.Packets > 0 })
		for range 3 {
			d.soma("get", "/alice/hr").ok(t)
		}
		testkit.Equal(t, d.stop(syscall.SIGTERM), 0)
	}
	text, err := os.ReadFile(path)
	testkit.Check(t, err)
	testkit.Equal(t, strings.Count(string(text), ",/alice/hr,3600,"), 6)
	testkit.Equal(t, decode[replayed](t, finish(t, exec.Command(binary, "sim", "trace", path, "--capacity", "1", "--json")).ok(t)), replayed{"voi", 6, 5})
	testkit.Contains(t, finish(t, exec.Command(binary, "run", "--trace", writeFile(t, "notes", "mine"))).stderr, "is not a trace")
}
