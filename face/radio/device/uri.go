package device

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/internal/serialport"
)

// defaultPAN is Contiki-NG's.
const defaultPAN = 0xABCD

// Spec describes a radio.
type Spec struct {
	scheme string
	place  string // HOST:PORT, a device's path, or an interface

	pan              uint16
	channel          uint8
	power            int // dBm
	baud             int
	address          uint64 // 0 unless given
	hasPAN, hasPower bool
	hasOptions       bool
}

// String returns the URI of the radio's face, which has no options.
func (s Spec) String() string { return s.scheme + "://" + s.place }

// Includes reports whether other names the same radio, with the same options or none.
func (s Spec) Includes(other Spec) bool {
	return s == other || s.String() == other.String() && !other.hasOptions
}

// CanSleep reports whether the radio's receiver can be off between polls. A dongle's firmware
// would go on listening, and acknowledge frames that the node then ignored.
func (s Spec) CanSleep() bool { return s.scheme != "slip" }

// ParseURI reads a radio's URI, and opens nothing. Its error names the URI.
func ParseURI(uri string) (Spec, error) {
	s := Spec{pan: defaultPAN, channel: zep.DefaultChannel, baud: serialport.DefaultBaud}
	base, query, _ := strings.Cut(uri, "?")
	s.scheme, s.place, _ = strings.Cut(base, "://")
	known, err := s.checkPlace()
	if err == nil {
		err = s.setOptions(query, known)
	}
	if err != nil {
		return Spec{}, fmt.Errorf("bad URI %q: %w", uri, err)
	}
	return s, nil
}

// checkPlace makes the place canonical, and returns the scheme's options.
func (s *Spec) checkPlace() (options []string, err error) {
	switch s.scheme {
	case "zep":
		s.place, err = hostAndPort(s.place)
		return []string{"pan", "channel", "power", "address"}, err
	case "slip":
		s.place = path.Clean(s.place)
		if !path.IsAbs(s.place) || s.place == "/" {
			err = errors.New("name the serial device by its whole path, as in slip:///dev/ttyACM0")
		}
		return []string{"pan", "channel", "power", "baud"}, err
	case "wpan":
		const maxInterfaceName = 15
		if s.place == "" || len(s.place) > maxInterfaceName || strings.ContainsAny(s.place, "/:[ ") {
			err = errors.New("name the interface, as in wpan://wpan0")
		}
		return []string{"pan", "power", "address"}, err
	}
	return nil, errors.New("a radio is zep://HOST:PORT, slip:///dev/ttyACM0 or wpan://wpan0")
}

func hostAndPort(place string) (string, error) {
	u, err := url.Parse("zep://" + strings.ReplaceAll(place, "%", "%25"))
	if err == nil && u.Host == strings.TrimSuffix(place, "/") {
		port, err := strconv.ParseUint(cmp.Or(u.Port(), strconv.Itoa(zep.Port)), 10, 16)
		host := u.Hostname()
		ip, _ := netip.ParseAddr(host)
		if err == nil && port != 0 && host != "" && !ip.IsUnspecified() && !ip.IsMulticast() && strings.Contains(host, ":") == (place[0] == '[') {
			return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
		}
	}
	return "", errors.New("name the medium's own address, as in zep://127.0.0.1:17754 or zep://[::1]")
}

func (s *Spec) setOptions(query string, known []string) error {
	values, err := url.ParseQuery(strings.ReplaceAll(query, "+", "%2B"))
	if err != nil {
		return fmt.Errorf("write options as in ?pan=0xabcd&power=0: %w", err)
	}
	s.hasOptions = len(values) > 0
	for _, key := range slices.Sorted(maps.Keys(values)) {
		switch {
		case !slices.Contains(known, key):
			return fmt.Errorf("%s:// has no option %q: use %s", s.scheme, key, strings.Join(known, ", "))
		case len(values[key]) > 1:
			return fmt.Errorf("%s is given twice", key)
		}
		if want, ok := s.set(key, values.Get(key)); !ok {
			return fmt.Errorf("%s is %q: use %s", key, values.Get(key), want)
		}
	}
	return nil
}

// set applies one option. It returns the values that the option accepts, and whether this is one of them.
func (s *Spec) set(key, value string) (want string, ok bool) {
	n, err := strconv.ParseInt(value, 10, 32)
	switch key {
	case "pan": // It is always hexadecimal, since 0023 would be ambiguous.
		digits, prefixed := strings.CutPrefix(strings.ToLower(value), "0x")
		pan, err := strconv.ParseUint(digits, 16, 16)
		s.pan, s.hasPAN = uint16(pan), true
		return "0x0000 to 0xfffe", err == nil && prefixed && pan != ieee802154.AnyPAN
	case "channel":
		s.channel = uint8(n)
		return "11 to 26", err == nil && n == int64(s.channel) && zep.IsChannel(s.channel)
	case "power":
		s.power, s.hasPower = int(n), true
		return "whole dBm, from -40 to 20", err == nil && n >= -40 && n <= 20
	case "baud":
		s.baud = int(n)
		return "9600 to 4000000", err == nil && n >= 9600 && n <= 4_000_000
	}
	address, err := ieee802154.ParseLong(value)
	s.address = address.Value
	return "eight bytes, not all zero, as in 02:00:00:00:00:00:00:01", err == nil && s.address != 0
}
