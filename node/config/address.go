package config

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/face"
)

// defaultPort is NDN's.
const defaultPort = 6363

// Address is a face URI as people write it: its host may be a name, and its
// family and port may be left out.
type Address struct {
	Protocol string // udp
	Family   string // "4", "6", or empty for either
	Host     string // empty for every address of this host
	Port     uint16
}

// String returns the URI.
func (a Address) String() string {
	return a.Protocol + a.Family + "://" + net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port)))
}

// ParseAddress reads a URI to listen at. It looks up no name.
func ParseAddress(uri string) (Address, error) {
	scheme, rest, _ := strings.Cut(uri, "://")
	a := Address{Protocol: strings.TrimRight(scheme, "46"), Port: defaultPort}
	if a.Family = scheme[len(a.Protocol):]; a.Protocol != "udp" || len(a.Family) > 1 || scheme == uri {
		return a, fmt.Errorf("bad URI %q: use udp4://HOST:PORT or udp6://[HOST]:PORT", uri)
	}
	rest = strings.TrimSuffix(rest, "/")
	host, port, err := net.SplitHostPort(rest)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(rest, "["), "]")
	} else if n, err := strconv.ParseUint(port, 10, 16); err == nil {
		a.Port = uint16(n)
	} else {
		return a, fmt.Errorf("bad port in %q: use a number from 0 to 65535", uri)
	}
	a.Host = host
	switch ip, err := netip.ParseAddr(host); {
	case err == nil && a.Family != "" && (a.Family == "4") != ip.Unmap().Is4():
		return a, fmt.Errorf("bad URI %q: %s is not an IPv%s address", uri, host, a.Family)
	case err != nil && host != "" && (strings.ContainsAny(host, ":/[]@?#%, ") || strings.Trim(host, "0123456789.") == ""):
		return a, fmt.Errorf("bad host in %q: use a host name, an IPv4 address, or an IPv6 address in brackets", uri)
	}
	return a, nil
}

// ParseRemote reads the URI of another node.
func ParseRemote(uri string) (Address, error) {
	a, err := ParseAddress(uri)
	if ip, _ := netip.ParseAddr(a.Host); err == nil && (a.Host == "" || ip.IsUnspecified() || a.Port == 0) {
		err = fmt.Errorf("bad URI %q: name the other node's own address and port, as in udp4://192.0.2.1:6363", uri)
	}
	return a, err
}

// Resolve returns the address's endpoints: one for each family that it has, IPv4 first.
func (a Address) Resolve(ctx context.Context) (endpoints []face.Endpoint, err error) {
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
			if ip = ip.Unmap(); ip.Is4() == (family == "4") && (a.Family == "" || a.Family == family) {
				endpoints = append(endpoints, face.Endpoint{Protocol: a.Protocol, Addr: netip.AddrPortFrom(ip, a.Port)})
				break
			}
		}
	}
	if len(endpoints) == 0 {
		return nil, fmt.Errorf("%s: the host has no such address", a)
	}
	return endpoints, nil
}
