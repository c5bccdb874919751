package bluez

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/wban/source/gatt"
)

const (
	connectTimeout    = 30 * time.Second
	disconnectTimeout = 2 * time.Second
	// BatteryEvery is how often the battery is read, since few notify.
	BatteryEvery = time.Minute
)

// ErrUnreachable means that a known device did not connect, as one that is asleep does not.
var ErrUnreachable = errors.New("the device does not connect: wake it, bring it near, and disconnect it from any phone")

var errDisconnected = errors.New("the device disconnected")

// Receiver is told what a device has, and what it sends.
type Receiver interface {
	// Offer takes the characteristics that gatt can decode, at each connection. An error fails Connect.
	Offer([]gatt.Characteristic) error
	// Refused tells of a characteristic that does not notify, while others do.
	Refused(gatt.Characteristic, error)
	// Notify may be called at any time until Close returns, from two goroutines. It must not wait.
	// The value that BlueZ has cached is never passed on, since its age is unknown.
	Notify(gatt.Characteristic, []byte)
}

// Link is a subscription to one device, which outlasts the device's connections.
//
// A bonded device sends what it has as soon as it connects. BlueZ confirms that whether or not anybody
// has subscribed, and the device may then delete it. But BlueZ keeps a subscription for as long as the
// subscriber stays on the bus, and renews it first thing in each connection. So a Link stays on the bus.
//
// Call Connect and Wait in turn, from one goroutine at a time.
type Link struct {
	bus      *Bus
	address  string
	receiver Receiver
	refused  map[gatt.Characteristic]bool // those that the receiver has been told of
	// lost is done once BlueZ or the bus has gone, and the subscriptions with it.
	lost     context.Context
	lose     context.CancelCauseFunc
	finished chan struct{}
	closing  sync.Once

	mu     sync.Mutex
	device dbus.ObjectPath
	paths  map[dbus.ObjectPath]gatt.Characteristic
	// dialled is set once this link has asked for a connection, which it should then end too.
	dialled bool
}

// Open reaches BlueZ, for the device with an address in upper case.
func Open(ctx context.Context, address string, receiver Receiver) (*Link, error) {
	bus, err := Dial(ctx)
	if err != nil {
		return nil, err
	}
	bus.changed = make(chan struct{}, 1)
	l := &Link{bus: bus, address: address, receiver: receiver, refused: map[gatt.Characteristic]bool{}, finished: make(chan struct{})}
	l.lost, l.lose = context.WithCancelCause(context.WithoutCancel(ctx))
	if err := l.startFollowing(ctx); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Lost reports whether the link is of no more use, and must be closed and opened anew.
func (l *Link) Lost() bool { return l.lost.Err() != nil }

// untilLost does some work, and cuts it short if BlueZ goes.
func (l *Link) untilLost(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.lost, cancel)()
	err := work(ctx)
	if l.Lost() {
		return context.Cause(l.lost)
	}
	return err
}

// Connect returns once the device is connected, and its measurements are subscribed to.
func (l *Link) Connect(ctx context.Context) error { return l.untilLost(ctx, l.connect) }

func (l *Link) connect(ctx context.Context) error {
	device, err := l.bus.Find(ctx, l.address)
	if err != nil {
		return err
	}
	if err := l.followDevice(ctx, device.path); err != nil {
		return err
	}
	if !device.connected {
		if err := l.dial(ctx, device.path); err != nil {
			return err
		}
	}
	all, resolved, err := l.bus.await(ctx, callTimeout, func(all objects) bool { return get[bool](all[device.path][deviceAPI], "ServicesResolved") })
	if err != nil {
		return err
	}
	if !resolved {
		l.hangUp()
		return fmt.Errorf("%w (it did not list its services)", ErrUnreachable)
	}
	has := l.survey(all)
	if err := l.receiver.Offer(has.characteristics); err != nil {
		return err
	}
	return l.subscribe(ctx, has)
}

// dial subscribes before it connects, to the characteristics that BlueZ still has from an earlier connection.
func (l *Link) dial(ctx context.Context, device dbus.ObjectPath) error {
	all, err := l.bus.objects(ctx)
	if err != nil {
		return err
	}
	for _, path := range l.survey(all).measurements {
		_ = l.startNotify(ctx, path) // It is asked for again once the device is there, and a failure is reported then.
	}
	l.mu.Lock()
	l.dialled = true
	l.mu.Unlock()
	err = l.bus.call(ctx, connectTimeout, device, deviceAPI+".Connect").Err
	switch name := errorName(err); {
	case err == nil || name == "AlreadyConnected" || name == "InProgress":
		return nil
	case errors.Is(explain(err), ErrPairing):
		return explain(err)
	default:
		return fmt.Errorf("%w (%w)", ErrUnreachable, explain(err))
	}
}

// Wait tends a connection until it is lost or ctx ends, and returns why. The subscriptions stay.
func (l *Link) Wait(ctx context.Context) error { return l.untilLost(ctx, l.wait) }

// wait subscribes again whenever it looks. BlueZ silently drops a subscription that it fails to renew, and that of a service which changes.
func (l *Link) wait(ctx context.Context) error {
	minutes := time.NewTicker(BatteryEvery)
	defer minutes.Stop()
	batteryDue := true
	for {
		all, err := l.bus.objects(ctx)
		if err != nil {
			return err
		}
		has := l.survey(all)
		if !has.connected {
			return errDisconnected
		}
		if err := l.subscribe(ctx, has); err != nil {
			return err
		}
		if batteryDue {
			l.readBattery(ctx, all, has.battery)
		}
		select {
		case <-minutes.C:
			batteryDue = true
		case <-l.bus.changed:
			batteryDue = false
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *Link) readBattery(ctx context.Context, all objects, path dbus.ObjectPath) {
	var value []byte
	if level, ok := all[path][batteryAPI]["Percentage"].Value().(byte); ok {
		l.receiver.Notify(gatt.BatteryLevel, []byte{level})
	} else if path != "" && l.bus.call(ctx, callTimeout, path, valueAPI+".ReadValue", properties{}).Store(&value) == nil {
		l.receiver.Notify(gatt.BatteryLevel, value)
	}
}

// hangUp disconnects the device, so that it advertises again, unless another program connected it.
func (l *Link) hangUp() {
	l.mu.Lock()
	device, dialled := l.device, l.dialled
	l.dialled = false
	l.mu.Unlock()
	if dialled && !l.Lost() {
		l.bus.call(context.Background(), disconnectTimeout, device, deviceAPI+".Disconnect")
	}
}

// Close lets go of the device, and leaves the bus. It may be called at any time, and more than once.
func (l *Link) Close() {
	l.closing.Do(func() {
		l.hangUp()
		l.bus.Close()
		<-l.finished
	})
}
