// Package ethernet reads and writes NDN's Ethernet frames, and the URIs of their faces.
package ethernet

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// MAC is a 48-bit address.
type MAC [6]byte

// DefaultGroup is the multicast group of NDN forwarders.
func DefaultGroup() MAC { return MAC{0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa} }

// ParseMAC reads six pairs of digits, which colons or hyphens separate.
func ParseMAC(text string) (MAC, error) {
	pairs := strings.Split(strings.ReplaceAll(text, "-", ":"), ":")
	var m MAC
	for i, pair := range pairs {
		b, err := hex.DecodeString(pair)
		if err != nil || len(b) != 1 || len(pairs) != len(m) {
			return MAC{}, errors.New("a MAC address is six pairs of hexadecimal digits, as in ether://[02:00:00:00:00:01]")
		}
		m[i] = b[0]
	}
	return m, nil
}

// String returns the address in lower case, with colons.
func (m MAC) String() string { return strings.ReplaceAll(fmt.Sprintf("% x", m[:]), " ", ":") }

// URI returns the canonical URI of a face to the address.
func (m MAC) URI() string { return "ether://[" + m.String() + "]" }

// IsGroup reports whether the address is multicast or broadcast.
func (m MAC) IsGroup() bool { return m[0]&1 != 0 }

// IsHost reports whether the address can be one interface's own.
func (m MAC) IsHost() bool { return !m.IsGroup() && m != MAC{} }

// ParseURI reads what MAC.URI writes, and nothing else.
func ParseURI(uri string) (MAC, error) {
	m, err := ParseMAC(strings.TrimSuffix(strings.TrimPrefix(uri, "ether://["), "]"))
	if err != nil || m.URI() != uri {
		return MAC{}, fmt.Errorf("%q is not a canonical face URI, such as ether://[02:00:00:00:00:0a]", uri)
	}
	return m, nil
}

// DeviceScheme and an interface's name make the local URI of its faces.
const DeviceScheme = "dev://"

// CheckInterface refuses a name that Linux does not allow, or that a URI cannot hold.
func CheckInterface(name string) error {
	if name == "" || len(name) > 15 || strings.ContainsAny(name, "/:?%[] \t\n") {
		return errors.New("name an interface, in up to 15 bytes, as in dev://eth0")
	}
	return nil
}
