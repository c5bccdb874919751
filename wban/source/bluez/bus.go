// Package bluez reaches Bluetooth Low Energy devices through BlueZ, on the system's D-Bus. A Bus finds devices, and a
// Link stays subscribed to one device across its connections. Every call has a timeout, and every error says what the
// user can do. A value that BlueZ has cached is never passed on, since its age is unknown.
//
// Package gatt decodes the bytes that arrive, and package source decides when to connect again.
package bluez

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/godbus/dbus/v5"
)

const (
	service         = "org.bluez"
	adapterAPI      = "org.bluez.Adapter1"
	deviceAPI       = "org.bluez.Device1"
	batteryAPI      = "org.bluez.Battery1"
	valueAPI        = "org.bluez.GattCharacteristic1"
	propertiesAPI   = "org.freedesktop.DBus.Properties"
	objectsAPI      = "org.freedesktop.DBus.ObjectManager"
	busAPI          = "org.freedesktop.DBus"
	standardUUIDEnd = "-0000-1000-8000-00805f9b34fb"

	callTimeout = 10 * time.Second
	pollEvery   = 200 * time.Millisecond
)

// Bus is a connection to BlueZ.
type Bus struct {
	conn  *dbus.Conn
	owner string // BlueZ's own name on the bus
	// changed, if not nil, tells await to look again at once.
	changed chan struct{}
}

// Dial connects to the bus, and checks that BlueZ is on it.
func Dial(ctx context.Context) (*Bus, error) {
	// A bus that never answers is left by ending the connection's own context.
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	limited, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	defer context.AfterFunc(limited, hangUp)()
	// The default handler may reorder signals.
	conn, err := dbus.ConnectSystemBus(dbus.WithContext(life), dbus.WithSignalHandler(dbus.NewSequentialSignalHandler()))
	if err != nil {
		return nil, fmt.Errorf("cannot reach the system's D-Bus (%w): start dbus, or set DBUS_SYSTEM_BUS_ADDRESS", err)
	}
	b := &Bus{conn: conn}
	_, err = b.objects(ctx) // This starts BlueZ, if it starts on demand.
	if err == nil {
		b.owner, err = b.currentOwner(ctx)
	}
	if err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func (b *Bus) currentOwner(ctx context.Context) (owner string, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	err = b.conn.BusObject().CallWithContext(ctx, busAPI+".GetNameOwner", 0, service).Store(&owner)
	return owner, explain(err)
}

// Close ends the connection, and with it any discovery and notifications.
func (b *Bus) Close() { _ = b.conn.Close() }

// call invokes a method of one of BlueZ's objects, with a timeout.
func (b *Bus) call(ctx context.Context, limit time.Duration, path dbus.ObjectPath, method string, args ...any) *dbus.Call {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return b.conn.Object(service, path).CallWithContext(ctx, method, 0, args...)
}

type properties = map[string]dbus.Variant

// objects holds the properties of each interface of each object.
type objects map[dbus.ObjectPath]map[string]properties

func (b *Bus) objects(ctx context.Context) (all objects, err error) {
	err = b.call(ctx, callTimeout, "/", objectsAPI+".GetManagedObjects").Store(&all)
	return all, explain(err)
}

// with lists the objects that have an interface, in order.
func (o objects) with(api string) []dbus.ObjectPath {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(o)), func(path dbus.ObjectPath) bool {
		_, has := o[path][api]
		return !has
	})
}

// get returns a property, or zero if it is absent or has another type.
func get[V bool | string | []string](p properties, name string) V {
	v, _ := p[name].Value().(V)
	return v
}

// shortID is the 16-bit form of a standard UUID, or 0.
func shortID(uuid string) uint16 {
	digits, standard := strings.CutSuffix(strings.ToLower(uuid), standardUUIDEnd)
	if id, err := strconv.ParseUint(digits, 16, 16); standard && err == nil {
		return uint16(id)
	}
	return 0
}

// ErrPairing means that a device gives its measurements only to a host that it is paired with.
var ErrPairing = errors.New("the device wants pairing: run bluetoothctl, and in it 'pair' and 'trust' with its address")

func errorName(err error) string {
	e, _ := errors.AsType[dbus.Error](err)
	return e.Name[strings.LastIndexByte(e.Name, '.')+1:]
}

// explain replaces D-Bus's common errors with ones that say what to do.
func explain(err error) error {
	switch name := errorName(err); {
	case errors.Is(err, context.DeadlineExceeded):
		return errors.New("BlueZ did not answer in time")
	case name == "ServiceUnknown" || name == "NameHasNoOwner" || name == "NoSuchUnit":
		return errors.New("BlueZ is not running: install bluez, and 'sudo systemctl start bluetooth'")
	case name == "AccessDenied":
		return errors.New("D-Bus denies access to BlueZ: join its group, as with 'sudo usermod -aG bluetooth $USER', and log in again")
	case name == "NotAuthorized" || strings.HasPrefix(name, "Authentication") || name == "NotPermitted" && strings.Contains(err.Error(), "paired"):
		return fmt.Errorf("%w (%w)", ErrPairing, err)
	}
	return err
}

// await polls BlueZ's objects until done, and reports whether that was within a limit.
func (b *Bus) await(ctx context.Context, limit time.Duration, done func(objects) bool) (all objects, ok bool, err error) {
	for end := time.Now().Add(limit); ; {
		if all, err = b.objects(ctx); err != nil {
			return nil, false, err
		}
		ok = done(all)
		if ok || !time.Now().Before(end) {
			return all, ok, nil
		}
		select {
		case <-time.After(pollEvery):
		case <-b.changed:
		case <-ctx.Done():
			return nil, false, ctx.Err()
		}
	}
}
