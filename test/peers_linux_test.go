package test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/query"
)

// withPeers is isolated, for a test that needs NFD, ndn-tools or ndnd. No package
// supplies those, so it skips without them even under CI.
func withPeers(t *testing.T, programs ...string) bool {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s on PATH", program)
		}
	}
	return isolated(t)
}

func runPeer(t *testing.T, config func(socket string) string, command ...string) *daemon {
	d := &daemon{socket: filepath.Join(testkit.SocketDir(t), "s")}
	d.process = launch(t, d.command(command[0], append(command[1:], writeFile(t, "config", config(d.socket)))...))
	testkit.Eventually(t, command[0]+" answers", func() bool { return d.soma("route").code == 0 })
	return d
}

// runNFD listens at port 6363, and on the multicast groups of any interface but loopback.
func runNFD(t *testing.T) *daemon { return runPeer(t, nfdConfig, "nfd", "--config") }

func nfdConfig(socket string) string {
	return strings.ReplaceAll(`log { default_level WARN }
		tables { cs_max_packets 65535 }
		face_system { unix { path `+socket+` }, tcp { port 6363 }, udp { port 6363, mcast yes }, ether { listen yes, mcast yes } }
		authorizations { authorize { certfile any, privileges { faces, fib, cs, strategy-choice } } }
		rib { localhost_security { trust-anchor { type any } } }`, ",", "\n")
}

// runNDNd listens at port 6364.
func runNDNd(t *testing.T) *daemon { return runPeer(t, ndndConfig, "ndnd", "fw", "run") }

func ndndConfig(socket string) string {
	return `core: {log_level: WARN}
fw: {threads: 1}
tables: {content_store: {capacity: 65535}}
faces:
  udp: {enabled_multicast: false, port_unicast: 6364}
  tcp: {port_unicast: 6364}
  websocket: {enabled: false}
  unix: {socket_path: ` + socket + "}\n"
}

func (d *daemon) run(program string, args ...string) string {
	d.t.Helper()
	return finish(d.t, d.command(program, args...)).ok(d.t)
}

func (d *daemon) nfdc(line string) string {
	d.t.Helper()
	return d.run("nfdc", strings.Fields(line)...)
}

// serve starts a producer, and waits for its route.
func (d *daemon) serve(prefix, input string, command ...string) {
	cmd := d.command(command[0], append(command[1:], prefix)...)
	if input != "" {
		file, err := os.Open(input)
		testkit.Check(d.t, err)
		defer file.Close()
		cmd.Stdin = file
	}
	before := d.soma("route", "list", prefix).stdout
	launch(d.t, cmd)
	testkit.Eventually(d.t, prefix+" is registered", func() bool { return d.soma("route", "list", prefix).stdout != before })
}

func TestNfdcManagesSoma(t *testing.T) {
	if !withPeers(t, "nfdc", "ndnpeek", "ndnpoke") {
		return
	}
	d := runNode(t, "--listen", "tcp4://127.0.0.1:6363")
	testkit.Contains(t, d.nfdc("status report"), "version=soma", "Channels:", "Faces:", "FIB:", "RIB:", "CS information:", "Strategy choices:")
	testkit.Contains(t, finish(t, d.command("nfdc", "route", "list")).stderr, "Route not found")

	testkit.Contains(t, d.nfdc("face create udp://127.0.0.1:7000"), "face-created", "remote=udp4://127.0.0.1:7000", "persistency=persistent")
	testkit.Contains(t, d.nfdc("face create udp://127.0.0.1:7000"), "face-exists")
	testkit.Contains(t, d.nfdc("face create udp://127.0.0.1:7000 persistency permanent reliability on mtu 1200"), "face-updated", "reliability=on", "mtu=1200")
	testkit.Contains(t, d.nfdc("face list scheme udp4"), "non-local permanent point-to-point lp-reliability")
	testkit.Contains(t, d.nfdc("route add /a tcp://127.0.0.1:6363 cost 5 capture expires 600000"), "route-add-accepted", "cost=5")
	testkit.Contains(t, d.nfdc("route show /a"), "origin=static cost=5 flags=child-inherit|capture")
	testkit.Contains(t, d.nfdc("route remove /a tcp://127.0.0.1:6363"), "route-removed")

	var batch strings.Builder
	for n := range 500 {
		fmt.Fprintf(&batch, "route add /ward/bed/%d udp://127.0.0.1:7000\n", n)
	}
	d.run("nfdc", "--batch", writeFile(t, "batch", batch.String()))
	testkit.Equal(t, strings.Count(d.nfdc("route list"), "prefix=/ward/bed/"), 500)
	testkit.Equal(t, strings.Count(d.nfdc("status report"), "/ward/bed/"), 1000)
	testkit.Contains(t, d.nfdc("status report xml"), "<prefix>/ward/bed/499</prefix>")
	testkit.Contains(t, d.nfdc("route remove /ward/bed/7 udp://127.0.0.1:7000"), "route-removed")
	testkit.Contains(t, d.nfdc("face destroy udp://127.0.0.1:7000"), "face-destroyed")
	testkit.Contains(t, finish(t, d.command("nfdc", "route", "list")).stderr, "Route not found")

	testkit.Contains(t, d.nfdc("strategy set /a /localhost/nfd/strategy/multicast"), "strategy-set", "multicast/v=5")
	testkit.Contains(t, d.nfdc("strategy show /a/b"), "multicast")
	testkit.Contains(t, d.nfdc("strategy unset /a"), "strategy-unset")

	d.serve("/x", writeFile(t, "x", "hello"), "ndnpoke")
	testkit.Equal(t, d.soma("peek", "-p", "/x").ok(t), "hello")
	d.serve("/y", writeFile(t, "y", "world"), binary, "poke")
	testkit.Equal(t, d.run("ndnpeek", "-p", "/y"), "world")
	testkit.Contains(t, d.nfdc("cs erase /"), "cs-erased prefix=/ count=2\n")
	testkit.Contains(t, d.nfdc("cs config capacity 9 serve off"), "capacity=9 admit=on serve=off")
}

