package face

import (
	"fmt"
	"net/netip"
	"strings"
)

// Endpoint is an IP address and port, with the protocol that is spoken there.
type Endpoint struct {
	Protocol string // a URI's scheme without its 4 or 6
	Addr     netip.AddrPort
}

// Network is the protocol with its address family, such as udp4.
func (e Endpoint) Network() string {
	if e.Addr.Addr().Is4() {
		return e.Protocol + "4"
	}
	return e.Protocol + "6"
}

// String returns the canonical URI, such as udp4://192.0.2.1:6363.
func (e Endpoint) String() string {
	if e.Protocol == "ws" {
		return "ws://" + e.Addr.String()
	}
	return e.Network() + "://" + e.Addr.String()
}

// IsLocal reports whether a forwarder at the endpoint may take this host for local. As in NFD, over UDP it never does.
func (e Endpoint) IsLocal() bool { return e.Protocol != "udp" && e.Addr.Addr().IsLoopback() }

// ParseEndpoint reads a canonical URI, and nothing else. Management demands
// that form, so that one face has one name.
func ParseEndpoint(uri string) (Endpoint, error) {
	scheme, address, _ := strings.Cut(uri, "://")
	addr, err := netip.ParseAddrPort(address)
	e := Endpoint{strings.TrimRight(scheme, "46"), addr}
	if err != nil || e.Protocol != "udp" && e.Protocol != "tcp" || addr.Addr().Is4In6() || e.String() != uri {
		return Endpoint{}, fmt.Errorf("%q is not a canonical face URI, such as udp4://192.0.2.1:6363", uri)
	}
	return e, nil
}

// WiredByteCost is the interference of a byte on an IP link, in nanojoules:
// nominally 100 Mbit/s at 1 mW, which is a four-hundredth of a body radio's.
const WiredByteCost = 0.08
