package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn/nfd"
)

const (
	nearURI    = "ether://[02:00:00:00:00:01]"
	farURI     = "ether://[02:00:00:00:00:02]"
	etherGroup = "ether://[01:00:5e:00:17:aa]"
)

// plugBare is plug with no IP addresses.
func plugBare(t *testing.T, far *daemon) {
	shell(t, fmt.Sprintf(`
		ip link add near address 02:00:00:00:00:01 type veth peer name far address 02:00:00:00:00:02 netns %[1]d
		ip link set near addrgenmode none up
		nsenter -t %[1]d -n ip link set far addrgenmode none up`, far.cmd.Process.Pid))
}

func (d *daemon) shell(script string) {
	shell(d.t, fmt.Sprintf("nsenter -t %d -n %s", d.cmd.Process.Pid, script))
}

func (d *daemon) facesTo(uri string) []nfd.FaceStatus {
	filter := nfd.FaceFilter{URI: &uri}
	c := d.client()
	defer c.Close()
	faces, err := admin.List[nfd.FaceStatus](d.t.Context(), c, "faces/query", filter.Component())
	testkit.Check(d.t, err)
	return faces
}

// serveLarge answers pings with Data that takes several frames.
func (d *daemon) serveLarge(prefix string) {
	d.serve(prefix, "", binary, "pingserver", "--size", "8500")
}

func (d *daemon) awaitReach(prefix string) {
	d.t.Helper()
	testkit.Eventually(d.t, prefix+" is reached", func() bool { return d.reaches(prefix) })
}

func TestNodesFindEachOtherOverEthernetAndFollowTheInterface(t *testing.T) {
	if !isolated(t) {
		return
	}
	shell(t, "ip link add spare type bridge")
	near, far := runNode(t, "--listen", "dev://near", "--name", "/near"), runNodeApart(t, "--listen", etherGroup, "--name", "/far")
	near.await("no such Ethernet interface").await("interfaces=spare")
	near.serveLarge("/a")
	far.serveLarge("/b")
	group := near.facesTo(etherGroup)[0].ID
	works := func() { t.Helper(); near.awaitReach("/b"); far.awaitReach("/a") }
	isDown := func() bool {
		return strings.Contains(near.soma("face", "show", "dev://near", "--json").ok(t), `"state":"down"`)
	}
	testkit.Equal(t, isDown(), true)
	plugBare(t, far)
	works()
	testkit.Equal(t, near.facesTo(farURI)[0].InBytes > 8500, true)
	testkit.Equal(t, near.facesTo(etherGroup)[0].InInterests, 0)

	for _, mtu := range []uint64{576, 9000} {
		shell(t, fmt.Sprint("ip link set near mtu ", mtu))
		far.shell(fmt.Sprint("ip link set far mtu ", mtu))
		testkit.Eventually(t, "the MTU follows", func() bool { return *near.facesTo(farURI)[0].MTU == min(mtu, 8800) })
		works()
	}
	shell(t, "ip link set near down")
	testkit.Eventually(t, "the face is down", isDown)
	shell(t, "ip link set near up")
	works()

	shell(t, "ip link delete near")
	testkit.Eventually(t, "the neighbour's face closes", func() bool { return len(near.facesTo(farURI)) == 0 })
	plugBare(t, far)
	works()
	testkit.Equal(t, near.facesTo(etherGroup)[0].ID, group)
	testkit.Equal(t, near.stop(syscall.SIGTERM), 0)
}

