package config

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/face/radio/device"
)

// These are the ports that NDN uses by convention.
const (
	unicastPort   = 6363
	multicastPort = 56363
	webSocketPort = 9696
)

var errAdHoc = errors.New("only a multicast group can be ad hoc")

// Address is a face URI as people write it: its host may be a name, and its
// family and port may be left out.
type Address struct {
	Protocol string // udp, tcp, ws or ether
	Family   string // "4", "6", or empty for either
	Host     string // empty for every address of this host
	Port     uint16
	// These are for a multicast group. With no Interface it is joined on all. An Ethernet
	// host may have an Interface too.
	Interface string
	AdHoc     bool
	// Radio is the whole URI of a radio, and then the only field that is set.
	Radio string
}

// String returns the URI.
func (a Address) String() string {
	if a.Radio != "" {
		return a.Radio
	}
	host, query := a.Host, ""
	if a.Interface != "" {
		host += "%" + a.Interface
	}
	if a.AdHoc {
		query = "?adhoc"
	}
	if a.IsEthernet() {
		return a.ethernetURI() + query
	}
	return a.Protocol + a.Family + "://" + net.JoinHostPort(host, strconv.Itoa(int(a.Port))) + query
}

// IsGroup reports whether the host is a multicast group.
func (a Address) IsGroup() bool {
	if a.IsEthernet() {
		return ethernet.MAC(a.MAC()).IsGroup()
	}
	ip, _ := netip.ParseAddr(a.Host)
	return ip.IsMulticast()
}

// IsHost reports whether the address is that of one IP host.
func (a Address) IsHost() bool { return a.Radio == "" && !a.IsEthernet() && !a.IsGroup() }

// ParseAddress reads a URI to listen at. It looks up no name.
func ParseAddress(uri string) (a Address, err error) {
	scheme, rest, hasScheme := strings.Cut(uri, "://")
	scheme = strings.ToLower(scheme)
	if slices.Contains([]string{"zep", "slip", "wpan"}, scheme) && hasScheme {
		uri = scheme + "://" + rest
		_, err = device.ParseURI(uri)
		return Address{Radio: uri}, err
	}
	if !slices.Contains([]string{"udp", "udp4", "udp6", "tcp", "tcp4", "tcp6", "ws", "dev", "ether"}, scheme) || !hasScheme {
		return a, fmt.Errorf("bad URI %q: use udp4://HOST:PORT, udp6://[HOST]:PORT, tcp4://, tcp6://, ws://, dev://INTERFACE, ether://[MAC], or a radio's zep://, slip:// or wpan://", uri)
	}
	a.Protocol = strings.TrimRight(scheme, "46")
	a.Family = scheme[len(a.Protocol):]
	rest, a.AdHoc = strings.CutSuffix(rest, "?adhoc")
	rest = strings.TrimSuffix(rest, "/")
	if scheme == "dev" || scheme == "ether" {
		err = a.setEthernet(scheme, rest)
	} else {
		err = a.setHostPort(rest)
	}
	if err != nil {
		return a, fmt.Errorf("bad URI %q: %w", uri, err)
	}
	return a, nil
}

// setHostPort reads and checks what follows the scheme of an IP address, and fills in the default port.
func (a *Address) setHostPort(text string) error {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	}
	a.Host, a.Interface, _ = strings.Cut(host, "%")
	if !a.IsGroup() { // An IPv6 host keeps its zone as part of its address.
		a.Host, a.Interface = host, ""
	}
	switch {
	case err == nil:
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return errors.New("a port is a number from 0 to 65535")
		}
		a.Port = uint16(n)
	case a.IsGroup():
		a.Port = multicastPort
	case a.Protocol == "ws":
		a.Port = webSocketPort
	default:
		a.Port = unicastPort
	}
	return a.check()
}

