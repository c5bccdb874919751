package fabric

import (
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// namespace is a network namespace, with the sockets that configure it.
type namespace struct {
	handle netns.NsHandle
	*netlink.Handle
	ioctls     int          // a socket to make ioctl calls on
	interfaces int          // how many have been named
	bridge     netlink.Link // of a switch
}

// onOwnThread runs work on a thread that ends afterwards, so that no other goroutine ever runs in a namespace that work has
// entered.
func onOwnThread(work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			result <- work()
			return
		}
		// The process's first thread cannot end, and /proc shows its namespaces as the process's. So it is kept busy here
		// while another thread does the work.
		defer runtime.UnlockOSThread()
		result <- onOwnThread(work)
	}()
	return <-result
}

func newNamespace() (ns *namespace, err error) {
	ns = new(namespace)
	return ns, onOwnThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		if ns.handle, err = netns.GetFromPath("/proc/thread-self/ns/net"); err != nil {
			return err
		}
		// IPv6 would only chatter on the links. If it stays on, it does no harm.
		_ = os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)
		if ns.ioctls, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		if ns.Handle, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		return ns.LinkSetUp(loopback())
	})
}

func loopback() netlink.Link { return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}} }

// within runs work in the namespace. The sockets and processes that it makes stay there.
func (ns *namespace) within(work func() error) error {
	return onOwnThread(func() error {
		if err := netns.Set(ns.handle); err != nil {
			return err
		}
		return work()
	})
}

// has reports whether the kernel has a queueing discipline.
func (ns *namespace) has(q netlink.Qdisc) bool { return ns.QdiscAdd(q) == nil && ns.QdiscDel(q) == nil }

// disableOffload makes an interface send whole frames with their checksums. A veth otherwise leaves checksums and segmentation
// to the receiver, and a frame that is carried through user space would lose them.
func (ns *namespace) disableOffload(name string) error {
	value := struct{ command, on uint32 }{command: unix.ETHTOOL_STXCSUM}
	request := struct {
		name  [unix.IFNAMSIZ]byte
		value unsafe.Pointer
		_     [24]byte
	}{value: unsafe.Pointer(&value)}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(ns.ioctls), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("turning off checksum offload: %w", errno)
	}
	return nil
}
