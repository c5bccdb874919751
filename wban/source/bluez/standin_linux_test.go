package bluez

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/godbus/dbus/v5"

	"github.com/soma-ndn/soma/internal/testkit"
)

const (
	address     = "C0:11:22:33:44:55"
	adapterPath = dbus.ObjectPath("/org/bluez/hci0")
	devicePath  = adapterPath + "/dev_C0_11_22_33_44_55"
	pulsePath   = devicePath + "/service1/char1"
	tempPath    = devicePath + "/service2/char1"
	batteryPath = devicePath + "/service3/char1"
)

// startBus starts a private D-Bus, and makes it the system's for one test.
func startBus(t *testing.T) {
	if _, err := exec.LookPath("dbus-daemon"); err != nil {
		testkit.Missing(t, "needs dbus-daemon")
	}
	dir := testkit.SocketDir(t)
	socket, config := "unix:path="+filepath.Join(dir, "bus"), filepath.Join(dir, "bus.conf")
	testkit.Check(t, os.WriteFile(config, []byte(`<busconfig><listen>`+socket+`</listen><auth>EXTERNAL</auth><policy context="default">
		<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>`), 0o600))
	daemon := exec.Command("dbus-daemon", "--nofork", "--print-address", "--config-file", config)
	output, err := daemon.StdoutPipe()
	testkit.Check(t, err)
	testkit.Check(t, daemon.Start())
	t.Cleanup(func() {
		_ = daemon.Process.Kill()
		_ = daemon.Wait()
	})
	_, err = bufio.NewReader(output).ReadString('\n') // It prints its address once it listens.
	testkit.Check(t, err)
	t.Setenv("DBUS_SYSTEM_BUS_ADDRESS", socket)
}

// state is what the stand-in's adapter and device are like.
type state struct {
	noAdapter, off bool
	hidden         bool // The device is unknown until discovery starts.
	connected      bool
	// refusals has the name of the error with which an object refuses Connect or StartNotify.
	refusals map[dbus.ObjectPath]string
}

// standIn plays BlueZ, with one device that has a heart rate, a temperature and a battery.
type standIn struct {
	conn *dbus.Conn

	mu sync.Mutex
	state
	calls []string
}

func startBlueZ(t *testing.T, initial state) *standIn {
	startBus(t)
	conn, err := dbus.Connect(os.Getenv("DBUS_SYSTEM_BUS_ADDRESS"))
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	s := &standIn{conn: conn, state: initial}
	export := func(path dbus.ObjectPath, api string, methods map[string]any) {
		testkit.Check(t, conn.ExportMethodTable(methods, path, api))
	}
	export("/", objectsAPI, map[string]any{"GetManagedObjects": s.objects})
	export(adapterPath, adapterAPI, map[string]any{
		"SetDiscoveryFilter": func(properties) *dbus.Error { return nil },
		"StartDiscovery":     s.method(adapterPath, "StartDiscovery", func() { s.hidden = false }),
		"StopDiscovery":      s.method(adapterPath, "StopDiscovery", func() {}),
	})
	export(devicePath, deviceAPI, map[string]any{
		"Connect":    s.method(devicePath, "Connect", func() { s.connected = true }),
		"Disconnect": s.method(devicePath, "Disconnect", func() { s.connected = false }),
	})
	for _, path := range []dbus.ObjectPath{pulsePath, tempPath} {
		export(path, valueAPI, map[string]any{"StartNotify": s.method(path, "StartNotify", func() {})})
	}
	export(batteryPath, valueAPI, map[string]any{"ReadValue": func(properties) ([]byte, *dbus.Error) { return []byte{81}, nil }})
	_, err = conn.RequestName(service, dbus.NameFlagDoNotQueue)
	testkit.Check(t, err)
	return s
}

// method returns a D-Bus method that notes its call, and then refuses or acts.
func (s *standIn) method(path dbus.ObjectPath, name string, act func()) func() *dbus.Error {
	return func() *dbus.Error {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.calls = append(s.calls, name)
		if refusal := s.refusals[path]; refusal != "" {
			return dbus.NewError("org.bluez.Error."+refusal, []any{refusal})
		}
		act()
		return nil
	}
}

func (s *standIn) called() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.calls, " ")
}

func (s *standIn) emit(t *testing.T, path dbus.ObjectPath, api, property string, value any) {
	testkit.Check(t, s.conn.Emit(path, propertiesAPI+".PropertiesChanged", api, properties{property: dbus.MakeVariant(value)}, []string{}))
}

// dropOut disconnects the device, as when it goes out of range.
func (s *standIn) dropOut(t *testing.T) {
	s.mu.Lock()
	s.connected = false
	s.mu.Unlock()
	s.emit(t, devicePath, deviceAPI, "Connected", false)
}

func (s *standIn) objects() (objects, *dbus.Error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := dbus.MakeVariant
	all := objects{}
	if !s.noAdapter {
		all[adapterPath] = map[string]properties{adapterAPI: {"Powered": v(!s.off)}}
	}
	if s.hidden {
		return all, nil
	}
	all[devicePath] = map[string]properties{deviceAPI: {
		"Address": v(address), "Name": v("Strap"), "UUIDs": v([]string{"0000180d" + standardUUIDEnd}), "RSSI": v(int16(-60)),
		"Connected": v(s.connected), "ServicesResolved": v(s.connected),
	}}
	for path, id := range map[dbus.ObjectPath]string{pulsePath: "2a37", tempPath: "2a1c", batteryPath: "2a19"} {
		all[path] = map[string]properties{valueAPI: {"UUID": v("0000" + id + standardUUIDEnd), "Value": v([]byte{0, 199})}}
	}
	return all, nil
}
