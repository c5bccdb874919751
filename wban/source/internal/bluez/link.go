package bluez

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/wban/source/internal/gatt"
)

const (
	connectLimit = 30 * time.Second
	partingLimit = 2 * time.Second
	// BatteryEvery is how often the battery is read, since few notify.
	BatteryEvery = time.Minute
)

// ErrUnreachable means that a known device did not connect, as one that is asleep does not.
var ErrUnreachable = errors.New("the device does not connect: wake it, bring it near, and disconnect it from any phone")

// Receiver is told what a device has, and then what it sends.
type Receiver interface {
	// Offer takes the characteristics that gatt can decode. An error ends the connection.
	Offer([]gatt.Characteristic) error
	// Notify must not wait, and is called from two goroutines.
	Notify(gatt.Characteristic, []byte)
}

// Link is a connection to a device.
type Link struct {
	bus      *Bus
	device   Device
	paths    map[dbus.ObjectPath]gatt.Characteristic
	battery  dbus.ObjectPath // a characteristic, or the device if BlueZ keeps that service to itself
	receiver Receiver
	ended    chan error
	finished chan struct{}
}

// Connect subscribes to a device's measurements. The value that BlueZ has cached is
// never passed on, since its age is unknown. The link takes over the bus, and closes
// it even if it fails.
func (b *Bus) Connect(ctx context.Context, device Device, receiver Receiver) (*Link, error) {
	l := &Link{bus: b, device: device, receiver: receiver, paths: map[dbus.ObjectPath]gatt.Characteristic{}, ended: make(chan error, 1)}
	err := l.resolve(ctx)
	if err == nil {
		err = l.subscribe(ctx)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Link) resolve(ctx context.Context) error {
	path := l.device.path
	if !l.device.connected {
		err := l.bus.call(ctx, connectLimit, path, deviceAPI+".Connect").Err
		if name := errorName(err); errors.Is(explain(err), ErrPairing) {
			return explain(err)
		} else if err != nil && name != "AlreadyConnected" && name != "InProgress" {
			return fmt.Errorf("%w (%w)", ErrUnreachable, explain(err))
		}
	}
	all, resolved, err := l.bus.await(ctx, callLimit, func(all objects) bool { return get[bool](all[path][deviceAPI], "ServicesResolved") })
	if err != nil {
		return err
	}
	if !resolved {
		return fmt.Errorf("%w (it did not list its services)", ErrUnreachable)
	}
	return l.receiver.Offer(l.survey(all))
}

func (l *Link) survey(all objects) (found []gatt.Characteristic) {
	path := l.device.path
	for _, at := range all.with(valueAPI) {
		c := gatt.Characteristic(shortID(get[string](all[at][valueAPI], "UUID")))
		known := slices.ContainsFunc(gatt.Services(), func(s gatt.Service) bool { return slices.Contains(s.Characteristics, c) })
		if known && under(at, path) && !slices.Contains(found, c) {
			if l.paths[at], found = c, append(found, c); c == gatt.BatteryLevel {
				l.battery = at
			}
		}
	}
	if _, has := all[path][batteryAPI]; has && l.battery == "" {
		l.battery, found = path, append(found, gatt.BatteryLevel)
	}
	return found
}

func (l *Link) subscribe(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	conn, signals := l.bus.conn, make(chan *dbus.Signal, 64)
	conn.Signal(signals)
	l.finished = make(chan struct{})
	go l.follow(signals)
	if err := errors.Join(
		conn.AddMatchSignalContext(limited, dbus.WithMatchSender(service), dbus.WithMatchPathNamespace(l.device.path)),
		conn.AddMatchSignalContext(limited, dbus.WithMatchSender(service), dbus.WithMatchMember("InterfacesRemoved")),
		conn.AddMatchSignalContext(limited, dbus.WithMatchMember("NameOwnerChanged"), dbus.WithMatchArg(0, service)),
	); err != nil {
		return explain(err)
	}
	for path, c := range l.paths {
		if c == gatt.BatteryLevel {
			continue
		}
		if err := explain(l.bus.call(ctx, connectLimit, path, valueAPI+".StartNotify").Err); errors.Is(err, ErrPairing) {
			return err
		} else if err != nil {
			return fmt.Errorf("%w (%w)", ErrUnreachable, err)
		}
	}
	return nil
}

// follow runs until the bus is closed.
func (l *Link) follow(signals <-chan *dbus.Signal) {
	defer close(l.finished)
	for signal := range signals {
		if err := l.handle(signal); err != nil {
			l.end(err)
		}
	}
	l.end(errors.New("D-Bus closed the connection"))
}

func (l *Link) end(why error) {
	select {
	case l.ended <- why:
	default:
	}
}

func (l *Link) handle(signal *dbus.Signal) error {
	var (
		api     string
		changed properties
		names   []string
		path    dbus.ObjectPath
	)
	switch {
	case signal.Sender == busAPI && signal.Name == busAPI+".NameOwnerChanged":
		return errors.New("BlueZ stopped")
	case signal.Sender != l.bus.owner:
	case signal.Name == objectsAPI+".InterfacesRemoved" && dbus.Store(signal.Body, &path, &names) == nil:
		if _, ours := l.paths[path]; ours || path == l.device.path && slices.Contains(names, deviceAPI) {
			return errors.New("the device or its service was removed")
		}
	case signal.Name == propertiesAPI+".PropertiesChanged" && dbus.Store(signal.Body, &api, &changed, &names) == nil:
		value, isValue := changed["Value"].Value().([]byte)
		if c, ours := l.paths[signal.Path]; ours && isValue && c != gatt.BatteryLevel {
			l.receiver.Notify(c, value)
		}
		if connected, ok := changed["Connected"].Value().(bool); ok && !connected && api == deviceAPI {
			return errors.New("the device disconnected")
		}
	}
	return nil
}

// Wait reads the battery now and then, until the link is lost or ctx ends. It returns why.
func (l *Link) Wait(ctx context.Context) error {
	for {
		all, err := l.bus.objects(ctx)
		if err != nil {
			return err
		}
		if !get[bool](all[l.device.path][deviceAPI], "Connected") { // as it may have before its signals were followed
			return errors.New("the device disconnected")
		}
		var value []byte
		if level, ok := all[l.battery][batteryAPI]["Percentage"].Value().(byte); ok {
			l.receiver.Notify(gatt.BatteryLevel, []byte{level})
		} else if l.battery != "" && l.bus.call(ctx, callLimit, l.battery, valueAPI+".ReadValue", properties{}).Store(&value) == nil {
			l.receiver.Notify(gatt.BatteryLevel, value)
		}
		select {
		case <-time.After(BatteryEvery):
		case err := <-l.ended:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Close disconnects the device, unless it was connected already, so that it advertises again.
func (l *Link) Close() {
	if !l.device.connected {
		l.bus.call(context.Background(), partingLimit, l.device.path, deviceAPI+".Disconnect")
	}
	if l.bus.Close(); l.finished != nil {
		<-l.finished
	}
}
