package test

import (
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

func TestFaceEventsGoOnAfterARestart(t *testing.T) {
	if !isolated(t) {
		return
	}
	socket := filepath.Join(testkit.SocketDir(t), "s")
	d := runNodeAt(t, socket)
	events := launch(t, d.command(binary, "face", "events"))
	testkit.Eventually(t, "an event comes", func() bool { d.soma("face").ok(t); return strings.Contains(events.log.String(), "created: ") })
	d.soma("face", "create", "udp4://127.0.0.1:7000").ok(t)
	events.await("created: udp4://127.0.0.1:7000")

	// A broken connection alone repeats nothing.
	d.soma("face", "destroy", regexp.MustCompile(`(?m)^(\d+) +fd://`).FindStringSubmatch(d.soma("face").ok(t))[1])
	d.soma("face", "create", "udp4://127.0.0.1:7001").ok(t)
	events.await("created: udp4://127.0.0.1:7001")
	testkit.Equal(t, strings.Count(events.log.String(), "created: udp4://127.0.0.1:7000"), 1)

	d.stop(syscall.SIGKILL)
	d = runNodeAt(t, socket, "--route", "/a=udp4://127.0.0.1:7002")
	d.soma("face", "create", "udp4://127.0.0.1:7003").ok(t)
	events.await("created: udp4://127.0.0.1:7002").await("created: udp4://127.0.0.1:7003")
	testkit.Equal(t, events.stop(syscall.SIGINT), 0)
}

func TestFaceThatIsDownSaysSo(t *testing.T) {
	if !isolated(t) {
		return
	}
	const uri = "tcp4://127.0.0.1:7000"
	d := runNode(t, "--route", "/a="+uri)
	testkit.Contains(t, strings.Join(strings.Fields(d.soma("face", "list").ok(t)), " "), "permanent down")
	testkit.Contains(t, d.soma("face", "show", uri).ok(t), "state    down")
	runNode(t, "--listen", uri)
	testkit.Eventually(t, "it is up", func() bool { return strings.Contains(d.soma("face", "show", uri, "--json").ok(t), `"state":"up"`) })
}

func TestRouteToAGroupTakesTheInterfaceThatIsNamed(t *testing.T) {
	if !isolated(t) {
		return
	}
	shell(t, `
		ip link add left type veth peer name right
		ip address add 192.0.2.1/24 dev left
		ip address add 198.51.100.1/24 dev right
		ip link set left up
		ip link set right up`)
	const group = "udp4://224.0.23.170"
	d := runNode(t, "--listen", group)
	testkit.Eventually(t, "both have joined", func() bool { return strings.Count(d.soma("face").ok(t), group) == 2 })
	for name, local := range map[string]string{"left": "192.0.2.1", "right": "198.51.100.1"} {
		id := regexp.MustCompile(`by face (\d+)`).FindStringSubmatch(d.soma("route", "add", "/"+name, group+"%"+name).ok(t))[1]
		testkit.Contains(t, d.soma("face", "show", id).ok(t), local)
	}
	testkit.Contains(t, d.soma("route", "add", "/a", group).stderr, "2 faces")
	testkit.Contains(t, d.soma("route", "add", "/a", group+"%absent").stderr, "interface absent")
	testkit.Equal(t, d.soma("route", "add", "/a", group+"%lo").code, 1)
}

func TestInterruptedPingCountsThoseInFlight(t *testing.T) {
	t.Parallel()
	d := runNode(t)
	var asked atomic.Int32
	testkit.Check(t, d.client().Serve(t.Context(), ndn.MustName("/mute"), func(*client.Request) { asked.Add(1) }))
	ping := launch(t, d.command(binary, "ping", "/mute", "-c3", "-i1", "-o1h"))
	testkit.Eventually(t, "all are sent", func() bool { return asked.Load() == 3 })
	testkit.Equal(t, ping.stop(syscall.SIGINT), 1)
	testkit.Contains(t, ping.log.String(), "3 sent, 0 received")
}

func TestOtherForwardersFacesHaveNoState(t *testing.T) {
	if !withPeers(t, "nfd", "ndnd") {
		return
	}
	for _, d := range []*daemon{runNFD(t), runNDNd(t)} {
		_, err := d.client().Express(t.Context(), ndn.Interest{Name: ndn.MustName("/localhost/nfd/status/general"), CanBePrefix: true, MustBeFresh: true})
		testkit.Check(t, err)
		faces := d.soma("face", "list", "--json").ok(t)
		testkit.Contains(t, faces, `"scope":"local"`)
		testkit.Equal(t, strings.Contains(faces, `"state"`), false)
	}
}
