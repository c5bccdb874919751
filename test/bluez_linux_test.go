package test

import (
	endian "encoding/binary"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// stamp is a time as GATT has it, in hexadecimal.
func stamp(ago time.Duration) string { return stampOf(time.Now().Add(-ago)) }

func stampOf(t time.Time) string {
	t = t.UTC()
	return fmt.Sprintf("%x", append(endian.LittleEndian.AppendUint16(nil, uint16(t.Year())),
		byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second())))
}

func TestBLEPublishesOnlyWhatIsValid(t *testing.T) {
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
		" spo2=60..98% systolic=120..120mmHg temp=37..40°C")
	testkit.Contains(t, skipped, "no skin contact", "not a number", "sent before", "shorter", "probe")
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

// pressure is a cuff's dated measurement.
func pressure(systolic byte, ago time.Duration) string {
	return fmt.Sprintf("02 %02x00 5000 5D00", systolic) + stamp(ago)
}

func TestBLEHearsWhatACuffSendsTheMomentItConnects(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	first := pressure(121, 3*time.Hour)
	b := m.startBlueZ(func(b *blueZ) {
		b.cached = true
		b.memory = map[string][]string{"2a35": {first}}
	})
	node := runNode(t, "--record", "/a")
	shim := m.publish(node, strap)
	node.awaitValue("/a/systolic", 121)
	answer, _ := node.get("/a/systolic")
	testkit.Equal(t, answer.Age >= 3*3600 && !answer.Fresh && answer.Time != nil, true)
	testkit.Equal(t, stampOf(answer.Time.Round(time.Second)), first[len(first)-14:])

	b.change(func() {
		b.asleep = true
		b.drop()
	})
	shim.await("does not connect")
	b.change(func() { // it comes and goes between two attempts to connect, and repeats itself
		b.memory = map[string][]string{"2a35": {first, pressure(132, time.Hour), pressure(143, 0)}}
		b.arrive()
		b.drop()
	})
	node.awaitValue("/a/systolic", 143)
	node.awaitHeld("/a/systolic", 3)
	answer, _ = node.get("/a/systolic")
	testkit.Equal(t, *answer.Seq, 2)
}

func TestBLEKeepsItsSubscriptionsAfterBlueZRestarts(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	b := m.startBlueZ(func(b *blueZ) { b.sends = map[string][]string{"2a37": {"00 48"}} })
	node := runNode(t)
	m.publish(node, strap)
	node.awaitValue("/a/hr", 72)
	testkit.Check(t, b.conn.Close())
	b = m.startBlueZ(func(b *blueZ) { b.sends = map[string][]string{"2a37": {"00 50"}} })
	node.awaitValue("/a/hr", 80)
	b.change(func() {
		b.memory = map[string][]string{"2a35": {pressure(121, 0)}}
		b.drop()
	})
	node.awaitValue("/a/systolic", 121)
}

func TestBLEGoesOnWithoutACharacteristicThatCannotNotify(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	m.startBlueZ(func(b *blueZ) {
		b.mute = map[string]bool{"2a1c": true}
		b.sends = map[string][]string{"2a37": {"00 48"}}
	})
	node := runNode(t)
	shim := m.publish(node, strap)
	node.awaitValue("/a/hr", 72)
	shim.await("0x2A1C").await("not supported")
	testkit.Equal(t, strings.Contains(shim.log.String(), "does not connect"), false)
}

func TestBLEValuesBeyondTheMetersRangeRaiseAlarms(t *testing.T) {
	m := newMachine(t)
	m.startBus()
	m.startBlueZ(func(b *blueZ) {
		b.sends = map[string][]string{"2a1c": {"00 FEFF7F00"}, "2a35": {"14 7800 5000 5D00 FF07 1000"}}
	})
	shim := m.publish(runNode(t), strap, "--alarm", "temp > 39", "--alarm", "pulse < 45")
	shim.await(`raised" rule="temp > 39"`).await(`raised" rule="pulse < 45"`)
}
