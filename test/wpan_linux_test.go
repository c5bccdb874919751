package test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
)

// standInWPAN makes a TUN device with the link type of 802.15.4, on which packet sockets
// work as on a radio. It has no address and no PAN, and goes when the file is closed.
func standInWPAN(t *testing.T, name string) *os.File {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	testkit.Check(t, err)
	request, err := unix.NewIfreq(name)
	testkit.Check(t, err)
	request.SetUint16(unix.IFF_TUN)
	testkit.Check(t, unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
	testkit.Check(t, unix.IoctlSetInt(fd, unix.TUNSETLINK, unix.ARPHRD_IEEE802154))
	tun := os.NewFile(uintptr(fd), name)
	t.Cleanup(func() { _ = tun.Close() })
	return tun
}

// carry moves frames one way, and loses one in fifteen.
func carry(t *testing.T, from *os.File, to *atomic.Pointer[os.File]) {
	const prefix = 4 // flags, and the protocol
	buffer := make([]byte, 2048)
	for count := 1; ; count++ {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if !bytes.Equal(buffer[2:prefix], []byte{0x00, 0xF6}) { // the kernel's own IPv6
			continue
		}
		var f ieee802154.Frame
		if f.Parse(ieee802154.AppendChecksum(buffer[prefix:n])) != nil || f.Type != ieee802154.Data || f.PAN != 0x23 {
			t.Errorf("the interface was given % x", buffer[prefix:n])
		}
		if count%15 != 0 {
			_, _ = to.Load().Write(buffer[:n])
		}
	}
}

func needsTUN(t *testing.T) {
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		testkit.Missing(t, fmt.Sprint("needs TUN devices: ", err))
	}
}

func wpanURI(i int) string {
	return fmt.Sprintf("wpan://wpan%d?pan=0x23&address=02:00:00:00:00:00:00:1%[1]d", i)
}

func TestTwoInterfacesCarryDataAndSurviveGoingAway(t *testing.T) {
	needsTUN(t)
	if !isolated(t) {
		return
	}
	var ends [2]atomic.Pointer[os.File]
	plug := func(i int) { ends[i].Store(standInWPAN(t, fmt.Sprint("wpan", i))) }
	raise := func(i int) {
		shell(t, fmt.Sprintf("ip link set wpan%d up", i))
		go carry(t, ends[i].Load(), &ends[1-i])
	}
	plug(0)
	plug(1)
	raise(0)
	raise(1)
	near, far := runNode(t, "--insecure", "--name", "/near", "--listen", wpanURI(0)), runNode(t, "--insecure", "--name", "/far", "--listen", wpanURI(1))
	fetchesKilobytes(near, far, "/far", 4)

	shell(t, "ip link set wpan0 down")
	near.await("ip link set wpan0 up")
	testkit.Check(t, ends[0].Load().Close())
	near.await("no such interface")
	plug(0)
	raise(0)
	testkit.Eventually(t, "the link is back", func() bool { return near.reaches("/far/large") })
	testkit.Check(t, ends[1].Load().Close())
	far.await("it has gone away")
}

func TestAnUnusableInterfaceSaysWhatToDo(t *testing.T) {
	if _, err := exec.LookPath("setpriv"); err != nil {
		testkit.Missing(t, "needs the program setpriv")
	}
	needsTUN(t)
	if !isolated(t) {
		return
	}
	refusesRadio(t, "wpan://wpan0", nil, "wpan://wpan0: no such interface", "driver")
	refusesRadio(t, "wpan://lo", nil, "not an 802.15.4 node interface")
	standInWPAN(t, "wpan0")
	refusesRadio(t, "wpan://wpan0", nil, "?pan=")
	refusesRadio(t, "wpan://wpan0?pan=0x23", nil, "?address=")
	refusesRadio(t, wpanURI(0), nil, "ip link set wpan0 up")
	shell(t, "ip link set wpan0 up")
	refusesRadio(t, wpanURI(0), []string{"setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"}, "setcap cap_net_raw+ep")
	sleeper := finish(t, exec.Command("setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin",
		binary, "run", "--insecure", "--socket", filepath.Join(testkit.SocketDir(t), "s"), "--listen", wpanURI(0), "--sleep", "1s"))
	testkit.Contains(t, sleeper.stderr, "needs CAP_NET_ADMIN")
}

func TestASleeperSetsItsInterfaceDownBetweenPolls(t *testing.T) {
	needsTUN(t)
	if !isolated(t) {
		return
	}
	var ends [2]atomic.Pointer[os.File]
	for i := range ends {
		ends[i].Store(standInWPAN(t, fmt.Sprint("wpan", i)))
	}
	shell(t, "ip link set wpan0 up") // The sleeper's is down, as after a crash in its sleep.
	go carry(t, ends[0].Load(), &ends[1])
	go carry(t, ends[1].Load(), &ends[0])
	isUp := func() bool {
		link, err := net.InterfaceByName("wpan1")
		testkit.Check(t, err)
		return link.Flags&net.FlagUp != 0
	}
	hub := runNode(t, "--insecure", "--name", "/hub", "--listen", wpanURI(0))
	sleeper := runNode(t, "--insecure", "--name", "/chest", "--role", "sensor", "--listen", wpanURI(1), "--sleep", "200ms")
	for range 3 {
		testkit.Eventually(t, "the interface is down", func() bool { return !isUp() })
		testkit.Eventually(t, "the interface is up", isUp)
	}
	hub.awaitReach("/chest")

	testkit.Eventually(t, "the interface is down", func() bool { return !isUp() })
	testkit.Equal(t, sleeper.stop(syscall.SIGTERM), 0)
	testkit.Equal(t, isUp(), true)
	testkit.Equal(t, strings.Contains(sleeper.log.String(), "gone away"), false)
}
