// Package gatt decodes the measurements of Bluetooth's standard health services: heart rate, temperature, pulse
// oximetry, blood pressure and battery. Values come out in fixed units, and one that the device itself doubts is
// marked invalid. It does no I/O: package bluez brings the bytes, and package source makes samples of the values.
package gatt

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// Characteristic is the 16-bit number that Bluetooth assigns to a kind of value.
type Characteristic uint16

// The characteristics that are read.
const (
	BatteryLevel  Characteristic = 0x2A19
	Temperature   Characteristic = 0x2A1C
	BloodPressure Characteristic = 0x2A35
	HeartRate     Characteristic = 0x2A37
	SpotCheck     Characteristic = 0x2A5E
	Oximetry      Characteristic = 0x2A5F
)

// Service is a standard service whose measurements can be decoded.
type Service struct {
	ID              uint16
	Name            string
	Characteristics []Characteristic
	// Always are the signals of every measurement, and Maybe those that a device can leave out.
	Always, Maybe []string
}

// Services lists the services that can be decoded.
func Services() []Service {
	return []Service{
		{0x180D, "heart rate", []Characteristic{HeartRate}, []string{"hr"}, []string{"rr", "energy"}},
		{0x1809, "temperature", []Characteristic{Temperature}, []string{"temp"}, nil},
		{0x1822, "pulse oximeter", []Characteristic{Oximetry, SpotCheck}, []string{"spo2", "pulse"}, []string{"perfusion"}},
		{0x1810, "blood pressure", []Characteristic{BloodPressure}, []string{"systolic", "diastolic", "mean_arterial"}, []string{"pulse"}},
		{0x180F, "battery", []Characteristic{BatteryLevel}, []string{"battery"}, nil},
	}
}

// Unit returns the unit of a signal, to which Decode converts whichever unit the device used.
func Unit(signal string) string {
	return cmp.Or(map[string]string{
		"hr": "bpm", "pulse": "bpm", "rr": "ms", "energy": "kJ", "temp": "°C", "systolic": "mmHg", "diastolic": "mmHg", "mean_arterial": "mmHg",
	}[signal], "%")
}

// Value is one number of a measurement.
type Value struct {
	Signal string
	// Number is -Inf or +Inf for a value below or above the meter's range.
	Number float64
	// Invalid, if not empty, says why Number is no reading.
	Invalid string
	// Before is how long before the measurement was sent it may have been taken.
	Before time.Duration
}

// Measurement is one notification.
type Measurement struct {
	Values []Value
	// Dated means that it has a time stamp, as it must if the device stores measurements.
	// Time is then that stamp, or zero if the device's clock is not set.
	Dated bool
	Time  time.Time
	// FromMemory means that the device says it comes from its memory.
	FromMemory bool
	// Identity is the same whenever the device sends this measurement, live or from its memory. It is
	// empty if there is no time stamp, since two measurements may well have the same values.
	Identity string
}

// ErrShort means that a field which the flags promise is cut off.
var ErrShort = errors.New("the value is shorter than its flags say")

// Decode reads a characteristic's value. Time stamps have no zone, and are taken to be in the one given.
func Decode(c Characteristic, value []byte, zone *time.Location) (Measurement, error) {
	d := decoder{rest: value, zone: zone}
	switch c {
	case HeartRate:
		d.heartRate()
	case Temperature:
		d.temperature()
	case Oximetry:
		d.oximetry()
	case SpotCheck:
		d.spotCheck()
	case BloodPressure:
		d.bloodPressure()
	case BatteryLevel:
		d.add("battery", float64(d.uint(1)))
	}
	if d.short {
		return Measurement{}, ErrShort
	}
	if !d.clock.IsZero() {
		d.Identity = fmt.Sprint(c, d.clock.Unix(), d.Values)
	}
	return d.Measurement, nil
}
