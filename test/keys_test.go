package test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/reading"
)

// authority is the folder in which a network was created.
type authority struct {
	t      testing.TB
	folder string
}

func createNetwork(t testing.TB) *authority {
	a := &authority{t, filepath.Join(t.TempDir(), "root")}
	a.keys("create", "/network")
	return a
}

func (a *authority) keys(args ...string) string {
	a.t.Helper()
	return finish(a.t, exec.Command(binary, append([]string{"keys", "--keys", a.folder}, args...)...)).ok(a.t)
}

// give has the folder of a --keys flag join.
func (a *authority) give(flag, text string) string {
	a.t.Helper()
	join := exec.Command(binary, "keys", "join", flag)
	join.Stdin = strings.NewReader(text)
	finish(a.t, join).ok(a.t)
	return flag
}

// enrol returns the --keys flag of a new member.
func (a *authority) enrol(name, kind string, args ...string) string {
	a.t.Helper()
	return a.give("--keys="+filepath.Join(a.t.TempDir(), "keys"), a.keys(append([]string{"enrol", name, "--as", kind}, args...)...))
}

// giveaways are what a wearer's name, a rule and the value 97.3 look like in the clear.
func giveaways(t testing.TB) [][]byte {
	content, err := (&reading.Reading{Samples: []reading.Sample{{Value: 97.3}}}).Encode()
	testkit.Check(t, err)
	return [][]byte{[]byte("alice"), []byte("spo2"), content[len(content)-8:]}
}

func shows(t testing.TB, content []byte) (count int) {
	for _, text := range giveaways(t) {
		if bytes.Contains(content, text) {
			count++
		}
	}
	return count
}

func TestWithKeysNoLinkOrStateShowsAWearerAndOldStateIsKept(t *testing.T) {
	t.Parallel()
	network, state := createNetwork(t), t.TempDir()
	run := func(gatewayKeys, hubKeys, sensorKeys string, cut bool) (gateway, hub *daemon, sensor *oximeter, c *cable) {
		gateway = runNode(t, gatewayKeys, "--name", "/desk", "--role", "gateway", "--record", "/alice", "--state", state+"/desk")
		c = cableTo(t, gateway)
		c.cut.Store(cut)
		hub = runNode(t, hubKeys, "--name", "/hub", "--peer", c.uri, "--record", "/alice", "--state", state+"/hub")
		sensor = hub.oximeter("/alice", sensorKeys, "--state", state+"/sensor")
		sensor.read(97.3, 5)
		return gateway, hub, sensor, c
	}
	stop := func(all ...*process) {
		for _, p := range all {
			testkit.Equal(t, p.stop(syscall.SIGTERM), 0)
		}
	}
	gateway, hub, sensor, c := run("--keys=none", "--keys=none", "--keys=none", false)
	gateway.awaitHeld("/alice/spo2", 8)
	c.cut.Store(true)
	sensor.read(80, 1)
	hub.awaitAlarms("raised held")
	hub.awaitHeld("/alice/spo2", 9)
	stop(sensor.process, hub.process, gateway.process)
	testkit.Equal(t, shows(t, []byte(c.carried.String())) >= 2, true) // A value may cross the link only as a difference.
	testkit.Equal(t, shows(t, contentOf(t, state)), 3)

	hubKeys := network.enrol("/hub", "node", "--prefix", "/alice")
	gateway, hub, sensor, c = run(network.enrol("/desk", "gateway"), hubKeys, network.enrol("/alice", "sensor"), false)
	hub.awaitHeld("/alice/spo2", 17)
	gateway.awaitHeld("/alice/spo2", 16) // less the one that only the hub had, which nothing vouches for
	for _, a := range gateway.awaitAlarms("raised delivered", "raised delivered", "cleared delivered") {
		testkit.Equal(t, a.Active, false) // The hub's signed copy ends with the sensor's own.
	}
	stop(sensor.process, hub.process, gateway.process)
	testkit.Equal(t, []int{shows(t, []byte(c.carried.String())), shows(t, contentOf(t, state))}, []int{0, 0})

	testkit.Contains(t, hub.soma("export", "/alice", "--state", state+"/hub", hubKeys).ok(t), ",97.3,", ",80,")
	for _, args := range [][]string{{"run", "--state", state + "/hub"}, {"sense", "synth://body", "--prefix", "/alice", "--state", state + "/sensor"}} {
		r := hub.soma(args...)
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, "is encrypted")
	}
}

