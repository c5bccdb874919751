package gatt

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// decoder reads little-endian fields. Past the end it reads zeros, and sets short.
type decoder struct {
	Measurement
	rest  []byte
	short bool
	zone  *time.Location
	// clock is the time stamp even if the device says that its clock is not set.
	clock time.Time
}

func (d *decoder) uint(size int) (n uint32) {
	if len(d.rest) < size {
		d.rest, d.short = nil, true
		return 0
	}
	for i, b := range d.rest[:size] {
		n |= uint32(b) << (8 * i)
	}
	d.rest = d.rest[size:]
	return n
}

// optional reads a field that is there only if its flag is set.
func (d *decoder) optional(flag uint32, size int) uint32 {
	if flag == 0 {
		return 0
	}
	return d.uint(size)
}

func (d *decoder) sfloat() float64 { return medicalFloat(d.uint(2), 12, 4) }

// medicalFloat reads IEEE 11073's mantissa and power of ten. Five special values lie around the mantissa's
// sign bit: the two infinities, and between them three that are all NaN here.
func medicalFloat(word uint32, mantissaBits, exponentBits int) float64 {
	switch sign := uint32(1) << (mantissaBits - 1); word {
	case sign - 2:
		return math.Inf(1)
	case sign + 2:
		return math.Inf(-1)
	case sign - 1, sign, sign + 1:
		return math.NaN()
	}
	mantissa := float64(int32(word<<(32-mantissaBits)) >> (32 - mantissaBits))
	exponent := int(int32(word<<(32-mantissaBits-exponentBits)) >> (32 - exponentBits))
	if exponent < 0 {
		return mantissa / math.Pow10(-exponent) // Dividing gives exactly 36.5 for 365e-1.
	}
	return mantissa * math.Pow10(exponent)
}

// add appends a value, and marks it invalid if no body could give it.
func (d *decoder) add(signal string, number float64) {
	v := Value{Signal: signal, Number: number}
	switch {
	case math.IsNaN(number):
		v.Number, v.Invalid = 0, "not a number"
	case math.IsInf(number, 0): // It is beyond the meter's range.
	case signal == "temp" || signal == "energy":
	case number < 0, Unit(signal) == "%" && number > 100:
		v.Invalid = "out of range"
	case number == 0 && signal != "battery" && signal != "perfusion": // Devices send it while they search for a pulse.
		v.Invalid = "zero"
	}
	d.Values = append(d.Values, v)
}

// invalidate marks some signals invalid if a condition holds, or all signals if none is named.
func (d *decoder) invalidate(when bool, why string, signals ...string) {
	for i, v := range d.Values {
		if when && (len(signals) == 0 || slices.Contains(signals, v.Signal)) {
			d.Values[i].Invalid = cmp.Or(v.Invalid, why)
		}
	}
}

// stamp reads a time stamp, if its flag is set.
func (d *decoder) stamp(flag uint32) {
	d.Dated = flag != 0
	if !d.Dated {
		return
	}
	year := int(d.uint(2))
	month := time.Month(d.uint(1))
	day := int(d.uint(1))
	t := time.Date(year, month, day, int(d.uint(1)), int(d.uint(1)), int(d.uint(1)), 0, d.zone)
	if year != 0 && t.Month() == month && t.Day() == day { // 0 stands for unknown
		d.Time = t
		d.clock = t
	}
}

func (d *decoder) heartRate() {
	const wide, touching, sensesTouch, hasEnergy, hasIntervals = 0x01, 0x02, 0x04, 0x08, 0x10
	flags := d.uint(1)
	d.add("hr", float64(d.uint(1+int(flags&wide))))
	if flags&hasEnergy != 0 {
		const full = 0xFFFF
		energy := d.uint(2)
		d.add("energy", float64(energy))
		d.invalidate(energy == full, "out of range", "energy")
	}
	first := len(d.Values)
	for flags&hasIntervals != 0 && len(d.rest) > 0 {
		d.add("rr", float64(d.uint(2))*1000/1024)
	}
	// The last beat came up to one interval ago, so each interval is dated at its start.
	var before time.Duration
	for i := len(d.Values) - 1; i >= first; i-- {
		before += time.Duration(d.Values[i].Number * float64(time.Millisecond))
		d.Values[i].Before = before
	}
	d.invalidate(flags&(sensesTouch|touching) == sensesTouch, "no skin contact", "hr", "rr")
}

