package test

import (
	"os/exec"
	"strings"
	"sync"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/internal/testkit"
)

const (
	strap       = "ble://C0:11:22:33:44:55"
	adapterPath = dbus.ObjectPath("/org/bluez/hci1")
	strapPath   = adapterPath + "/dev_C0_11_22_33_44_55"
)

func (m *machine) startBus() {
	if _, err := exec.LookPath("dbus-daemon"); err != nil {
		testkit.Missing(m.t, "needs dbus-daemon")
	}
	config := writeFile(m.t, "bus.conf", `<busconfig><listen>`+m.bus+`</listen><auth>EXTERNAL</auth><policy context="default">
		<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>`)
	launch(m.t, exec.Command("dbus-daemon", "--nofork", "--print-address", "--config-file", config)).await("guid=")
}

// blueZ stands in for BlueZ, with one adapter and one device that has every service. As in the real one:
//
//   - Characteristics appear with the first connection since it started, and stay when the device has gone.
//   - A subscription can be made while the device is away. It lasts until its owner leaves the bus, or until it cannot be renewed at a connection.
//   - What the device sends is confirmed even if nobody has subscribed, and is then lost.
type blueZ struct {
	conn *dbus.Conn
	mu   sync.Mutex

	noAdapter, off, unpaired, asleep bool
	hidden                           bool // until discovery starts
	keepsBattery                     bool // as Battery1, with no characteristic
	connected                        bool
	cached                           bool // it has the characteristics

	// These are by characteristic, and values are in hexadecimal.
	sends       map[string][]string // again and again
	memory      map[string][]string // once, the moment that the device connects
	mute        map[string]bool     // those that cannot notify
	subscribers map[string]string
}

type variants = map[string]dbus.Variant

func uuid(id string) string { return "0000" + id + "-0000-1000-8000-00805f9b34fb" }

func characteristicPath(id string) dbus.ObjectPath {
	return strapPath + dbus.ObjectPath("/service0001/char"+id)
}

func characteristics() []string { return strings.Fields("2a37 2a1c 2a5f 2a5e 2a35 2a19") }

func blueZError(name, text string) *dbus.Error {
	return dbus.NewError("org.bluez.Error."+name, []any{text})
}

func (m *machine) startBlueZ(configure func(*blueZ)) *blueZ {
	conn, err := dbus.Connect(m.bus)
	testkit.Check(m.t, err)
	m.t.Cleanup(func() { _ = conn.Close() })
	b := &blueZ{conn: conn, subscribers: map[string]string{}}
	configure(b)
	export := func(path dbus.ObjectPath, api string, methods map[string]any) {
		testkit.Check(m.t, conn.ExportMethodTable(methods, path, api))
	}
	export("/", "org.freedesktop.DBus.ObjectManager", map[string]any{"GetManagedObjects": b.objects})
	export(adapterPath, "org.bluez.Adapter1", map[string]any{
		"SetDiscoveryFilter": func(variants) *dbus.Error { return nil },
		"StartDiscovery":     func() *dbus.Error { b.change(func() { b.hidden = false }); return nil },
		"StopDiscovery":      func() *dbus.Error { return nil },
	})
	export(strapPath, "org.bluez.Device1", map[string]any{
		"Connect":    b.connect,
		"Disconnect": func() *dbus.Error { b.change(b.drop); return nil },
	})
	for _, id := range characteristics() {
		export(characteristicPath(id), "org.bluez.GattCharacteristic1", map[string]any{
			"ReadValue":   func(variants) ([]byte, *dbus.Error) { return []byte{81}, nil },
			"StartNotify": func(sender dbus.Sender) *dbus.Error { return b.startNotify(id, string(sender)) },
		})
	}
	testkit.Eventually(m.t, "BlueZ has its name", func() bool {
		reply, _ := conn.RequestName("org.bluez", dbus.NameFlagDoNotQueue)
		return reply == dbus.RequestNameReplyPrimaryOwner
	})
	repeat(m.t, func() { b.change(func() { b.send(b.sends) }) })
	return b
}

func (b *blueZ) change(act func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	act()
}

func (b *blueZ) emit(path dbus.ObjectPath, api, property string, value any) {
	_ = b.conn.Emit(path, "org.freedesktop.DBus.Properties.PropertiesChanged", api, variants{property: dbus.MakeVariant(value)}, []string{})
}

func (b *blueZ) startNotify(id, sender string) *dbus.Error {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.mute[id]:
		return blueZError("NotSupported", "Operation is not supported")
	case b.subscribers[id] == sender && !b.connected:
		return blueZError("InProgress", "In Progress")
	case b.unpaired && b.connected:
		return blueZError("NotPermitted", "Not paired")
	}
	b.subscribers[id] = sender
	return nil
}

func (b *blueZ) subscribed(id string) (onTheBus bool) {
	if name := b.subscribers[id]; name != "" {
		_ = b.conn.BusObject().Call("org.freedesktop.DBus.NameHasOwner", 0, name).Store(&onTheBus)
	}
	return onTheBus
}

func (b *blueZ) send(values map[string][]string) {
	for id, each := range values {
		if !b.connected || !b.subscribed(id) {
			continue
		}
		for _, value := range each {
			b.emit(characteristicPath(id), "org.bluez.GattCharacteristic1", "Value", testkit.Hex(value))
		}
	}
}

func (b *blueZ) connect() *dbus.Error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.asleep {
		return blueZError("Failed", "le-connection-abort-by-local")
	}
	b.arrive()
	return nil
}

// arrive connects the device, which BlueZ also does by itself for one that is trusted.
func (b *blueZ) arrive() {
	b.connected = true
	b.emit(strapPath, "org.bluez.Device1", "Connected", true)
	b.send(b.memory)
	b.memory = nil
	if b.unpaired {
		clear(b.subscribers)
	}
	b.cached = true
	b.emit(strapPath, "org.bluez.Device1", "ServicesResolved", true)
}

func (b *blueZ) drop() {
	b.connected = false
	b.emit(strapPath, "org.bluez.Device1", "Connected", false)
}

func (b *blueZ) objects() (map[dbus.ObjectPath]map[string]variants, *dbus.Error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	v, all := dbus.MakeVariant, map[dbus.ObjectPath]map[string]variants{}
	if !b.noAdapter {
		all[adapterPath] = map[string]variants{"org.bluez.Adapter1": {"Powered": v(!b.off)}}
	}
	if b.noAdapter || b.hidden {
		return all, nil
	}
	all[strapPath] = map[string]variants{"org.bluez.Device1": {
		"Address": v(strings.TrimPrefix(strap, "ble://")), "Name": v("Strap"), "UUIDs": v([]string{uuid("180d")}),
		"Connected": v(b.connected), "ServicesResolved": v(b.connected),
	}}
	for _, id := range characteristics() {
		if id == "2a19" && b.keepsBattery {
			all[strapPath]["org.bluez.Battery1"] = variants{"Percentage": v(byte(55))}
		} else if b.cached { // with a cached value, which is not to be believed
			all[characteristicPath(id)] = map[string]variants{"org.bluez.GattCharacteristic1": {"UUID": v(uuid(id)), "Value": v([]byte{0, 199})}}
		}
	}
	return all, nil
}
