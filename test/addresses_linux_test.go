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

// runNodeWithHosts starts a node that has a file in the place of /etc/hosts.
func runNodeWithHosts(t *testing.T, hosts string, args ...string) *daemon {
	socket := filepath.Join(testkit.SocketDir(t), "s")
	wrapper := []string{"--mount", "sh", "-ec", `mount --bind "$0" /etc/hosts; exec "$@"`, hosts, binary, "run", "--socket", socket, "--insecure"}
	return &daemon{launch(t, exec.Command("unshare", append(wrapper, args...)...)).await("running"), socket}
}

func TestAHostIsFollowedWhenItsNameAppearsAndMoves(t *testing.T) {
	needs(t, "unshare")
	if !isolated(t) {
		return
	}
	hosts := writeFile(t, "hosts", "")
	var near []*daemon
	for _, link := range []string{"--peer=udp://far.test", "--route=/far=tcp://far.test", "--route=/far=udp://far.test"} {
		d := runNodeWithHosts(t, hosts, link, "--name", fmt.Sprint("/near", len(near)))
		d.await("cannot look up")
		near = append(near, d)
	}
	for _, address := range []string{"127.0.0.2", "127.0.0.3"} {
		far := runNode(t, "--name", "/far", "--listen", "udp://"+address, "--listen", "tcp://"+address)
		testkit.Check(t, os.WriteFile(hosts, []byte(address+" far.test\n"), 0o600))
		for _, d := range near {
			testkit.Eventually(t, "the host is reached at "+address, func() bool { return d.reaches("/far") })
		}
		far.stop(syscall.SIGKILL)
	}
	for _, d := range near {
		testkit.Equal(t, strings.Contains(d.soma("face", "list").ok(t), "127.0.0.2"), false)
	}
}

// The nodes start with no network, and then get addresses that are not private.
func TestGossipOnAWildcardAdvertisesAnAddressThatOthersReach(t *testing.T) {
	if !isolated(t) {
		return
	}
	far := runNodeApart(t, "--name", "/far", "--gossip", "[::]:7946", "--join", "192.0.2.1:7946")
	near := runNode(t, "--name", "/near", "--gossip", "0.0.0.0:7946")
	plug(t, far)
	testkit.Eventually(t, "each has the other's address", func() bool {
		return strings.Contains(near.soma("members").stdout, "192.0.2.2:7946") && strings.Contains(far.soma("members").stdout, "192.0.2.1:7946")
	})
	testkit.Eventually(t, "they are peers", func() bool { return near.reaches("/far") && far.reaches("/near") })
}