func (d *decoder) temperature() {
	const fahrenheit, hasTime, hasSite = 0x01, 0x02, 0x04
	flags := d.uint(1)
	word := d.uint(4)
	degrees := medicalFloat(word, 24, 8)
	digits := medicalFloat(word&0xFFFFFF, 24, 8)
	if word>>24 != 0 && (math.IsNaN(digits) || math.IsInf(digits, 0)) { // a special value with an exponent, which no temperature can be
		degrees = math.NaN()
	}
	if flags&fahrenheit != 0 {
		degrees = math.Round((degrees-32)/1.8*1000) / 1000
	}
	d.add("temp", degrees)
	d.stamp(flags & hasTime)
	d.optional(flags&hasSite, 1)
}

func (d *decoder) oximetry() {
	const hasFast, hasSlow = 0x01, 0x02
	flags := d.uint(1)
	d.add("spo2", d.sfloat())
	d.add("pulse", d.sfloat())
	d.optional(flags&hasFast, 4)
	d.optional(flags&hasSlow, 4)
	d.oximeterStatus(flags >> 2)
}

func (d *decoder) spotCheck() {
	const hasTime, clockUnset = 0x01, 0x10
	flags := d.uint(1)
	d.add("spo2", d.sfloat())
	d.add("pulse", d.sfloat())
	d.stamp(flags & hasTime)
	if flags&clockUnset != 0 {
		d.Time = time.Time{}
	}
	d.oximeterStatus(flags >> 1)
}

// oximeterStatus reads the three fields that end both kinds of measurement.
func (d *decoder) oximeterStatus(flags uint32) {
	const (
		hasStatus, hasSensorStatus, hasAmplitude = 0x01, 0x02, 0x04

		early, fromMemory, demonstration, test, calibrating = 1 << 6, 1 << 9, 1 << 10, 1 << 11, 1 << 12
		unavailable, questionable, invalid                  = 1 << 13, 1 << 14, 1 << 15
		// Every bit of the sensor's status is a fault but 0 and 9, which say only that it is busy.
		faults = 0xFFFF &^ (1<<0 | 1<<9)
	)
	status := d.optional(flags&hasStatus, 2)
	sensor := d.optional(flags&hasSensorStatus, 3)
	if flags&hasAmplitude != 0 {
		d.add("perfusion", d.sfloat())
	}
	d.FromMemory = status&fromMemory != 0
	d.invalidate(status&(unavailable|questionable|invalid) != 0, "unavailable, questionable or invalid")
	d.invalidate(status&(early|calibrating) != 0, "an early estimate, or calibrating")
	d.invalidate(status&(demonstration|test) != 0, "demonstration or test data")
	d.invalidate(sensor&faults != 0, "a poor signal, or a probe that is off or faulty")
}

func (d *decoder) bloodPressure() {
	const (
		kilopascals, hasTime, hasPulse, hasUser, hasStatus = 0x01, 0x02, 0x04, 0x08, 0x10
		moved, looseCuff, misplaced                        = 0x01, 0x02, 0x20
		pulseRange, pulseAbove, pulseBelow                 = 0x18, 0x08, 0x10
		kilopascalsPerMmHg                                 = 0.133322
	)
	flags := d.uint(1)
	for _, signal := range []string{"systolic", "diastolic", "mean_arterial"} {
		pressure := d.sfloat()
		if flags&kilopascals != 0 {
			pressure = math.Round(pressure/kilopascalsPerMmHg*10) / 10
		}
		d.add(signal, pressure)
	}
	d.stamp(flags & hasTime)
	pulse := medicalFloat(d.optional(flags&hasPulse, 2), 12, 4)
	d.optional(flags&hasUser, 1)
	status := d.optional(flags&hasStatus, 2)
	switch {
	case status&pulseRange == pulseAbove:
		d.add("pulse", math.Inf(1))
	case status&pulseRange == pulseBelow:
		d.add("pulse", math.Inf(-1))
	case flags&hasPulse != 0:
		d.add("pulse", pulse)
	}
	d.invalidate(status&(moved|looseCuff|misplaced) != 0, "movement, or a loose or misplaced cuff")
	d.invalidate(status&pulseRange == pulseRange, "both above and below the range", "pulse")
}
