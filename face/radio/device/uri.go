// Package device opens IEEE 802.15.4 radios.
package device

import (
	"fmt"
	"strings"
)

// Spec describes a radio.
type Spec struct{ Scheme, Address string }

// ParseURI reads a radio's URI. Its error names the URI.
func ParseURI(uri string) (Spec, error) {
	scheme, address, _ := strings.Cut(uri, "://")
	if address == "" {
		return Spec{}, fmt.Errorf("bad URI %q: it names no radio", uri)
	}
	return Spec{scheme, address}, nil
}
