package test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// air is a running soma medium.
type air struct {
	daemon
	stdout testkit.Output
}

type airCounts struct {
	Name                         string
	Frames, Acks, Received, Lost uint64
	Stations                     []airCounts
}

func runMedium(t *testing.T, args ...string) *air {
	a := &air{}
	cmd := exec.Command(binary, append([]string{"medium", "--listen", "127.0.0.1:0", "--seed", "1", "--json"}, args...)...)
	cmd.Stdout = &a.stdout
	a.process = launch(t, cmd).await("listening")
	return a
}

// join starts a node that has the medium and nothing else.
func (a *air) join(name string, args ...string) *daemon {
	return runNodeAt(a.t, filepath.Join(testkit.SocketDir(a.t), "s"), append(args, "--name", name, "--listen", a.uri("zep"))...)
}

func (a *air) counts() airCounts {
	testkit.Equal(a.t, a.stop(syscall.SIGINT), 0)
	return decode[airCounts](a.t, a.stdout.String())
}

// fetchesKilobytes has one node fetch so many Data of 1,000 bytes from under another's name.
func fetchesKilobytes(from, server *daemon, name string, count int) {
	launch(server.t, server.command(binary, "pingserver", name+"/large", "--size", "1000"))
	for range count {
		testkit.Eventually(from.t, "a large Data arrives", func() bool { return from.reaches(name + "/large") })
	}
}

func TestNodesFindEachOtherOnALossyMedium(t *testing.T) {
	t.Parallel()
	medium := runMedium(t, "--loss", "0.1")
	a, b := medium.join("/a"), medium.join("/b")
	fetchesKilobytes(a, b, "/b", 10)
	testkit.Equal(t, a.status().Listen[0], medium.uri("zep"))
	c := medium.counts()
	testkit.Equal(t, []string{c.Stations[0].Name, c.Stations[1].Name}, []string{"a", "b"})
	testkit.Equal(t, c.Lost > 0 && c.Stations[0].Acks >= 100, true)
}

func TestANodeRelaysBetweenTwoThatCannotHearEachOther(t *testing.T) {
	t.Parallel()
	medium := runMedium(t, "--loss", "0.1", "--link", "/a,/relay", "--topology", writeFile(t, "topology", "relay b\n"))
	a, b := medium.join("/a"), medium.join("/b")
	testkit.Equal(t, a.reaches("/b"), false)
	relay := medium.join("/relay", "--role", "relay")
	fetchesKilobytes(a, b, "/b", 3)
	testkit.Equal(t, relay.status().Packets.OutData >= 3, true)
	testkit.Equal(t, strings.Count(a.soma("face").ok(t), "wpan://["), 1)
}