// checkSealed has a reading cross a link, and looks at a capture of it.
func checkSealed(t *testing.T, network *authority, far, near *daemon) {
	t.Helper()
	capture, file := near.capture()
	far.oximeter("/alice", network.enrol("/alice", "sensor")).read(97.3, 1)
	testkit.Eventually(t, "the reading crosses", func() bool { return strings.Contains(near.soma("get", "/alice/spo2").stdout, "97.3") })
	testkit.Equal(t, capture.stop(syscall.SIGINT), 0)
	captured := contentOf(t, filepath.Dir(file))
	testkit.Equal(t, len(captured) > 1000, true)
	testkit.Equal(t, shows(t, captured), 0)
	testkit.Equal(t, len(near.status().Keys.Links), 1)
}

func TestEachTransportIsEncrypted(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"udp4", "tcp4", "ws"} {
		t.Run(scheme, func(t *testing.T) {
			network := createNetwork(t)
			far := runNode(t, network.enrol("/far", "node"), "--listen", "tcp4://127.0.0.1:0", "--listen", "ws://127.0.0.1:0")
			stranger := runNode(t, "--peer", far.uri(scheme))
			checkSealed(t, network, far, runNode(t, network.enrol("/near", "node", "--prefix", "/alice"), "--peer", far.uri(scheme)))
			far.await("refused a packet")
			testkit.Equal(t, far.soma("status", "--socket", far.uri("tcp4")).code, 1)
			testkit.Equal(t, stranger.status().Store.Packets, 0)
		})
	}
	t.Run("radio", func(t *testing.T) {
		network, air := createNetwork(t), runMedium(t)
		checkSealed(t, network, air.join("/far", network.enrol("/far", "node")), air.join("/near", network.enrol("/near", "node", "--prefix", "/alice")))
	})
}

func TestARevocationSpreadsEndsTheGossipAndOutlastsARestart(t *testing.T) {
	t.Parallel()
	network := createNetwork(t)
	aKeys, bKeys := network.enrol("/a", "node"), network.enrol("/b", "node")
	a := runNode(t, aKeys, "--gossip", "127.0.0.1:0")
	join := func(args ...string) *daemon {
		return runNode(t, append(args, "--gossip", "127.0.0.1:0", "--join", a.gossipAddress())...)
	}
	b, c := join(bKeys), join(network.enrol("/c", "node"))
	strangers := []*daemon{join("--name", "/d"), join(createNetwork(t).enrol("/d", "node"))}
	testkit.Eventually(t, "b meets c", func() bool { return b.member("/c").Gossip != "" && b.reaches("/c") })
	network.keys("revoke", "/c")
	network.give(aKeys, network.keys("export"))
	testkit.Eventually(t, "b drops c", func() bool { m := b.member("/c"); return m.Gossip == "" && m.State != "alive" })
	testkit.Equal(t, b.stop(syscall.SIGTERM), 0)
	testkit.Contains(t, b.soma("keys", bKeys).ok(t), "revoked")
	testkit.Equal(t, c.reaches("/a"), false)
	for _, d := range strangers {
		testkit.Equal(t, a.member("/d").State+d.member("/a").State, "")
	}
}

func TestBoardsThatSignWithECDSAOrHMACPublishOverAPlainRoute(t *testing.T) {
	t.Parallel()
	needsNDNts(t)
	network, dir := createNetwork(t), t.TempDir()
	board := launch(t, exec.Command("node", "ndnts/board.mjs", dir)).await("port")
	port := strings.Fields(board.log.String())[1]
	for name, text := range map[string]string{
		"root": network.keys("export", "/network"), "ecdsa": network.keys("enrol", "/board/ecdsa", "--public-key", filepath.Join(dir, "request")),
		"hmac": network.keys("enrol", "/board/hmac", "--hmac"),
	} {
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	hub := runNode(t, network.enrol("/hub", "node"), "--plain-route", "/board=tcp4://127.0.0.1:"+port)
	desk := runNode(t, network.enrol("/desk", "gateway"), "--peer", hub.uri("udp4"))
	for _, name := range []string{"/board/ecdsa/1", "/board/hmac/1"} {
		testkit.Eventually(t, name+" crosses", func() bool { return strings.Contains(desk.soma("peek", name, "-p").stdout, "signed") })
	}
	testkit.Equal(t, desk.soma("peek", "/board/other/1").code != 0, true)
	hub.await("outside the prefixes")
}