func TestSomaManagesNFD(t *testing.T) {
	if !withPeers(t, "nfd", "nfdc") {
		return
	}
	d := runNFD(t)
	soma := func(line string) string { t.Helper(); return d.soma(strings.Fields(line)...).ok(t) }
	events := launch(t, d.command(binary, "face", "events"))
	testkit.Eventually(t, "an event comes", func() bool { soma("face"); return strings.Contains(events.log.String(), "created: fd://") })
	testkit.Contains(t, soma("face create udp://127.0.0.1:7000 --mtu 1200"), "created")
	testkit.Contains(t, soma("face create udp://127.0.0.1:7000 --permanent --reliability on"), "exists", "permanent", "reliability")
	events.await("created: udp4://127.0.0.1:7000")
	soma("route add /a udp://127.0.0.1:7000 --cost 3")
	soma("strategy set /a multicast")
	testkit.Contains(t, soma("cs config --capacity 9"), "capacity  9")
	testkit.Eventually(t, "NFD lists the route", func() bool { return strings.Contains(soma("route fib"), "/a  ") })
	testkit.Contains(t, d.nfdc("status report"), "cost=3", "prefix=/a strategy=/localhost/nfd/strategy/multicast", "capacity=9", "mtu=1200")
	testkit.Contains(t, soma("strategy --json"), `"prefix":"/a"`)
	testkit.Contains(t, soma("cs erase /"), "erased")
	soma("route remove /a udp://127.0.0.1:7000")
	soma("face destroy udp://127.0.0.1:7000")
	testkit.Contains(t, d.soma("status").stderr, "may be NFD")
}

func TestPingsCrossBothWays(t *testing.T) {
	if !withPeers(t, "ndnping", "ndnpingserver") {
		return
	}
	d := runNode(t, "--name", "/hub")
	d.serve("/theirs", "", "ndnpingserver")
	d.serve("/ours", "", binary, "pingserver")
	for _, prefix := range []string{"/theirs", "/ours", "/hub"} {
		testkit.Contains(t, d.run("ndnping", "-c3", "-i10", prefix), "3 packets transmitted, 3 received")
		testkit.Contains(t, d.run(binary, "ping", "-c3", "-i10", prefix), "3 sent, 3 received")
	}
}

func TestFileCrossesSomaNFDAndNDNdBothWays(t *testing.T) {
	if !withPeers(t, "nfd", "ndnd", "ndnputchunks", "ndncatchunks") {
		return
	}
	content := make([]byte, 50e6)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	path, want := writeFile(t, "file", string(content)), sha256.Sum256(content)

	first, middle, last := runNodeAt(t, filepath.Join(testkit.SocketDir(t), "s"), "--listen", "udp4://127.0.0.1:6362"), runNFD(t), runNDNd(t)
	first.soma("face", "create", "udp4://127.0.0.1:6363", "--mtu", "1400").ok(t)
	for _, hop := range []struct {
		from        *daemon
		prefix, uri string
	}{
		{first, "/last", "udp4://127.0.0.1:6363"}, {middle, "/last", "tcp4://127.0.0.1:6364"},
		{last, "/first", "tcp4://127.0.0.1:6363"}, {middle, "/first", "udp4://127.0.0.1:6362"},
	} {
		hop.from.soma("route", "add", hop.prefix, hop.uri).ok(t)
	}
	put := map[string][]string{"ours": {binary, "put"}, "theirs": {"ndnputchunks", "-q", "-S", "id:/localhost/identity/digest-sha256"}}
	cat := map[string][]string{"ours": {"ndncatchunks", "-q"}, "theirs": {binary, "cat"}}
	for end, nodes := range map[string][2]*daemon{"/first/": {first, last}, "/last/": {last, first}} {
		for whose := range put {
			nodes[0].serve(end+whose, path, put[whose]...)
			testkit.Equal(t, sha256.Sum256([]byte(nodes[1].run(cat[whose][0], cat[whose][1], end+whose))), want)
		}
	}
}

