package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/bluez"
	"github.com/soma-ndn/soma/wban/source/gatt"
)

const (
	// maxHeard bounds the notifications that wait to be decoded, as they do between attempts to connect.
	maxHeard = 4096
	// maxRemembered is how many dated measurements are remembered, so that none is published twice.
	maxRemembered = 4096
)

// bleDriver keeps one link to BlueZ across the device's connections, since the subscriptions end with that link.
type bleDriver struct {
	*device
	stalls *stalls

	link *bluez.Link // nil until BlueZ is reached
	// keepLink cancels the closing of the link at the end of the device's life.
	keepLink func() bool
	heard    chan notification

	published map[string]bool // by identity
	inOrder   []string        // the same, oldest first
}

// notification is a characteristic's value, and when it came.
type notification struct {
	characteristic gatt.Characteristic
	value          []byte
	at             time.Duration
	// stalled means that this process was stopped, so that at is only the earliest that it can have come.
	stalled bool
}

func (b *bleDriver) connect(ctx context.Context) error {
	if b.link != nil && b.link.Lost() {
		b.closeLink()
	}
	if b.link == nil {
		link, err := bluez.Open(ctx, b.place, b)
		if err != nil {
			return err
		}
		b.link = link
		b.keepLink = context.AfterFunc(ctx, link.Close)
	}
	err := b.deliverDuring(ctx, b.link.Connect)
	if errors.Is(err, bluez.ErrUnreachable) { // A cuff or a thermometer sleeps until it is used.
		err = asleepError{err}
	}
	if err != nil && (ctx.Err() != nil || b.givesUp(err)) {
		b.closeLink()
	}
	return err
}

func (b *bleDriver) listen(ctx context.Context) error {
	err := b.deliverDuring(ctx, b.link.Wait)
	if ctx.Err() != nil {
		b.closeLink()
	}
	return err
}

// closeLink returns once the device has been let go.
func (b *bleDriver) closeLink() {
	b.keepLink()
	b.link.Close()
	b.link = nil
}

// deliverDuring delivers what the device sends while the link does some work. A cuff may
// connect, send its measurement and be gone again before the work of connecting has ended.
func (b *bleDriver) deliverDuring(ctx context.Context, work func(context.Context) error) error {
	done := make(chan error)
	go func() { done <- work(ctx) }()
	for {
		select {
		case n := <-b.heard:
			b.deliverMeasurement(n)
		case err := <-done:
			for range len(b.heard) {
				b.deliverMeasurement(<-b.heard)
			}
			return err
		}
	}
}

// Offer lists the signals of the device's characteristics.
func (b *bleDriver) Offer(characteristics []gatt.Characteristic) error {
	var always, maybe []Signal
	var names []string
	for _, service := range gatt.Services() {
		if slices.ContainsFunc(service.Characteristics, func(c gatt.Characteristic) bool { return slices.Contains(characteristics, c) }) {
			always = append(always, bleSignals(service.Always...)...)
			maybe = append(maybe, bleSignals(service.Maybe...)...)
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

// Refused implements bluez.Receiver.
func (b *bleDriver) Refused(c gatt.Characteristic, why error) {
	b.log.Warn("one kind of measurement cannot be had, and is asked for again each minute", "characteristic", fmt.Sprintf("0x%04X", uint16(c)), "error", why)
}

// Notify implements bluez.Receiver.
func (b *bleDriver) Notify(c gatt.Characteristic, value []byte) {
	now := b.now()
	at := b.stalls.earliest(now)
	select {
	case b.heard <- notification{characteristic: c, value: value, at: at, stalled: at < now}:
	default:
		b.skip(fmt.Sprint("measurements that came while ", maxHeard, " were waiting"), 1)
	}
}

func (b *bleDriver) deliverMeasurement(n notification) {
	m, err := gatt.Decode(n.characteristic, n.value, time.Local)
	if err != nil {
		b.skip("measurements that are shorter than their flags say", 1)
		return
	}
	if !b.ignoreClock && !b.remember(m.Identity) {
		b.skip("measurements that the device had sent before", 1)
		return
	}
	agedByArrival := !m.Dated || b.ignoreClock
	for _, v := range m.Values {
		a := arrival{
			Signal: bleSignals(v.Signal)[0], at: n.at - v.Before, value: v.Number,
			dated: m.Dated, taken: m.Time, fromMemory: m.FromMemory, inexact: n.stalled && agedByArrival,
		}
		if v.Invalid != "" {
			a.invalid = "invalid values (" + v.Invalid + ")"
		}
		b.deliver(a)
	}
}

// remember reports whether a measurement is new, as one with no identity always is.
func (b *bleDriver) remember(identity string) (isNew bool) {
	if identity == "" {
		return true
	}
	if b.published[identity] {
		return false
	}
	if len(b.inOrder) == maxRemembered {
		delete(b.published, b.inOrder[0])
		b.inOrder = b.inOrder[1:]
	}
	b.published[identity] = true
	b.inOrder = append(b.inOrder, identity)
	return true
}
