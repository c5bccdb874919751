package test

import (
	"bufio"
	endian "encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
)

// bench holds stand-ins for dongles that run slip-radio, all in each other's range.
type bench struct {
	t       *testing.T
	dir     string
	mu      sync.Mutex
	dongles map[uint64]*dongle // by address
}

type dongle struct {
	line       *os.File
	parameters map[uint16]uint16
	unicasts   int
}

func newBench(t *testing.T) *bench {
	return &bench{t: t, dir: t.TempDir(), dongles: map[uint64]*dongle{}}
}

func (b *bench) path(address uint64) string { return filepath.Join(b.dir, fmt.Sprint("tty", address)) }

// openPTY makes a pseudo-terminal appear at a path, and returns its far end.
func openPTY(t *testing.T, path string) *os.File {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		testkit.Missing(t, fmt.Sprint("needs pseudo-terminals: ", err))
	}
	testkit.Check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	testkit.Check(t, err)
	testkit.Check(t, os.Symlink(fmt.Sprint("/dev/pts/", number), path))
	line := os.NewFile(uintptr(fd), path)
	t.Cleanup(func() { _ = line.Close() })
	return line
}

func (b *bench) plug(address uint64) *dongle {
	d := &dongle{line: openPTY(b.t, b.path(address)), parameters: map[uint16]uint16{}}
	go func() {
		unescape := strings.NewReplacer("\xdb\xdc", "\xc0", "\xdb\xdd", "\xdb", "\xc0", "")
		for r := bufio.NewReader(d.line); ; {
			message, err := r.ReadString(0xc0)
			if err != nil {
				return
			}
			b.obey(d, address, []byte(unescape.Replace(message)))
		}
	}()
	return d
}

func (b *bench) unplug(d *dongle) {
	testkit.Check(b.t, os.Remove(d.line.Name()))
	testkit.Check(b.t, d.line.Close())
}

// say puts log text before each message, as firmware that shares its line may.
func (d *dongle) say(message []byte) {
	escaped := strings.NewReplacer("\xc0", "\xdb\xdc", "\xdb", "\xdb\xdd").Replace(string(message))
	_, _ = d.line.WriteString("[INFO: Main] chatter\n\xc0" + escaped + "\xc0")
}

func (b *bench) obey(d *dongle, address uint64, m []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch string(m[:min(2, len(m))]) {
	case "?M":
		b.dongles[address] = d
		d.say(endian.BigEndian.AppendUint64([]byte("!M"), address))
	case "!V":
		d.parameters[endian.BigEndian.Uint16(m[2:])] = endian.BigEndian.Uint16(m[4:])
	case "!S":
		status, transmissions := b.radiate(d, address, m[4:])
		d.say([]byte{'!', 'R', m[2] - 1, 0, 1}) // a stale report
		d.say([]byte{'!', 'R', m[2], status, transmissions})
	}
}

// radiate loses one unicast in twenty, and reports that it was not acknowledged.
func (b *bench) radiate(d *dongle, address uint64, frame []byte) (status, transmissions byte) {
	var f ieee802154.Frame
	if f.Parse(ieee802154.AppendChecksum(frame)) != nil || f.From.Value != address || f.Type != ieee802154.Data {
		b.t.Errorf("the dongle was given % x", frame)
	}
	if f.AckRequest {
		if d.unicasts++; d.unicasts%20 == 0 {
			return 2, 8
		}
	}
	for at, other := range b.dongles {
		if other != d && other.parameters[1] == d.parameters[1] && (f.To == ieee802154.Broadcast() || f.To.Value == at) {
			other.say(frame)
		}
	}
	return 0, 1
}

func TestTwoDonglesCarryDataAndSurviveUnplugging(t *testing.T) {
	t.Parallel()
	const first, second = 0xc0db01, 0xc0db02 // which need escaping
	b := newBench(t)
	one := b.plug(first)
	b.plug(second)
	near := runNode(t, "--insecure", "--name", "/near", "--listen", "slip://"+b.path(first)+"?channel=15&power=-8")
	far := runNode(t, "--insecure", "--name", "/far", "--listen", "slip://"+b.path(second)+"?channel=15")
	fetchesKilobytes(near, far, "/far", 1)
	near.soma("ping", "/far/large", "-c4", "-i50ms", "-o20s").ok(t) // each lost frame is sent again
	testkit.Equal(t, near.status().Drops["malformed"], 0)
	testkit.Equal(t, strings.Count(near.log.String(), "chatter"), 20)

	_, err := one.line.Write(append(make([]byte, 3000), 0xc0))
	testkit.Check(t, err)
	testkit.Eventually(t, "noise is counted", func() bool { return near.status().Drops["malformed"] > 0 })

	b.unplug(one)
	near.await("it has gone away").await("plug the dongle in")
	testkit.Contains(t, near.soma("face").ok(t), "down")
	one = b.plug(first)
	testkit.Eventually(t, "the link is back", func() bool { return near.reaches("/far/large") })
	testkit.Equal(t, near.stop(syscall.SIGTERM), 0)
	b.mu.Lock()
	defer b.mu.Unlock()
	testkit.Equal(t, one.parameters, map[uint16]uint16{1: 15, 2: 0xabcd, 6: 0xfff8})
}

// refusesRadio checks that a node does not start, and says why.
func refusesRadio(t *testing.T, uri string, wrapper []string, parts ...string) {
	t.Helper()
	words := slices.Concat(wrapper, []string{binary, "run", "--insecure", "--socket", filepath.Join(testkit.SocketDir(t), "s"), "--listen", uri})
	r := finish(t, exec.Command(words[0], words[1:]...))
	testkit.Contains(t, r.stderr, parts...)
	testkit.Equal(t, r.code, 1)
}

func TestAnUnusableDongleSaysWhatToDo(t *testing.T) {
	t.Parallel()
	silent := filepath.Join(t.TempDir(), "silent")
	refusesRadio(t, "slip://"+silent, nil, silent, "plug the dongle in")
	openPTY(t, silent)
	refusesRadio(t, "slip://"+silent, nil, "runs Contiki-NG's slip-radio")
	refusesRadio(t, "slip://"+writeFile(t, "plain", ""), nil, "not a usable serial device")
}
