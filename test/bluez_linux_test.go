package test

import (
	endian "encoding/binary"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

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

// blueZ stands in for BlueZ, with one adapter and one device that has every service.
type blueZ struct {
	conn *dbus.Conn
	mu   sync.Mutex

	noAdapter, off, unpaired, asleep bool
	hidden                           bool // until discovery starts
	keepsBattery                     bool // as Battery1, with no characteristic
	connected                        bool
	// sends are notified again and again, by characteristic, in hexadecimal.
	sends     map[string][]string
	notifying map[string]bool
}

type variants = map[string]dbus.Variant

func uuid(id string) string { return "0000" + id + "-0000-1000-8000-00805f9b34fb" }

func characteristicPath(id string) dbus.ObjectPath {
	return strapPath + dbus.ObjectPath("/service0001/char"+id)
}

func characteristics() []string { return strings.Fields("2a37 2a1c 2a5f 2a5e 2a35 2a19") }

func (m *machine) startBlueZ(configure func(*blueZ)) *blueZ {
	conn, err := dbus.Connect(m.bus)
	testkit.Check(m.t, err)
	m.t.Cleanup(func() { _ = conn.Close() })
	b := &blueZ{conn: conn, notifying: map[string]bool{}}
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
		"Connect": func() (err *dbus.Error) {
			b.change(func() {
				if b.connected = !b.asleep; b.asleep {
					err = dbus.NewError("org.bluez.Error.Failed", []any{"le-connection-abort-by-local"})
				}
			})
			return err
		},
		"Disconnect": func() *dbus.Error { b.change(b.drop); return nil },
	})
	for _, id := range characteristics() {
		export(characteristicPath(id), "org.bluez.GattCharacteristic1", map[string]any{
			"ReadValue": func(variants) ([]byte, *dbus.Error) { return []byte{81}, nil },
			"StartNotify": func() (err *dbus.Error) {
				b.change(func() {
					if b.notifying[id] = !b.unpaired; b.unpaired {
						err = dbus.NewError("org.bluez.Error.NotPermitted", []any{"Not paired"})
					}
				})
				return err
			},
		})
	}
	testkit.Eventually(m.t, "BlueZ has its name", func() bool {
		reply, _ := conn.RequestName("org.bluez", dbus.NameFlagDoNotQueue)
		return reply == dbus.RequestNameReplyPrimaryOwner
	})
	repeat(m.t, func() { b.change(b.notify) })
	return b
}

func (b *blueZ) change(act func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	act()
}

func (b *blueZ) emit(path dbus.ObjectPath, api, property string, value dbus.Variant) {
	_ = b.conn.Emit(path, "org.freedesktop.DBus.Properties.PropertiesChanged", api, variants{property: value}, []string{})
}

func (b *blueZ) notify() {
	for id, values := range b.sends {
		for _, value := range values {
			if b.notifying[id] {
				b.emit(characteristicPath(id), "org.bluez.GattCharacteristic1", "Value", dbus.MakeVariant(testkit.Hex(value)))
			}
		}
	}
}

func (b *blueZ) drop() {
	b.connected, b.notifying = false, map[string]bool{}
	b.emit(strapPath, "org.bluez.Device1", "Connected", dbus.MakeVariant(false))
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
		} else if b.connected { // with a cached value, which is not to be believed
			all[characteristicPath(id)] = map[string]variants{"org.bluez.GattCharacteristic1": {"UUID": v(uuid(id)), "Value": v([]byte{0, 199})}}
		}
	}
	return all, nil
}

// stamp is a time as GATT has it, in hexadecimal.
func stamp(ago time.Duration) string {
	t := time.Now().UTC().Add(-ago)
	return fmt.Sprintf("%x", append(endian.LittleEndian.AppendUint16(nil, uint16(t.Year())),
		byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())))
}

func TestBLEPublishesOnlyWhatIsValidAndNew(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	b := m.startBlueZ(func(b *blueZ) {
		b.hidden, b.sends = true, map[string][]string{
			"2a37": {"16 48 0004", "04 C8", "01 48"},
			"2a1c": {"01 DA0300FF", "00 FFFF7F00", "02 900100FF" + stamp(24*time.Hour)},
			"2a5f": {"00 6200 4800", "08 3200 4800 000800"},
			"2a5e": {"02 3C00 4800 0002"},
			"2a35": {"00 7800 5000 FF07"},
		}
	})
	signals, skipped := m.check(strings.ToLower(strap))
	testkit.Equal(t, signals, "battery=81..81% diastolic=80..80mmHg hr=72..72bpm mean_arterial pulse=72..72bpm rr=1000..1000ms"+
		" spo2=98..98% systolic=120..120mmHg temp=37..37°C")
	testkit.Contains(t, skipped, "no skin contact", "not a number", "clock=ignore", "marks as stored", "shorter", "probe")
	b.change(func() { testkit.Equal(t, b.connected, false) })
	signals, _ = m.check(strap+"?clock=ignore", "--signal", "temp")
	testkit.Equal(t, signals, "temp=37..40°C")
}

func TestBLEFaultsAreExplained(t *testing.T) {
	m := newMachine(t)
	m.refuses("ble://strap", "by its address")
	m.refuses(strap, "cannot reach the system's D-Bus")
	m.startBus()
	m.refuses(strap, "BlueZ is not running")
	b := m.startBlueZ(func(b *blueZ) { b.noAdapter = true })
	m.refuses(strap, "no Bluetooth adapter")
	b.change(func() { b.noAdapter, b.off = false, true })
	m.refuses(strap, "adapter is off")
	b.change(func() { b.off, b.asleep = false, true })
	m.refuses(strap+"?for=1s", "does not connect")
	b.change(func() { b.asleep, b.unpaired = false, true })
	m.refuses(strap, "wants pairing")
	m.refuses("ble://C0:00:00:00:00:01", "no such device was heard")
}

func TestBLEOutlivesItsDeviceAndBlueZ(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	b := m.startBlueZ(func(b *blueZ) {
		b.keepsBattery, b.sends = true, map[string][]string{"2a37": {"00 48"}, "2a1c": {"02 6D0100FF" + stamp(time.Minute)}}
	})
	node := runNode(t)
	shim := m.publish(node, strap, "--alarm", "age(hr) > 2s")
	node.awaitValue("/a/hr", 72)
	node.awaitValue("/a/battery", 55)
	node.awaitValue("/a/temp", 36.5)
	answer, code := node.get("/a/temp")
	testkit.Equal(t, code == 3 && answer.Age >= 60, true)

	b.change(func() { b.asleep = true; b.drop() })
	shim.await("disconnected").await(`raised" rule="age(hr) > 2s"`)
	b.change(func() { b.asleep, b.sends = false, map[string][]string{"2a37": {"00 50"}} })
	node.awaitValue("/a/hr", 80)

	testkit.Check(t, b.conn.Close())
	shim.await("BlueZ stopped")
	b = m.startBlueZ(func(b *blueZ) { b.sends = map[string][]string{"2a37": {"00 5A"}} })
	node.awaitValue("/a/hr", 90)
	testkit.Equal(t, shim.stop(syscall.SIGTERM), 0)
	b.change(func() { testkit.Equal(t, b.connected, false) })
}
