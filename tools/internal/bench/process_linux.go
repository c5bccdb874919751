package bench

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/sockio"
)

// process is the forwarder's ID, or 0 if that is unknown.
type process int32

// processAt finds the process at the other end of a Unix socket.
func processAt(conn net.Conn) (p process) {
	if d := sockio.NewDirect(conn); d != nil {
		_ = d.Raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				p = process(peer.Pid)
			}
		})
	}
	return p
}

// usage returns nil if the process cannot be seen in /proc.
func (p process) usage() *usage {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p))
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p))
	if err != nil || len(threads) == 0 {
		return nil
	}
	mebibytes := func(field string) (kibibytes float64) {
		_, after, _ := strings.Cut(string(status), field)
		_, _ = fmt.Sscan(after, &kibibytes)
		return kibibytes / 1024
	}
	u := &usage{peakMiB: mebibytes("VmHWM:"), anonMiB: mebibytes("RssAnon:")}
	for _, thread := range threads {
		var running, waiting, turns int64
		text, _ := os.ReadFile(thread) // a thread that has ended counts for nothing
		_, _ = fmt.Sscan(string(text), &running, &waiting, &turns)
		u.cpu += time.Duration(running)
		u.wakes += turns
	}
	return u
}
