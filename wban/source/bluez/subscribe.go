package bluez

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/wban/source/gatt"
)

// inventory is what BlueZ has of the device at one moment.
type inventory struct {
	connected       bool
	characteristics []gatt.Characteristic
	// measurements are the characteristics to subscribe to, and kinds says which each is.
	measurements []dbus.ObjectPath
	kinds        map[dbus.ObjectPath]gatt.Characteristic
	// battery is a characteristic, or the device if BlueZ keeps that service to itself. It is empty for none.
	battery dbus.ObjectPath
}

// survey lists what the device has. From then on, what those characteristics send is passed to the receiver.
func (l *Link) survey(all objects) inventory {
	l.mu.Lock()
	defer l.mu.Unlock()
	has := inventory{connected: get[bool](all[l.device][deviceAPI], "Connected"), kinds: map[dbus.ObjectPath]gatt.Characteristic{}}
	for _, path := range all.with(valueAPI) {
		c := gatt.Characteristic(shortID(get[string](all[path][valueAPI], "UUID")))
		known := slices.ContainsFunc(gatt.Services(), func(s gatt.Service) bool { return slices.Contains(s.Characteristics, c) })
		if !known || !under(path, l.device) || slices.Contains(has.characteristics, c) {
			continue
		}
		has.characteristics = append(has.characteristics, c)
		if c == gatt.BatteryLevel {
			has.battery = path
		} else {
			has.measurements = append(has.measurements, path)
			has.kinds[path] = c
		}
	}
	if _, kept := all[l.device][batteryAPI]; kept && has.battery == "" {
		has.battery = l.device
		has.characteristics = append(has.characteristics, gatt.BatteryLevel)
	}
	// Without a cache, BlueZ removes the characteristics at a disconnect, when their last values may still be on their way to us.
	if len(has.kinds) > 0 {
		l.paths = has.kinds
	}
	return has
}

// startNotify may be repeated. For a subscription that it has already, BlueZ answers either with success or with InProgress.
func (l *Link) startNotify(ctx context.Context, path dbus.ObjectPath) error {
	err := l.bus.call(ctx, connectTimeout, path, valueAPI+".StartNotify").Err
	if errorName(err) == "InProgress" {
		return nil
	}
	return explain(err)
}

// subscribe asks for notifications of every measurement. It fails only if none at all can be had.
func (l *Link) subscribe(ctx context.Context, has inventory) error {
	failures := map[gatt.Characteristic]error{}
	var cause error
	for _, path := range has.measurements {
		err := l.startNotify(ctx, path)
		if err == nil {
			delete(l.refused, has.kinds[path])
			continue
		}
		failures[has.kinds[path]] = err
		if !errors.Is(cause, ErrPairing) { // The need for pairing is reported first, since the user can mend it.
			cause = err
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case cause == nil || len(failures) < len(has.measurements):
		l.reportRefusals(failures)
		return nil
	case errors.Is(cause, ErrPairing):
		return cause
	default:
		l.hangUp() // A new connection may fare better.
		return fmt.Errorf("%w (it sends none of its measurements: %w)", ErrUnreachable, cause)
	}
}

func (l *Link) reportRefusals(failures map[gatt.Characteristic]error) {
	for c, err := range failures {
		if !l.refused[c] {
			l.refused[c] = true
			l.receiver.Refused(c, err)
		}
	}
}
