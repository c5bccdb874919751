package source

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/serialport"
	"github.com/soma-ndn/soma/internal/units"
)

// IsDevice reports whether Open would open a Device, which can reset a board or connect to a wearable.
func IsDevice(uri string) bool {
	scheme, _, isURI := strings.Cut(uri, "://")
	return isURI && (scheme == "serial" || scheme == "ble" || scheme == "iio")
}

type deviceURI struct {
	scheme, place string
	baud          int
	length        time.Duration // 0 for no end
	ignoreClock   bool
}

func (u deviceURI) String() string { return u.scheme + "://" + u.place }

func parseDeviceURI(uri string) (deviceURI, error) {
	u := deviceURI{baud: serialport.DefaultBaud}
	base, query, _ := strings.Cut(uri, "?")
	u.scheme, u.place, _ = strings.Cut(base, "://")
	known := []string{"for"}
	switch u.scheme {
	case "serial":
		known = append(known, "baud", "clock")
		u.place = path.Clean(u.place)
		if !path.IsAbs(u.place) || u.place == "/" {
			return u, errors.New("name the port by its whole path, as in serial:///dev/ttyUSB0")
		}
	case "ble":
		known = append(known, "clock")
		address, err := net.ParseMAC(strings.TrimSuffix(u.place, "/"))
		u.place = strings.ToUpper(address.String())
		if err != nil || len(address) != 6 {
			return u, errors.New("name the device by its address, as in ble://C0:11:22:33:44:55; 'soma sense --scan' lists them")
		}
	default:
		u.place = strings.TrimSuffix(u.place, "/")
		if u.place == "" {
			return u, errors.New("name the device, as in iio://tmp117 or iio://iio:device0; 'soma sense --scan' lists them")
		}
	}
	values, err := url.ParseQuery(query)
	if err != nil {
		return u, fmt.Errorf("write options as in ?baud=9600&for=30s: %w", err)
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, key) {
			return u, fmt.Errorf("%s:// has no option %q: use %s", u.scheme, key, strings.Join(known, ", "))
		}
		if want, ok := u.set(key, values.Get(key)); !ok || len(values[key]) > 1 {
			return u, fmt.Errorf("%s is %q: use %s", key, strings.Join(values[key], " and "), want)
		}
	}
	return u, nil
}

// set applies an option. It returns what the option takes, and whether the value is that.
func (u *deviceURI) set(key, value string) (want string, ok bool) {
	var err error
	switch key {
	case "baud":
		u.baud, err = strconv.Atoi(value)
		return "300 to 4000000", err == nil && u.baud >= 300 && u.baud <= 4_000_000
	case "for":
		u.length, err = units.ParseDuration(value)
		return "a time such as 30s", err == nil && u.length > 0
	}
	u.ignoreClock = true
	return "ignore", value == "ignore"
}
