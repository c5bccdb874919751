package datagram

import (
	"errors"
	"math"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// Express opens a second socket at the address of conn, for urgent datagrams. What the socket
// sends is marked for expedited forwarding, and it receives all datagrams that are marked so.
// It has its own queues in the kernel, so a flood on conn neither delays nor drops its datagrams.
//
// SO_REUSEPORT is set only after conn has been bound, so a second node's attempt to bind the port still fails.
func Express(conn *net.UDPConn) (Conn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	var file *os.File
	if closed := raw.Control(func(first uintptr) { file, err = openBeside(int(first)) }); closed != nil || err != nil {
		return nil, errors.Join(closed, err)
	}
	defer file.Close()
	second, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return New(second.(*net.UDPConn), false)
}

// openBeside opens a socket that shares the address of the socket first.
func openBeside(first int) (*os.File, error) {
	address, err := unix.Getsockname(first)
	if err != nil {
		return nil, err
	}
	family, shift := unix.AF_INET, 0
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	if _, is6 := address.(*unix.SockaddrInet6); is6 {
		family, shift = unix.AF_INET6, 4
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	if family == unix.AF_INET6 {
		err = unix.SetsockoptInt(fd, level, unix.IPV6_V6ONLY, 1)
	}
	err = errors.Join(err,
		unix.SetsockoptInt(fd, level, option, Expedited),
		unix.SetsockoptInt(first, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1),
		unix.Bind(fd, address),
		steer(fd, shift))
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "express"), nil
}

// steer attaches a BPF program by which the kernel gives expedited datagrams to the second socket.
// The traffic class is in the IP header's first 16 bits, shift bits from their low end.
func steer(fd, shift int) error {
	const ipHeader = math.MaxUint32 + 1 - 0x100000 // SKF_NET_OFF
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: ipHeader},
		{Code: unix.BPF_ALU | unix.BPF_AND | unix.BPF_K, K: 0xfc << shift}, // This masks the two ECN bits.
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: Expedited << shift, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: 0},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1},
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}
