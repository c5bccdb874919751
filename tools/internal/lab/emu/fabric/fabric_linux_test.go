package fabric

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// build makes a scenario's network. It lives in namespaces of its own, which end with the test's process.
func build(t *testing.T, shaping, text string) *Fabric {
	t.Helper()
	s, err := scenario.Parse("net.yaml", text)
	testkit.Check(t, err)
	f, err := Build(&plan.Plan{Shaping: shaping, Nodes: s.Nodes, Switches: s.Switches, Links: s.Links, Radio: s.Radio})
	if errors.Is(err, syscall.EPERM) {
		testkit.Missing(t, "needs root, to make network namespaces")
	}
	testkit.Check(t, err)
	return f
}

// listen opens a UDP socket in a node's namespace.
func listen(t *testing.T, f *Fabric, node, address string) (conn *net.UDPConn) {
	t.Helper()
	testkit.Check(t, f.Within(node, func() (err error) {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
		return err
	}))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// arrives sends a text, and reports whether it comes before the timeout. It passes over any other text.
func arrives(t *testing.T, from, to *net.UDPConn, text string, timeout time.Duration) bool {
	t.Helper()
	_, err := from.WriteTo([]byte(text), to.LocalAddr())
	testkit.Check(t, err)
	testkit.Check(t, to.SetReadDeadline(time.Now().Add(timeout)))
	for buffer := make([]byte, 100); ; {
		n, err := to.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return false
		}
		testkit.Check(t, err)
		if string(buffer[:n]) == text {
			return true
		}
	}
}

func awaitDelivery(t *testing.T, from, to *net.UDPConn, text string) {
	t.Helper()
	testkit.Eventually(t, text+" arrives", func() bool { return arrives(t, from, to, text, time.Second) })
}

func TestALinkCarriesDatagramsUnlessItIsCut(t *testing.T) {
	for name, c := range map[string]struct {
		shaping string
		delay   time.Duration
	}{
		"plain":                        {},
		"delayed as the kernel allows": {"", 20 * time.Millisecond},
		"delayed in user space":        {plan.ModelUser, 20 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			f := build(t, c.shaping, "nodes: [a, b]\nlinks: {a b: {delay: "+c.delay.String()+"}}")
			a, b := listen(t, f, "a", "10.0.0.1:6363"), listen(t, f, "b", "10.0.0.2:6363")
			began := time.Now()
			awaitDelivery(t, a, b, "there")
			awaitDelivery(t, b, a, "back")
			testkit.Equal(t, time.Since(began) >= 2*c.delay, true)

			testkit.Check(t, f.SetCut("b", "a", true))
			testkit.Check(t, f.SetCut("a", "b", true))
			testkit.Equal(t, f.Links()[0].Cut, true)
			testkit.Equal(t, arrives(t, a, b, "while cut", 100*time.Millisecond), false)

			testkit.Check(t, f.SetCut("a", "b", false))
			awaitDelivery(t, a, b, "after healing")
		})
	}
}

func TestJoinedSwitchesMakeOneSubnet(t *testing.T) {
	f := build(t, "", "nodes: [a, b]\nswitches: [x, y]\nlinks: [a x, x y, y b]")
	testkit.Equal(t, f.Links()[0].Ends, [2]string{"eth0 10.128.0.1", "eth0"})
	testkit.Equal(t, f.Links()[2].Ends, [2]string{"eth1", "eth0 10.128.0.2"})
	awaitDelivery(t, listen(t, f, "a", "10.128.0.1:6363"), listen(t, f, "b", "10.128.0.2:6363"), "across both")
}

func TestEachNodeGetsTheFlagsForItsLinks(t *testing.T) {
	f := build(t, "", "nodes: [a, b, c, d, e]\nswitches: [x]\nlinks: {a b: udp, b c: ethernet, c d e: radio, e x: udp}")
	for node, flags := range map[string]string{
		"a": "--listen=udp4://0.0.0.0:6363 --peer=udp4://10.0.0.2",
		"b": "--listen=udp4://0.0.0.0:6363 --peer=udp4://10.0.0.1 --listen=dev://eth1",
		"c": "--listen=dev://eth0 --listen=zep://127.0.0.1:17754",
		"d": "--listen=zep://127.0.0.1:17754",
		"e": "--listen=zep://127.0.0.1:17754 --listen=udp4://224.0.23.170%eth0",
	} {
		testkit.Equal(t, strings.Join(f.Flags(node), " "), flags)
	}
	testkit.Equal(t, f.Links()[2], plan.Link{A: "c", B: "d", Transport: "radio", Model: plan.ModelMedium, Ends: [2]string{"radio", "radio"}})
}

func TestCuttingALinkThatIsNotThereSaysWhatIs(t *testing.T) {
	f := build(t, "", "nodes: [a, b, c]\nlinks: [a b]")
	testkit.Fails(t, f.SetCut("a", "c", true), "no link joins a and c; a has links to b")
	testkit.Fails(t, f.SetCut("c", "a", true), "c has links to nothing")
	testkit.Fails(t, f.SetCut("z", "a", true), "no node or switch is named z")
}

func TestEachLinkAndSegmentHasASubnetOfItsOwn(t *testing.T) {
	testkit.Equal(t, hostIn(pairBase, pairBits, scenario.MaxLinks-1, 2).String(), "10.0.255.254/30")
	testkit.Equal(t, hostIn(segmentBase, segmentBits, scenario.MaxSwitches-1, scenario.MaxNodes).String(), "10.143.244.0/20")
	segments := segmentsOf(&plan.Plan{Switches: []string{"x", "y", "z"}, Links: []scenario.Link{{A: "x", B: "z"}, {A: "y", B: "a"}, {A: "a", B: "x"}}})
	testkit.Equal(t, []int{segments["x"].number, segments["y"].number, segments["z"].number}, []int{0, 1, 0})
}

func TestGossipingNodesJoinTheFirstThreeThatRun(t *testing.T) {
	f := build(t, "", "nodes: [a: {off: true}, b, c, d, e]\nswitches: [x, y]\nlinks: [a x, b x, x y, c y, d y, e y]\ngossip: true")
	for node, flags := range map[string]string{
		"a": "--gossip=10.128.0.1:7946 --join=10.128.0.2:7946 --join=10.128.0.3:7946 --join=10.128.0.4:7946",
		"c": "--gossip=10.128.0.3:7946 --join=10.128.0.2:7946 --join=10.128.0.4:7946",
	} {
		testkit.Equal(t, strings.Join(f.Flags(node), " "), flags)
	}
	neighbours, err := f.namespaces["e"].NeighList(0, syscall.AF_INET)
	testkit.Check(t, err)
	testkit.Equal(t, len(neighbours), 4)
}
