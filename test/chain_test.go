package test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/wban/query"
)

// chainOfThree is a sensor's node, a relay and a hub, joined over UDP.
func chainOfThree(t *testing.T) (sensor, relay, hub *daemon) {
	sensor = runNode(t, "--role", "sensor")
	relay = runNode(t, "--role", "relay", "--route", "/alice="+sensor.uri("udp4"))
	return sensor, relay, runNode(t, "--route", "/alice="+relay.uri("udp4"))
}

func TestRecordingCrossesARelayAndOutlivesIt(t *testing.T) {
	t.Parallel()
	for name, path := range map[string]func(*testing.T) string{
		"made": func(t *testing.T) string { return writeFile(t, "a.csv", "Time [s], HR\n0,70\n1,71.5\n2,69\n3,64\n") },
		"real": func(t *testing.T) string { return testkit.Shared(t, "data/bidmc_25_Numerics.csv") },
	} {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile(path(t))
			testkit.Check(t, err)
			rows := strings.Split(strings.TrimSpace(string(text)), "\n")[1:]
			sensor, relay, hub := chainOfThree(t)
			sensor.sense(path(t), "--prefix", "/alice/chest", "--speed", "300")

			var last query.Answer
			for line := range strings.Lines(hub.soma("watch", "/alice/chest/hr", "--since", "1h", "--json", "--count", fmt.Sprint(len(rows))).ok(t)) {
				last = decode[query.Answer](t, line)
				testkit.Equal(t, last.Quantity(), strings.Split(rows[*last.Seq], ",")[1])
			}
			testkit.Equal(t, int(*last.Seq), len(rows)-1)

			sensor.stop(syscall.SIGKILL)
			relay.stop(syscall.SIGKILL)
			testkit.Eventually(t, "the reading is stale", func() bool { _, code := hub.get("/alice/chest/hr"); return code == 3 })
			before := time.Now()
			known, _ := hub.get("/alice/chest/hr")
			testkit.Equal(t, []any{known.Name, *known.Value, known.AgeExact, known.Fresh}, []any{last.Name, *last.Value, true, false})
			testkit.Equal(t, known.Age >= before.Sub(*known.Time).Seconds(), true)
		})
	}
}

func TestRestartedProducerIsReachedAtOnce(t *testing.T) {
	t.Parallel()
	d := runNode(t)
	consumer := d.client()
	for round := range 3 {
		producer := d.client()
		testkit.Check(t, producer.Serve(t.Context(), ndn.MustName("/p"), func(r *client.Request) {
			_ = r.Reply((&ndn.Data{Name: r.Name}).Append(nil))
		}))
		_, err := consumer.Express(t.Context(), ndn.Interest{Name: ndn.MustName(fmt.Sprint("/p/", round)), Lifetime: time.Minute})
		testkit.Check(t, err)
		testkit.Check(t, producer.Close())
		testkit.Eventually(t, "its route is gone", func() bool { return d.status().Routes == 0 })
	}
}

func TestKilledSensorRestartsAtAHigherEpoch(t *testing.T) {
	t.Parallel()
	sensor, _, hub := chainOfThree(t)
	var epoch uint64
	for _, value := range []string{"60", "90"} {
		shim := sensor.sense(writeFile(t, "a.csv", "time [s],hr\n0,"+value), "--prefix", "/alice", "--freshness", "1ms")
		var a query.Answer
		testkit.Eventually(t, "the hub has "+value, func() bool { a, _ = hub.get("/alice/hr"); return a.Quantity() == value })
		testkit.Equal(t, *a.Epoch > epoch && *a.Epoch > 1.7e9, true)
		epoch = *a.Epoch
		shim.stop(syscall.SIGKILL)
		testkit.Eventually(t, "its route is gone", func() bool { return sensor.status().Routes == 0 })
	}
}

func TestSocketIsMadeReplacedRefusedAndRemoved(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(testkit.SocketDir(t), "new", "s")
	runNodeAt(t, socket).await("NDN_CLIENT_TRANSPORT=unix://" + socket).stop(syscall.SIGKILL)
	d := runNodeAt(t, socket, "--name", "/first")
	second := finish(t, exec.Command(binary, "run", "--socket", socket))
	testkit.Equal(t, second.code, 1)
	testkit.Contains(t, second.stderr, socket, "another forwarder")
	testkit.Equal(t, d.status().Name.String(), "/first")
	testkit.Equal(t, d.status().Listen, []string{"unix://" + socket})

	testkit.Equal(t, d.stop(syscall.SIGTERM), 0)
	_, err := os.Stat(socket)
	testkit.Equal(t, os.IsNotExist(err), true)
}

func TestUserWithoutRootGetsAPathOfTheirOwn(t *testing.T) {
	t.Parallel()
	if os.Getuid() != 0 {
		testkit.Missing(t, "needs root, to become another user")
	}
	if _, err := os.Stat(sockpath.System()); err == nil {
		testkit.Missing(t, "needs a host with no forwarder at "+sockpath.System())
	}
	const nobody = 65534
	dir := testkit.SocketDir(t)
	testkit.Check(t, os.Chown(dir, nobody, nobody))
	asNobody := func(args ...string) *exec.Cmd {
		cmd := exec.Command(binary, args...)
		cmd.Dir, cmd.Env = dir, []string{"XDG_RUNTIME_DIR=" + dir, "HOME=" + dir}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		return cmd
	}
	launch(t, asNobody("run")).await("running")
	testkit.Contains(t, finish(t, asNobody("status")).ok(t), dir)
}

