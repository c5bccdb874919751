package gatt

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

var vectors = []struct {
	c         Characteristic
	hex, want string
}{
	{HeartRate, "16 48 5503", "hr=72 rr=833.008@833ms"},
	{HeartRate, "19 2C01 0A00 0002 0004", "hr=300 energy=10 rr=500@1.5s rr=1000@1s"},
	{HeartRate, "14 48 0004", "hr! rr!"},
	{HeartRate, "00 00", "hr!"},
	{Temperature, "00 6D0100FF", "temp=36.5"},
	{Temperature, "05 DA0300FF 03", "temp=37"},
	{Temperature, "00 F6FFFFFF", "temp=-1"},
	{Temperature, "00 FFFF7F00", "temp!"},
	{Temperature, "00 02008000", "temp=-Inf"},
	{Temperature, "01 FEFF7F00", "temp=+Inf"},
	{Temperature, "00 FEFF7FFF", "temp!"},
	{Oximetry, "00 0208 FE07", "spo2=-Inf pulse=+Inf"},
	{Oximetry, "08 0208 0108 000800", "spo2! pulse!"},
	{Temperature, "00 FFFF7FFF", "temp!"},
	{Temperature, "02 6D0100FF EA07 03 01 0C 22 38", "temp=36.5 2026-03-01 12:34:56"},
	{Temperature, "02 6D0100FF 0000 00 00 00 00 00", "temp=36.5 0001-01-01 00:00:00"},
	{Oximetry, "00 6200 4800", "spo2=98 pulse=72"},
	{Oximetry, "1F 6200 4800 01000100 02000200 A000 010200 6DF1", "spo2=98 pulse=72 perfusion=36.5"},
	{Oximetry, "00 FF07 0008", "spo2! pulse!"},
	{Oximetry, "00 7F00 4800", "spo2! pulse=72"},
	{Oximetry, "04 6200 4800 0080", "spo2! pulse!"},
	{Oximetry, "04 6200 4800 0004", "spo2! pulse!"},
	{Oximetry, "08 6200 4800 000800", "spo2! pulse!"},
	{SpotCheck, "02 6200 4800 0002", "spo2=98 pulse=72 from memory"},
	{SpotCheck, "11 6200 4800 EA07 03 01 0C 22 38", "spo2=98 pulse=72 0001-01-01 00:00:00"},
	{BloodPressure, "1C 7800 5000 FF07 4800 01 0400", "systolic=120 diastolic=80 mean_arterial! pulse=72"},
	{BloodPressure, "01 A0F0 6BF0 7CF0", "systolic=120 diastolic=80.3 mean_arterial=93"},
	{BloodPressure, "14 7800 5000 5D00 4800 0800", "systolic=120 diastolic=80 mean_arterial=93 pulse=+Inf"},
	{BloodPressure, "14 7800 5000 5D00 FF07 1000", "systolic=120 diastolic=80 mean_arterial=93 pulse=-Inf"},
	{BloodPressure, "14 7800 5000 5D00 4800 1800", "systolic=120 diastolic=80 mean_arterial=93 pulse!"},
	{BloodPressure, "01 FE07 6BF0 7CF0", "systolic=+Inf diastolic=80.3 mean_arterial=93"},
	{BloodPressure, "10 7800 5000 5D00 0200", "systolic! diastolic! mean_arterial!"},
	{BatteryLevel, "00", "battery=0"},
	{BatteryLevel, "FF", "battery!"},
}

func show(m Measurement) string {
	var parts []string
	for _, v := range m.Values {
		switch text := fmt.Sprintf("%s=%.6g", v.Signal, v.Number); {
		case v.Invalid != "":
			parts = append(parts, v.Signal+"!")
		case v.Before > 0:
			parts = append(parts, fmt.Sprint(text, "@", v.Before.Round(time.Millisecond)))
		default:
			parts = append(parts, text)
		}
	}
	if m.Dated {
		parts = append(parts, m.Time.Format(time.DateTime))
	}
	if m.FromMemory {
		parts = append(parts, "from memory")
	}
	return strings.Join(parts, " ")
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		value := testkit.Hex(v.hex)
		m, err := Decode(v.c, value, time.UTC)
		testkit.Check(t, err)
		testkit.Equal(t, show(m), v.want)
		for n := range value {
			wholeIntervals := strings.Contains(v.want, "rr") && (len(value)-n)%2 == 0
			if _, err := Decode(v.c, value[:n], time.UTC); err == nil && !wholeIntervals {
				t.Errorf("%s is read when cut to %d bytes", v.hex, n)
			}
		}
	}
}

func TestAMeasurementIsKnownAgainByItsStampAndItsValues(t *testing.T) {
	identity := func(hex string) string {
		m, err := Decode(SpotCheck, testkit.Hex(hex), time.UTC)
		testkit.Check(t, err)
		return m.Identity
	}
	live := identity("01 6200 4800 EA07 03 01 0C 22 38")
	testkit.Equal(t, identity("03 6200 4800 EA07 03 01 0C 22 38 0002"), live)
	testkit.Equal(t, identity("11 6200 4800 EA07 03 01 0C 22 38"), live)
	testkit.Equal(t, identity("01 6100 4800 EA07 03 01 0C 22 38") == live, false)
	testkit.Equal(t, identity("01 6200 4800 EA07 03 01 0C 22 39") == live, false)
	testkit.Equal(t, identity("01 6200 4800 0000 00 00 00 00 00")+identity("00 6200 4800"), "")
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors {
		f.Add(uint8(v.c), testkit.Hex(v.hex))
	}
	f.Fuzz(func(t *testing.T, c uint8, value []byte) {
		m, _ := Decode(0x2A00|Characteristic(c), value, time.UTC)
		for _, v := range m.Values {
			impossible := v.Signal == "spo2" && !math.IsInf(v.Number, 0) && (v.Number <= 0 || v.Number > 100)
			if math.IsNaN(v.Number) || v.Before < 0 || v.Invalid == "" && impossible {
				t.Fatalf("%+v", v)
			}
		}
	})
}
