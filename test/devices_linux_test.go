package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

// machine is what soma sense sees of the hardware: a sysfs and a system bus that are the test's own.
type machine struct {
	t          *testing.T
	sysfs, bus string
}

func newMachine(t *testing.T) *machine {
	t.Parallel()
	return &machine{t, t.TempDir(), "unix:path=" + filepath.Join(testkit.SocketDir(t), "bus")}
}

func (m *machine) inside(cmd *exec.Cmd) *exec.Cmd {
	cmd.Env = append(cmd.Environ(), "SOMA_SYSFS="+m.sysfs, "DBUS_SYSTEM_BUS_ADDRESS="+m.bus, "TZ=UTC")
	return cmd
}

func (m *machine) sense(args ...string) result {
	return finish(m.t, m.inside(exec.Command(binary, append([]string{"sense"}, args...)...)))
}

func (m *machine) publish(node *daemon, args ...string) *process {
	return launch(m.t, m.inside(node.command(binary, append([]string{"sense", "--prefix", "/a"}, args...)...)))
}

func (m *machine) refuses(uri string, parts ...string) {
	m.t.Helper()
	r := m.sense(uri, "--check")
	testkit.Contains(m.t, r.stderr, parts...)
	testkit.Equal(m.t, r.code, 2)
}

// check returns each signal's range, and what was skipped.
func (m *machine) check(args ...string) (signals, skipped string) {
	report := decode[struct {
		Signals []source.Summary
		Source  source.Description
	}](m.t, m.sense(append(args, "--check", "--json")...).ok(m.t))
	slices.SortFunc(report.Signals, func(a, b source.Summary) int { return strings.Compare(a.Name, b.Name) })
	for _, s := range report.Signals {
		if signals += " " + s.Name; s.Count > 0 {
			signals += fmt.Sprintf("=%v..%v%s", *s.Min, *s.Max, s.Unit)
		}
	}
	return strings.TrimSpace(signals), strings.Join(report.Source.Skipped, "\n")
}

// write makes files under sysfs from NAME=CONTENT, each at once.
func (m *machine) write(dir string, files ...string) {
	testkit.Check(m.t, os.MkdirAll(filepath.Join(m.sysfs, dir), 0o755))
	for _, file := range files {
		name, content, _ := strings.Cut(file, "=")
		testkit.Check(m.t, os.WriteFile(filepath.Join(m.sysfs, "new"), []byte(content+"\n"), 0o644))
		testkit.Check(m.t, os.Rename(filepath.Join(m.sysfs, "new"), filepath.Join(m.sysfs, dir, name)))
	}
}

// repeat calls a function every 50 ms until the test ends.
func repeat(t *testing.T, act func()) {
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(50 * time.Millisecond) {
			act()
		}
	})
}

// board prints the same text again and again on a pseudo-terminal.
type board struct {
	line *os.File
	text atomic.Value
}

func plugBoard(t *testing.T, path, text string) *board {
	b := &board{line: openPTY(t, path)}
	b.text.Store(text)
	repeat(t, func() {
		_ = b.line.SetWriteDeadline(time.Now().Add(time.Second)) // nobody may be reading
		_, _ = b.line.WriteString(b.text.Load().(string))
	})
	return b
}

func TestSerialFormatsAreToldApart(t *testing.T) {
	for name, text := range map[string]string{
		"labelled": "hr:72 bpm, temp:36.5\r\nload:0x3fff0018,len:4\r\n\xfe\x01\r\nhr:nan,temp:inf\r\n",
		"JSON":     `{"hr [bpm]":72,"temp":36.5,"millis":5}` + "\n{\"hr [bpm]\":\n",
		"SenML":    `[{"n":"hr","u":"bpm","v":72},{"n":"temp","v":36.5}]` + "\nready\n",
		"CSV":      "\nmillis,HR [bpm],temp\n5,72,36.5\n5,72,36.5\n5,7236.5\n",
	} {
		t.Run(name, func(t *testing.T) {
			m, path := newMachine(t), filepath.Join(t.TempDir(), "tty")
			plugBoard(t, path, text)
			signals, skipped := m.check("serial://" + path)
			testkit.Equal(t, signals, "hr=72..72bpm temp=36.5..36.5")
			testkit.Contains(t, skipped, "lines")
		})
	}
}

func TestSerialFaultsAreExplained(t *testing.T) {
	m, dir := newMachine(t), t.TempDir()
	m.refuses("serial://"+dir+"/none", "no such device")
	m.refuses("serial://"+dir+"/none?baud=fast", `baud is "fast"`)
	m.refuses("serial://"+writeFile(t, "plain", ""), "not a usable serial device")
	for i, c := range [][2]string{{"", "silent"}, {"\xf8\x80\x00x\xfe", "115200 baud is probably wrong"}, {"MAX30102 was not found\n", "MAX30102 was not found"}} {
		path := fmt.Sprint(dir, "/", i)
		plugBoard(t, path, c[0])
		m.refuses("serial://"+path+"?for=3s", "no readings", c[1])
	}
}