func (a *Address) check() error {
	switch ip, err := netip.ParseAddr(a.Host); {
	case err == nil && a.Family != "" && (a.Family == "4") != ip.Unmap().Is4():
		return fmt.Errorf("%s is not an IPv%s address", a.Host, a.Family)
	case err != nil && a.Host != "" && (strings.ContainsAny(a.Host, ":/[]@?#%, ") || strings.Trim(a.Host, "0123456789.") == ""):
		return errors.New("bad host: use a host name, an IPv4 address, or an IPv6 address in brackets")
	case a.IsGroup() && (a.Protocol != "udp" || a.Port == 0):
		return errors.New("a multicast group needs udp and a port, as in udp4://224.0.23.170:56363")
	case a.AdHoc && !a.IsGroup():
		return errAdHoc
	}
	return nil
}

// ParseRemote reads the URI of another node.
func ParseRemote(uri string) (Address, error) {
	a, err := ParseAddress(uri)
	if err == nil && a.IsHost() && (a.isWildcard() || a.Port == 0) {
		err = fmt.Errorf("bad URI %q: name the other node's own address and port, as in udp4://192.0.2.1:6363", uri)
	}
	return a, err
}

// Resolve returns an IP address's endpoints: one for each family that it has, IPv4 first.
func (a Address) Resolve(ctx context.Context) ([]face.Endpoint, error) {
	endpoints, err := a.ResolveAll(ctx)
	return slices.CompactFunc(endpoints, func(a, b face.Endpoint) bool { return a.Network() == b.Network() }), err
}

// ResolveAll returns every endpoint of an IP address, those of IPv4 first.
func (a Address) ResolveAll(ctx context.Context) (endpoints []face.Endpoint, err error) {
	ips := []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	if ip, err := netip.ParseAddr(a.Host); err == nil {
		ips = []netip.Addr{ip}
	} else if a.Host != "" {
		if ips, err = net.DefaultResolver.LookupNetIP(ctx, "ip"+a.Family, a.Host); err != nil {
			return nil, fmt.Errorf("%s: %w", a, err)
		}
	}
	for _, family := range []string{"4", "6"} {
		for _, ip := range ips {
			ip = ip.Unmap()
			if ip.Is4() == (family == "4") && (a.Family == "" || a.Family == family) {
				endpoints = append(endpoints, face.Endpoint{Protocol: a.Protocol, Addr: netip.AddrPortFrom(ip, a.Port)})
			}
		}
	}
	if len(endpoints) == 0 {
		return nil, fmt.Errorf("%s: the host has no such address", a)
	}
	return endpoints, nil
}

// family returns "4", "6", or empty if the address has both or a host name.
func (a Address) family() string {
	if ip, err := netip.ParseAddr(a.Host); err == nil {
		return map[bool]string{true: "4", false: "6"}[ip.Is4()]
	}
	return a.Family
}

func (a Address) isWildcard() bool {
	ip, _ := netip.ParseAddr(a.Host)
	return a.Host == "" || ip.IsUnspecified()
}

// overlaps reports whether two listeners cannot both be opened.
func (a Address) overlaps(b Address) bool {
	return a.Port == b.Port && a.Port != 0 && (a.Protocol == "udp") == (b.Protocol == "udp") && !a.IsGroup() && !b.IsGroup() &&
		(a.family() == "" || b.family() == "" || a.family() == b.family()) && (a.Host == b.Host || a.isWildcard() || b.isWildcard())
}

// checkGroups requires a UDP group to have the same options wherever it is named, so that each interface gets only one face for it.
func (c *Config) checkGroups() error {
	all := c.listenersAndRoutes()
	for i, a := range all {
		for _, b := range all[:i] {
			apart := a.Interface != "" && b.Interface != "" && a.Interface != b.Interface
			if a.IsGroup() && !a.IsEthernet() && a.Host == b.Host && a.Port == b.Port && !apart && (a.Interface != b.Interface || a.AdHoc != b.AdHoc) {
				return fmt.Errorf("%s and %s are one group with different options; write it the same way in both", b, a)
			}
		}
	}
	return nil
}
