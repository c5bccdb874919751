package source

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/internal/bluez"
	"github.com/soma-ndn/soma/wban/source/internal/gatt"
)

type bleDriver struct {
	*device
	link   *bluez.Link
	stalls *stalls
}

func (b *bleDriver) connect(ctx context.Context) error {
	bus, err := bluez.Dial(ctx)
	if err != nil {
		return err
	}
	found, err := bus.Find(ctx, b.place)
	if err != nil {
		bus.Close()
		return err
	}
	b.link, err = bus.Connect(ctx, found, b)
	if errors.Is(err, bluez.ErrUnreachable) { // a cuff or a thermometer sleeps until it is used
		return errLater{err}
	}
	return err
}

// Offer lists the signals of the device's characteristics.
func (b *bleDriver) Offer(characteristics []gatt.Characteristic) error {
	var always, maybe []Signal
	var names []string
	for _, service := range gatt.Services() {
		if slices.ContainsFunc(service.Characteristics, func(c gatt.Characteristic) bool { return slices.Contains(characteristics, c) }) {
			always, maybe = append(always, bleSignals(service.Always...)...), append(maybe, bleSignals(service.Maybe...)...)
			names = append(names, service.Name)
		}
	}
	if len(names) == 0 {
		return errors.New("it has no standard heart rate, temperature, pulse oximeter, blood pressure or battery service; its maker's own cannot be read")
	}
	return b.offer(always, maybe, Description{Format: "Bluetooth LE: " + strings.Join(names, ", "), Time: "by arrival, or by a measurement's own time"},
		"it is connected, and has sent no measurement: wear it, or take one")
}

func bleSignals(names ...string) (signals []Signal) {
	for _, name := range names {
		signal := Signal{Name: name, Label: name, Unit: gatt.Unit(name)}
		if name == "battery" {
			signal.Period = bluez.BatteryEvery
		}
		signals = append(signals, signal)
	}
	return signals
}

// Notify delivers a measurement.
func (b *bleDriver) Notify(c gatt.Characteristic, value []byte) {
	now := b.stalls.earliest(b.now())
	m, err := gatt.Decode(c, value, time.Local)
	switch {
	case err != nil:
		b.skip("measurements that are shorter than their flags say", 1)
	case m.Stored:
		b.skip("measurements that the device marks as stored", 1)
	default:
		for _, v := range m.Values {
			a := arrival{Signal: bleSignals(v.Signal)[0], at: now - v.Before, value: v.Number, dated: m.Dated, taken: m.Time}
			if v.Invalid != "" {
				a.invalid = "invalid values (" + v.Invalid + ")"
			}
			b.deliver(a)
		}
	}
}

func (b *bleDriver) listen(ctx context.Context) error {
	defer b.link.Close()
	return b.link.Wait(ctx)
}