func TestReadingsCrossNFDWithAgeAsALowerBound(t *testing.T) {
	if !withPeers(t, "nfd") {
		return
	}
	sensor, middle, hub := runNode(t), runNFD(t), runNode(t, "--route", "/alice=udp4://127.0.0.1:6363")
	middle.soma("route", "add", "/alice", sensor.uri("udp4")).ok(t)
	sensor.sense("synth://body", "--prefix", "/alice", "--period", "50ms")
	var first, later query.Answer
	testkit.Eventually(t, "a reading comes", func() bool { first, _ = hub.get("/alice/hr"); return first.Seq != nil })
	testkit.Equal(t, first.AgeExact, false)
	// NFD's own choice would be its oldest copy, for ever.
	for _, asker := range []*daemon{hub, middle} {
		testkit.Eventually(t, "a later one comes", func() bool { later, _ = asker.get("/alice/hr"); return later.Fresh && *later.Seq > *first.Seq+20 })
	}
}

func TestLinkReliabilityIsNFDs(t *testing.T) {
	if !withPeers(t, "nfd") {
		return
	}
	theirs, ours := runNFD(t), runNodeAt(t, filepath.Join(testkit.SocketDir(t), "s"), "--name", "/hub", "--listen", "udp4://127.0.0.1:6362")
	theirs.soma("face", "create", "udp4://127.0.0.1:7002", "--reliability", "on").ok(t)
	ours.soma("face", "create", "udp4://127.0.0.1:7001", "--reliability", "on").ok(t)
	lossyWire(t)
	theirs.soma("route", "add", "/hub", "udp4://127.0.0.1:7002").ok(t)
	testkit.Eventually(t, "the route works", func() bool { return theirs.reaches("/hub") })
	testkit.Contains(t, theirs.soma("ping", "/hub", "-c50", "-i20", "-o20s").ok(t), "50 sent, 50 received")
}

// lossyWire joins soma at 6362, by 7001, to NFD at 6363, by 7002. It loses every
// seventh frame each way, and never the same packet twice.
func lossyWire(t *testing.T) {
	at := func(port int) *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }
	var ends [2]*net.UDPConn
	for i := range ends {
		var err error
		ends[i], err = net.DialUDP("udp4", at(7001+i), at(6362+i))
		testkit.Check(t, err)
		t.Cleanup(func() { _ = ends[i].Close() })
	}
	for i := range ends {
		go func() {
			lost, buffer := map[uint64]bool{}, make([]byte, ndn.MaxFrameSize)
			for count := 1; ; count++ {
				n, err := ends[i].Read(buffer)
				var frame ndn.Frame
				if err != nil || frame.Parse(buffer[:n]) != nil {
					return
				}
				if count%7 == 0 && !lost[frame.Sequence] {
					lost[frame.Sequence] = true
				} else {
					_, _ = ends[1-i].Write(buffer[:n])
				}
			}
		}()
	}
}

func TestMulticastReachesNFD(t *testing.T) {
	if !withPeers(t, "nfd") {
		return
	}
	ours := runNodeApart(t, "--name", "/far", "--route", "/near=udp4://224.0.23.170")
	plug(t, ours)
	theirs := runNFD(t)
	theirs.serve("/near", "", binary, "pingserver", "--size", "8000")
	testkit.Eventually(t, "NFD is reached", func() bool { return ours.reaches("/near") })
	group := nfd.FaceFilter{URI: new("udp4://224.0.23.170:56363")}
	faces, err := admin.List[nfd.FaceStatus](t.Context(), theirs.client(), "faces/query", group.Component())
	testkit.Check(t, err)
	theirs.soma("route", "add", "/far", fmt.Sprint(faces[0].ID)).ok(t)
	testkit.Eventually(t, "soma is reached", func() bool { return theirs.reaches("/far") })
}