func TestABoardGainsSignalsAndIsReplugged(t *testing.T) {
	m, path := newMachine(t), filepath.Join(t.TempDir(), "tty")
	node, b := runNode(t), plugBoard(t, path, "hr:72\n")
	shim := m.publish(node, "serial://"+path, "--alarm", "age(hr) > 2s", "--alarm", "temp > 39")
	node.awaitValue("/a/hr", 72)

	// A signal that appears while the node is away raises its alarm, and is served once the node is back.
	node.stop(syscall.SIGTERM)
	shim.await("waiting for the node")
	b.text.Store("hr:72\ntemp:40\n")
	shim.await(`rule="temp > 39"`)
	node = runNodeAt(t, node.socket)
	node.awaitValue("/a/temp", 40)

	testkit.Check(t, os.Remove(path))
	testkit.Check(t, b.line.Close())
	shim.await("unplugged").await(`raised" rule="age(hr) > 2s"`)
	testkit.Eventually(t, "the reading is stale", func() bool {
		_, code := node.get("/a/hr")
		return code == 3
	})

	plugBoard(t, path, "hr:80\nspo2:97\n")
	shim.await("the device is back").await(`cleared" rule="age(hr) > 2s"`)
	node.awaitValue("/a/hr", 80)
	node.awaitValue("/a/spo2", 97)
	testkit.Equal(t, shim.stop(syscall.SIGTERM), 0)
}

func TestADeviceThatComesLateIsWaitedFor(t *testing.T) {
	m, path := newMachine(t), filepath.Join(t.TempDir(), "tty")
	node := runNode(t)
	serial := m.publish(node, "serial://"+path, "--alarm", "age(hr) > 1s").await("waiting for the device").await("alarm raised")
	m.publish(node, "iio://tmp117", "--period", "50ms").await("waiting for the device")

	plugBoard(t, path, "hr:72\n")
	m.write("bus/iio/devices/iio:device0", "in_temp_input=36500", "name=tmp117")
	node.awaitValue("/a/hr", 72)
	node.awaitValue("/a/temp", 36.5)
	serial.await("alarm cleared")
}

func TestABoardsStoredMeasurementIsPublishedWithItsDate(t *testing.T) {
	m, path := newMachine(t), filepath.Join(t.TempDir(), "tty")
	node := runNode(t)
	plugBoard(t, path, fmt.Sprintf(`{"time":%d,"hr":62}`+"\n", time.Now().Add(-3*time.Hour).Unix()))
	m.publish(node, "serial://"+path)
	node.awaitValue("/a/hr", 62)
	stored, _ := node.get("/a/hr")
	testkit.Equal(t, stored.Age >= 3*3600 && !stored.Fresh, true)
}

func TestAMistakeThatWaitingCannotCureEndsTheSensorAtOnce(t *testing.T) {
	m := newMachine(t)
	m.write("bus/iio/devices/iio:device0", "in_temp_input=36500", "name=tmp117")
	for _, args := range [][]string{
		{"serial:///dev/none?baud=fast"},
		{"serial://" + writeFile(t, "plain", "")},
		{"iio://absent", "--period", "1us"},
		{"iio://tmp117", "--signal", "hr"},
		{"synth://body", "--socket", "udp://localhost"},
	} {
		testkit.Equal(t, m.sense(append(args, "--prefix", "/a")...).code, 2)
	}
}

func TestIIOIsPolledAndFoundAgain(t *testing.T) {
	const first, second = "bus/iio/devices/iio:device0", "bus/iio/devices/iio:device3"
	m := newMachine(t)
	m.refuses("iio://tmp117", "load the sensor's Linux driver")
	m.write(first, "name=tmp117", "in_temp_raw=4672", "in_temp_scale=7.8125", "in_voltage0_input=busy")
	m.refuses("iio://bmi160", "no such device", "iio:device0 (tmp117)")
	signals, skipped := m.check("iio://iio:device0?for=1s", "--period", "20ms")
	testkit.Equal(t, signals, "temp=36.5..36.5°C voltage0")
	testkit.Contains(t, skipped, "could not be read")
	testkit.Contains(t, m.sense("iio://tmp117", "--check", "--alarm", "hr > 1").stderr, `no signal "hr"`)

	node := runNode(t)
	shim := m.publish(node, "iio://tmp117", "--period", "50ms", "--signal", "temp=skin")
	node.awaitValue("/a/skin", 36.5)
	testkit.Check(t, os.Rename(filepath.Join(m.sysfs, first), filepath.Join(m.sysfs, "gone")))
	shim.await("the device was removed")
	m.write(second, "in_temp_raw=4736", "in_temp_scale=7.8125", "name=tmp117")
	node.awaitValue("/a/skin", 37)
}

func TestScanListsEachKindOrSaysWhyNot(t *testing.T) {
	m := newMachine(t)
	testkit.Contains(t, m.sense("--scan").ok(t), "No devices", "serial:// was not", "ble:// was not", "D-Bus", "iio:// was not")
	testkit.Equal(t, m.sense("--scan", "iio://x").code, 2)

	m.write("devices/usb/port")
	m.write("devices/usb", "manufacturer=Arduino", "product=Uno")
	for _, tty := range []string{"ttyTEST0", "ttyS1"} {
		m.write("class/tty/" + tty)
		testkit.Check(t, os.Symlink(filepath.Join(m.sysfs, "devices/usb/port"), filepath.Join(m.sysfs, "class/tty", tty, "device")))
	}
	m.write("class/tty/ttyS1", "type=0")
	m.write("class/tty/console")
	m.write("bus/iio/devices/trigger0", "name=timer")
	for i, name := range []string{"tmp117", "adc", "adc"} {
		m.write(fmt.Sprint("bus/iio/devices/iio:device", i), "name="+name, "in_temp_raw=1")
	}
	m.startBus()
	m.startBlueZ(func(b *blueZ) { b.hidden = true })
	found := decode[struct {
		Devices  []source.Found
		Warnings []string
	}](t, m.sense("--scan", "--json").ok(t))
	testkit.Equal(t, fmt.Sprint(found), "{[{serial:///dev/ttyTEST0 Arduino Uno []} {"+strap+" Strap [hr]} "+
		"{iio://tmp117 tmp117 [temp]} {iio://iio:device1 adc [temp]} {iio://iio:device2 adc [temp]}] []}")
	m.refuses("iio://adc", "several devices")
}