func TestAnAlarmOvertakesTheQueueOfAnEthernetInterface(t *testing.T) {
	if !isolated(t) {
		return
	}
	if _, err := exec.LookPath("tc"); err != nil {
		testkit.Missing(t, "needs the program tc")
	}
	hub := runNode(t, "--listen", "dev://near", "--name", "/hub")
	gateway := runNodeApart(t, "--listen", "dev://far", "--name", "/gateway", "--role", "gateway", "--state", t.TempDir())
	plugBare(t, gateway)
	hub.serveLarge("/bulk")
	sensor := hub.oximeter("/alice")
	gateway.awaitReach("/bulk")

	// The answers to these pings take the link over two minutes to send.
	shell(t, `
		tc qdisc add dev near root handle 1: tbf rate 32kbit burst 3k limit 1m
		tc qdisc replace dev near parent 1:1 pfifo_fast`)
	gateway.soma("ping", "/bulk", "-c80", "-i1ms", "-o1s")
	queued := func() int {
		return decode[[]struct{ Qlen int }](t, finish(t, exec.Command("tc", "-s", "-j", "qdisc", "show", "dev", "near")).ok(t))[0].Qlen
	}
	testkit.Eventually(t, "the queue is long", func() bool { return queued() > 120 })

	sensor.read(80, 1)
	hub.awaitAlarms("raised delivered")
	testkit.Equal(t, queued() > 30, true)
}

func TestEthernetFacesByConfigurationAndByCommand(t *testing.T) {
	if !isolated(t) {
		return
	}
	far := runNodeApart(t, "--listen", "dev://far", "--name", "/far")
	plugBare(t, far)
	far.await("an interface is up")
	testkit.Eventually(t, "near is up", func() bool {
		return strings.Contains(finish(t, exec.Command("ip", "link", "show", "near")).stdout, "state UP")
	})
	for _, args := range [][]string{{"--peer", farURI}, {"--route", "/far=" + farURI + "%near"}, {"--route", "/far=dev://near"}} {
		near := runNode(t, args...)
		near.awaitReach("/far")
		near.stop(syscall.SIGKILL)
	}

	near := runNode(t)
	testkit.Contains(t, near.soma("face", "create", farURI).stderr, "say which interface")
	testkit.Contains(t, near.soma("face", "create", farURI+"%eth9").stderr, "504", "eth9", "near")
	near.soma("route", "add", "/far", farURI+"%near").ok(t)
	near.awaitReach("/far")
	testkit.Contains(t, near.soma("face", "create", farURI, "--local", "dev://near", "--mtu", "4000").ok(t), "exists")
	testkit.Equal(t, *near.facesTo(farURI)[0].MTU, 1500)

	// A bridge that floods, or promiscuous mode, shows a node what is meant for others.
	far.shell("ip link set far promisc on")
	near.soma("route", "add", "/far/ping", "ether://[02:00:00:00:00:03%near]", "--capture").ok(t)
	testkit.Equal(t, near.reaches("/far"), false)
	testkit.Eventually(t, "the frame is counted", func() bool { return far.status().Drops["foreign_frame"] > 0 })

	start := []string{binary, "run", "--insecure", "--socket", filepath.Join(testkit.SocketDir(t), "s"), "--peer", farURI}
	testkit.Contains(t, finish(t, exec.Command("setpriv", append([]string{"--bounding-set", "-net_raw"}, start...)...)).stderr, "setcap cap_net_raw")
	shell(t, "ip link delete near; ip link add one type veth peer name two; ip link set one up; ip link set two up")
	unsure := exec.Command(start[0], start[1:]...)
	testkit.Eventually(t, "both are up", func() bool { return strings.Count(finish(t, exec.Command("ip", "link")).stdout, "state UP") == 2 })
	testkit.Contains(t, finish(t, unsure).stderr, "say which interface", "one, two")
}

