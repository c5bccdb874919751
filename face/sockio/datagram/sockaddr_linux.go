package datagram

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// sockaddr is a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (s *sockaddr) get(zones *zoneCache) netip.AddrPort {
	port := binary.BigEndian.Uint16(s[2:])
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(s[4:])), port)
	}
	addr := netip.AddrFrom16([16]byte(s[8:]))
	if index := binary.NativeEndian.Uint32(s[24:]); index != 0 {
		addr = addr.WithZone(zones.name(index))
	}
	return netip.AddrPortFrom(addr, port)
}

func (s *sockaddr) set(to netip.AddrPort, zones *zoneCache) (size uint32) {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s[2:], to.Port())
	if to.Addr().Is4() {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[4:]) = to.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
	*(*[16]byte)(s[8:]) = to.Addr().As16()
	if zone := to.Addr().Zone(); zone != "" {
		binary.NativeEndian.PutUint32(s[24:], zones.index(zone))
	}
	return unix.SizeofSockaddrInet6
}

// zoneCache names the interfaces of link-local addresses. It is read again every
// few seconds, since an interface that comes back has a new index.
type zoneCache struct {
	interfaces []net.Interface
	readAt     time.Time
}

func (z *zoneCache) current() []net.Interface {
	if time.Since(z.readAt) > 2*time.Second {
		z.interfaces, _ = net.Interfaces() // If this fails, zones are written as numbers.
		z.readAt = time.Now()
	}
	return z.interfaces
}

func (z *zoneCache) name(index uint32) string {
	for _, i := range z.current() {
		if i.Index == int(index) {
			return i.Name
		}
	}
	return strconv.Itoa(int(index))
}

func (z *zoneCache) index(name string) uint32 {
	for _, i := range z.current() {
		if i.Name == name {
			return uint32(i.Index)
		}
	}
	n, _ := strconv.ParseUint(name, 10, 32)
	return uint32(n)
}
