package test

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// enterNamespace moves the benchmark's goroutine to a new network namespace, and so also the programs that it
// starts. The namespace has only loopback, which sends each packet by itself, with Ethernet's MTU.
func enterNamespace(b *testing.B) {
	needs(b, "ip")
	runtime.LockOSThread() // It is never unlocked, so the thread ends with the goroutine.
	if err := syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
		testkit.Missing(b, fmt.Sprint("needs root, to make a network namespace: ", err))
	}
	shell(b, "ip link set lo up mtu 1500 gso_max_segs 1")
}

// ipBytes counts all that has crossed loopback in the caller's namespace, with IP headers.
func ipBytes(b *testing.B) (bytes float64) {
	text, err := os.ReadFile("/proc/thread-self/net/dev")
	testkit.Check(b, err)
	_, counters, _ := strings.Cut(string(text), "lo:")
	_, err = fmt.Sscan(counters, &bytes)
	testkit.Check(b, err)
	return bytes
}

// ward is gossiping nodes, each a process with a disk, in a network namespace of their own.
type ward struct {
	*testing.B
	network *authority // nil with no keys
	nodes   []*wardNode
}

type wardNode struct {
	*daemon
	name  string
	keys  string // its key folder, or empty
	asker *client.Client
}

func (n *wardNode) keysFlag() string { return "--keys=" + cmp.Or(n.keys, "none") }

func newWard(b *testing.B, keyed bool) *ward {
	enterNamespace(b)
	w := &ward{B: b}
	if keyed {
		w.network = createNetwork(b)
	}
	return w
}

// add starts a node with a role, which joins the gossip at each of the seeds.
func (w *ward) add(role string, seeds ...*wardNode) *wardNode {
	n := &wardNode{name: fmt.Sprint("/ward/bed", len(w.nodes))}
	if w.network != nil {
		kind := map[string]string{"gateway": "gateway", "cognitive": "node"}[role]
		n.keys = strings.TrimPrefix(w.network.enrol(n.name, kind), "--keys=")
	}
	args := []string{"--name", n.name, "--role", role, n.keysFlag(), "--state", w.TempDir(), "--battery", "none", "--gossip", "127.0.0.1:0"}
	for _, seed := range seeds {
		args = append(args, "--join", seed.gossipAddress())
	}
	n.daemon = runNode(w.B, args...)
	n.asker = n.client()
	w.nodes = append(w.nodes, n)
	return n
}

// grow starts cognitive nodes that join a seed.
func (w *ward) grow(count int, seed *wardNode) {
	for range count {
		w.add("cognitive", seed)
	}
}

// fill starts a gateway, and then cognitive nodes up to a size. They come in batches that each get their routes
// before the next, since all have to share this machine's cores.
func (w *ward) fill(size int) (gateway *wardNode) {
	const batch = 25
	gateway = w.add("gateway")
	for len(w.nodes) < size {
		w.grow(min(batch, size-len(w.nodes)), gateway)
		w.awaitRoutes(w.nodes, len(w.nodes))
	}
	return gateway
}

// cpu is the seconds that all the nodes have used.
func (w *ward) cpu() (total float64) {
	for _, n := range w.nodes {
		cpu, _ := n.spent()
		total += cpu
	}
	return total
}

// awaitRoutes waits until each of some nodes has routes to so many, itself included.
func (w *ward) awaitRoutes(nodes []*wardNode, count int) {
	limit := time.Now().Add(3 * time.Minute)
	for _, n := range nodes {
		for n.reachable() != count {
			if time.Now().After(limit) {
				w.Fatalf("%s has routes to %d nodes, and not %d", n.name, n.reachable(), count)
			}
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// reachable counts the nodes that this one has routes to, itself included. It is 0 if the node is too busy to say.
func (n *wardNode) reachable() (count int) {
	list, _ := client.Call[api.Members](n.t.Context(), n.asker, api.VerbMembers, struct{}{})
	for _, m := range list.Members {
		if m.State == members.Alive {
			count++
		}
	}
	return count
}

// traffic counts the Interests and the bytes on the node's UDP faces, both ways.
func (n *wardNode) traffic() (interests, bytes float64) {
	faces, err := admin.List[nfd.FaceStatus](n.t.Context(), n.asker, "faces/list")
	testkit.Check(n.t, err)
	for _, f := range faces {
		if strings.HasPrefix(f.URI, "udp") {
			interests += float64(f.InInterests + f.OutInterests)
			bytes += float64(f.InBytes + f.OutBytes)
		}
	}
	return interests, bytes
}

// publish gives each of some nodes a heart rate at 1 Hz, from a shim in this process, until the benchmark ends.
func (w *ward) publish(nodes []*wardNode) {
	var table strings.Builder
	table.WriteString("time (s),hr (bpm)\n")
	for second := range 3600 {
		fmt.Fprintf(&table, "%d,%d\n", second, 60+second%23)
	}
	file := writeFile(w.B, "hr.csv", table.String())
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	w.Cleanup(func() {
		stop()
		running.Wait()
	})
	for _, n := range nodes {
		src, err := source.Open(file, source.Options{})
		testkit.Check(w, err)
		config := shim.Config{Prefix: ndn.MustName(n.name), Client: client.Options{Transport: n.socket, Keys: n.keys}, Log: slog.New(slog.DiscardHandler)}
		running.Go(func() {
			defer src.Close()
			if err := shim.Run(ctx, src, config); err != nil && ctx.Err() == nil {
				w.Error(err)
			}
		})
		time.Sleep(time.Second / time.Duration(len(nodes))) // so that they are not in step
	}
}