func TestInterestCrossesASegmentOnceFromEachNode(t *testing.T) {
	if !isolated(t) {
		return
	}
	// Only an ad hoc link lets the other two relay it.
	for n, c := range []struct {
		uri  string
		want []uint64
	}{{"dev://eth0", []uint64{1, 0, 0}}, {"dev://eth0?adhoc", []uint64{1, 1, 1}}} {
		shell(t, fmt.Sprintf("ip link add br%d up type bridge mcast_snooping 0", n))
		var nodes []*daemon
		for i := range 3 {
			d := runNodeApart(t, "--route", "/="+c.uri)
			shell(t, fmt.Sprintf("ip link add p%[1]d%[2]d up master br%[1]d type veth peer name eth0 netns %[3]d", n, i, d.cmd.Process.Pid))
			d.shell("ip link set eth0 up")
			d.await("an interface is up")
			nodes = append(nodes, d)
		}
		testkit.Eventually(t, "the bridge forwards", func() bool {
			return strings.Count(finish(t, exec.Command("ip", "-d", "link")).stdout, "state forwarding") == 3*(n+1)
		})
		testkit.Equal(t, nodes[0].reaches("/nobody"), false)
		sent := c.want[0] + c.want[1] + c.want[2]
		for i, d := range nodes {
			testkit.Eventually(t, "all that was sent is heard", func() bool { return d.facesTo(etherGroup)[0].InInterests == sent-c.want[i] })
		}
		for i, d := range nodes {
			testkit.Equal(t, d.facesTo(etherGroup)[0].Traffic, nfd.Traffic{InInterests: sent - c.want[i], OutInterests: c.want[i]})
		}
	}
}

func TestEthernetReachesNFD(t *testing.T) {
	if !withPeers(t, "nfd", "nfdc") {
		return
	}
	ours := runNodeApart(t, "--listen", "dev://far", "--route", "/theirs/group=dev://far")
	plugBare(t, ours)
	ours.await("an interface is up")
	theirs := runNFD(t)
	testkit.Eventually(t, "NFD joins the group", func() bool { return len(theirs.facesTo(etherGroup)) == 1 })
	theirs.soma("route", "add", "/ours/group", "dev://near").ok(t)
	theirs.soma("route", "add", "/ours/host", farURI).ok(t)
	testkit.Contains(t, ours.nfdc("face create "+nearURI+" local dev://far"), "face-created", "local=dev://far", "mtu=1500")
	testkit.Contains(t, ours.nfdc("face create "+nearURI+" local dev://far"), "face-exists")
	testkit.Contains(t, finish(t, ours.command("nfdc", "face", "create", nearURI)).stderr, "406", "dev://eth0")
	testkit.Contains(t, ours.nfdc("channel list"), "dev://far")
	ours.nfdc("route add /theirs/host " + nearURI)

	for prefix, nodes := range map[string][2]*daemon{"/ours": {ours, theirs}, "/theirs": {theirs, ours}} {
		for _, way := range []string{"/group", "/host"} {
			nodes[0].serveLarge(prefix + way)
			nodes[0].serve(prefix+way+"/small", "", binary, "pingserver")
			nodes[1].awaitReach(prefix + way)
			nodes[1].awaitReach(prefix + way + "/small")
		}
	}
	for _, uri := range []string{etherGroup, nearURI} {
		f := ours.facesTo(uri)[0]
		testkit.Equal(t, min(f.InBytes, f.OutBytes) > 8500, true)
	}
	testkit.Equal(t, ours.status().Drops["malformed"], 0)
}

func TestNodesFindEachOtherInAUDPGroup(t *testing.T) {
	if !isolated(t) {
		return
	}
	far := runNodeApart(t, "--name", "/far", "--listen", "udp4://224.0.23.170", "--listen", "udp6://[ff02::1234]")
	far.serveLarge("/a")
	near := []*daemon{runNode(t, "--name", "/four", "--listen", "udp4://224.0.23.170"), runNode(t, "--name", "/six", "--listen", "udp6://[ff02::1234]")}
	for range 2 {
		plug(t, far)
		for _, d := range near {
			d.awaitReach("/a")
			testkit.Equal(t, strings.Count(d.soma("face").ok(t), "non-local  on-demand"), 1)
		}
		near[0].awaitReach("/six")
		shell(t, "ip link delete near")
		for _, d := range near {
			testkit.Eventually(t, "the neighbour's face closes", func() bool { return !strings.Contains(d.soma("face").ok(t), "non-local  on-demand") })
		}
	}
}
