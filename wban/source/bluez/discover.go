package bluez

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godbus/dbus/v5"
)

// searchTimeout is how long a device that BlueZ does not know is looked for.
const searchTimeout = 10 * time.Second

// Device is a device that BlueZ has heard or remembers.
type Device struct {
	Address, Name string
	// Services are the standard ones that it advertises, or had when it was last connected.
	Services []uint16
	// Near means that it is connected, or was heard just now.
	Near bool

	path      dbus.ObjectPath
	connected bool
}

// adapters lists the adapters that are on.
func (o objects) adapters() ([]dbus.ObjectPath, error) {
	all := o.with(adapterAPI)
	if len(all) == 0 {
		return nil, errors.New("there is no Bluetooth adapter: plug one in, and check 'bluetoothctl list'")
	}
	all = slices.DeleteFunc(all, func(path dbus.ObjectPath) bool { return !get[bool](o[path][adapterAPI], "Powered") })
	if len(all) == 0 {
		return nil, errors.New("the Bluetooth adapter is off: run 'rfkill unblock bluetooth' and 'bluetoothctl power on'")
	}
	return all, nil
}

// devices lists the devices of the adapters that are on, each once.
func (o objects) devices() (devices []Device) {
	adapters, _ := o.adapters()
	for _, path := range o.with(deviceAPI) {
		p := o[path][deviceAPI]
		_, heard := p["RSSI"]
		d := Device{Address: strings.ToUpper(get[string](p, "Address")), Name: get[string](p, "Name"), path: path, connected: get[bool](p, "Connected")}
		d.Near = heard || d.connected
		for _, uuid := range get[[]string](p, "UUIDs") {
			d.Services = append(d.Services, shortID(uuid))
		}
		if slices.ContainsFunc(adapters, func(adapter dbus.ObjectPath) bool { return under(path, adapter) }) &&
			!slices.ContainsFunc(devices, func(other Device) bool { return other.Address == d.Address }) {
			devices = append(devices, d)
		}
	}
	return devices
}

func under(path, parent dbus.ObjectPath) bool {
	return strings.HasPrefix(string(path), string(parent)+"/")
}

// discover listens for advertisements until done, or for a limit.
func (b *Bus) discover(ctx context.Context, limit time.Duration, done func(objects) bool) (objects, error) {
	all, err := b.objects(ctx)
	if err != nil {
		return nil, err
	}
	adapters, err := all.adapters()
	if err != nil || done(all) {
		return all, err
	}
	adapter := adapters[0]
	err = b.call(ctx, callTimeout, adapter, adapterAPI+".SetDiscoveryFilter", properties{"Transport": dbus.MakeVariant("le")}).Err
	err = cmp.Or(err, b.call(ctx, callTimeout, adapter, adapterAPI+".StartDiscovery").Err)
	if err != nil && errorName(err) != "InProgress" {
		return nil, fmt.Errorf("cannot search for devices: %w", explain(err))
	}
	defer b.call(ctx, callTimeout, adapter, adapterAPI+".StopDiscovery")
	all, _, err = b.await(ctx, limit, done)
	return all, err
}

// Scan listens for a time, and returns every device that BlueZ then knows. It connects to none.
func (b *Bus) Scan(ctx context.Context, length time.Duration) ([]Device, error) {
	all, err := b.discover(ctx, length, func(objects) bool { return false })
	return all.devices(), err
}

// Find returns a device by its address in upper case, and searches if BlueZ does not know it.
func (b *Bus) Find(ctx context.Context, address string) (found Device, err error) {
	_, err = b.discover(ctx, searchTimeout, func(all objects) bool {
		for _, d := range all.devices() {
			if d.Address == address {
				found = d
			}
		}
		return found.path != ""
	})
	if err == nil && found.path == "" {
		err = fmt.Errorf("no such device was heard in %v: wake it, disconnect it from any phone, and check its address with 'soma sense --scan'", searchTimeout)
	}
	return found, err
}
