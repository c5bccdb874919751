package source

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/serialport"
	"github.com/soma-ndn/soma/wban/source/bluez"
	"github.com/soma-ndn/soma/wban/source/gatt"
	"github.com/soma-ndn/soma/wban/source/iio"
)

// scanLength is how long advertisements are listened for.
const scanLength = 4 * time.Second

// Found is a device that Scan saw.
type Found struct {
	// URI is what Open takes.
	URI  string `json:"uri"`
	Name string `json:"name"`
	// Signals are those that can be told without opening it.
	Signals []string `json:"signals"`
}

// Scan lists serial ports, IIO devices, and Bluetooth devices that are near or have a
// service that can be read. It opens none. A warning says why a kind could not be looked at.
func Scan(ctx context.Context) (found []Found, warnings []string) {
	for _, kind := range []struct {
		scheme string
		scan   func(context.Context) ([]Found, error)
	}{{"serial", scanSerial}, {"ble", scanBLE}, {"iio", scanIIO}} {
		some, err := kind.scan(ctx)
		found = append(found, some...)
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%s:// was not looked at: %v", kind.scheme, err))
		}
	}
	return found, warnings
}

func scanSerial(context.Context) (found []Found, err error) {
	ports, err := serialport.List(sysfs(), "/dev")
	for _, port := range ports {
		found = append(found, Found{"serial://" + port.Path, port.Product, []string{}})
	}
	return found, err
}

func scanBLE(ctx context.Context) (found []Found, err error) {
	bus, err := bluez.Dial(ctx)
	if err != nil {
		return nil, err
	}
	defer bus.Close()
	devices, err := bus.Scan(ctx, scanLength)
	for _, d := range devices {
		signals := []string{}
		for _, service := range gatt.Services() {
			if slices.Contains(d.Services, service.ID) {
				signals = append(signals, service.Always...)
			}
		}
		if len(signals) > 0 || d.Near && d.Name != "" { // Not every device advertises its services.
			found = append(found, Found{"ble://" + d.Address, d.Name, signals})
		}
	}
	return found, err
}

func scanIIO(context.Context) (found []Found, err error) {
	devices, err := iio.List(sysfs())
	for _, d := range devices {
		f := Found{"iio://" + d.ID, cmp.Or(d.Label, d.Name), []string{}}
		for _, lasting := range []string{d.Label, d.Name} {
			if _, err := iio.Find(devices, lasting); err == nil && !strings.ContainsAny(lasting, " ?") {
				f.URI = "iio://" + lasting
			}
		}
		channels, _ := iio.Channels(os.DirFS(d.Dir)) // If there are none, Open says why.
		for _, c := range channels {
			f.Signals = append(f.Signals, nameOf(c.Name))
		}
		found = append(found, f)
	}
	return found, err
}