func TestGarbageIsCountedAndStopsNothing(t *testing.T) {
	t.Parallel()
	d := runNode(t)
	conn, err := net.Dial("udp", strings.TrimPrefix(d.uri("udp4"), "udp4://"))
	testkit.Check(t, err)
	defer conn.Close()
	random := rand.New(rand.NewPCG(1, 1))
	good := (&ndn.Frame{Header: ndn.Header{PitToken: []byte{1}}, Payload: (&ndn.Interest{Name: hr, HasHopLimit: true}).Append(nil)}).Append(nil)
	for range 200 {
		bad := append([]byte{}, good...)
		bad[random.IntN(len(bad))] = byte(random.Uint32())
		_, err := conn.Write(bad)
		testkit.Check(t, err)
	}
	testkit.Eventually(t, "they are counted", func() bool { return d.status().Drops["malformed"] > 50 })
}

func TestLoadToolFindsEveryStreamAfterACut(t *testing.T) {
	t.Parallel()
	tool := filepath.Join(t.TempDir(), "ndnload")
	build := exec.Command("go", "build", "-o", tool, ".")
	build.Dir = testkit.Shared(t, "ndnload")
	finish(t, build).ok(t)
	d := runNode(t, "--cs-capacity", "200")
	found := decode[map[string]int](t, finish(t, exec.Command(tool, "-socket", d.socket, "survive")).ok(t))
	testkit.Equal(t, found["newest"], 100)
}

// This is not parallel: the peer's port must stay free while it is down.
func TestConfiguredRouteOutlastsItsPeer(t *testing.T) {
	for _, scheme := range []string{"udp4", "tcp4", "ws"} {
		t.Run(scheme, func(t *testing.T) {
			socket := filepath.Join(testkit.SocketDir(t), "s")
			peer := runNodeAt(t, socket, "--name", "/peer", "--listen", scheme+"://127.0.0.1:0")
			uri := peer.uri(scheme)
			d := runNode(t, "--route", "/peer="+uri, "--route", "/alice="+uri)
			peer.stop(syscall.SIGKILL)
			routes := d.soma("route").ok(t)
			for range 2 {
				if scheme != "udp4" {
					testkit.Eventually(t, "the face is down", func() bool { return strings.Contains(d.soma("why", "/peer").stdout, "face down") })
					testkit.Contains(t, d.soma("get", "/alice/hr").stderr, "unreachable", uri+" is down")
				}
				peer = runNodeAt(t, socket, "--name", "/peer", "--listen", uri)
				peer.sense("synth://body", "--prefix", "/alice", "--signal", "spo2", "--freshness", "1ms")
				var a query.Answer
				testkit.Eventually(t, "a reading comes", func() bool { a, _ = d.get("/alice/spo2"); return a.Value != nil })
				testkit.Equal(t, a.AgeExact, true)
				testkit.Eventually(t, "the peer answers", func() bool { return d.reaches("/peer") })
				testkit.Equal(t, d.soma("route").ok(t), routes)
				peer.stop(syscall.SIGKILL)
			}
		})
	}
}

func TestPersistentTCPFaceEndsWithItsPeer(t *testing.T) {
	t.Parallel()
	peer, d := runNode(t, "--name", "/peer", "--listen", "tcp4://127.0.0.1:0"), runNode(t)
	d.soma("route", "add", "/peer", peer.uri("tcp4")).ok(t)
	testkit.Equal(t, d.reaches("/peer"), true)
	peer.stop(syscall.SIGKILL)
	testkit.Eventually(t, "the route is gone", func() bool { return d.status().Routes == 0 })
}

func TestWhyNamesWhoSentTheNack(t *testing.T) {
	t.Parallel()
	_, relay, hub := chainOfThree(t)
	hub.get("/alice/hr")
	testkit.Contains(t, hub.soma("why", "/alice/hr").ok(t), "Nack NoRoute from upstream (face 256, "+relay.uri("udp4"))
	hub.soma("peek", "/alice/far", "--hop-limit", "1")
	testkit.Contains(t, hub.soma("why", "/alice/far").ok(t), "hop limit used up")
}

func TestFileCrossesThreeNodesInFragments(t *testing.T) {
	t.Parallel()
	sensor, relay, hub := chainOfThree(t)
	testkit.Eventually(t, "the relay is heard", func() bool { hub.get("/alice"); return strings.Contains(relay.soma("face").stdout, hub.uri("udp4")) })
	relay.soma("face", "update", hub.uri("udp4"), "--mtu", "1200", "--reliability", "on").ok(t)
	content := make([]byte, 5e6)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	put := sensor.command(binary, "put", "/alice/scan")
	put.Stdin = bytes.NewReader(content)
	launch(t, put).await("serving")
	testkit.Equal(t, hub.soma("cat", "/alice/scan").ok(t) == string(content), true)
}
