package gossip

import (
	"context"
	"net"
	"net/netip"
	"slices"
)

// ChooseAddress returns the address that a member bound to bind should give the others. For
// a wildcard, that is the one from which this host reaches a seed. Failing that it is the
// best of the host's own, and loopback if the host has none.
func ChooseAddress(ctx context.Context, bind netip.Addr, seeds []string) netip.Addr {
	if !bind.IsUnspecified() {
		return bind
	}
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	own := hostAddresses()
	for _, seed := range seeds {
		if source := sourceTowards(ctx, seed); slices.Contains(own, source) {
			return source
		}
	}
	if len(own) == 0 {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	// Addresses kept for documentation stand for any host that only a default route leads to.
	byDefault := []netip.Addr{sourceTowards(ctx, "203.0.113.1:9"), sourceTowards(ctx, "[2001:db8:ffff::1]:9")}
	merit := func(a netip.Addr) (points int) {
		for _, holds := range []bool{!a.IsLinkLocalUnicast(), a.Is4() == bind.Is4(), a.IsPrivate(), slices.Contains(byDefault, a)} {
			points *= 2 // so each counts for more than all that follow it
			if holds {
				points++
			}
		}
		return points
	}
	return slices.MaxFunc(own, func(a, b netip.Addr) int { return merit(a) - merit(b) })
}

// HostHas reports whether other hosts could reach this one at an address.
func HostHas(address netip.Addr) bool { return slices.Contains(hostAddresses(), address) }

// hostAddresses lists those of the interfaces that are running. It leaves out loopback, and
// IPv6's link-local addresses, which mean nothing without a zone.
func hostAddresses() (found []netip.Addr) {
	interfaces, _ := net.Interfaces() // a host that does not tell has only loopback
	for _, each := range interfaces {
		if each.Flags&net.FlagRunning == 0 {
			continue
		}
		addresses, _ := each.Addrs()
		for _, address := range addresses {
			prefix, _ := netip.ParsePrefix(address.String())
			if ip := prefix.Addr(); ip.IsGlobalUnicast() || ip.Is4() && ip.IsLinkLocalUnicast() {
				found = append(found, ip)
			}
		}
	}
	return found
}

// sourceTowards is the address that the kernel would send from, if it has a route to HOST:PORT.
func sourceTowards(ctx context.Context, destination string) netip.Addr {
	conn, err := new(net.Dialer).DialContext(ctx, "udp", destination) // which sends nothing there
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}
