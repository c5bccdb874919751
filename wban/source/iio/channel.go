package iio

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Channel is one input of a device.
type Channel struct {
	// Name is the kernel's, such as "accel_x" or "voltage0".
	Name string
	// Unit is empty for a plain count, and for a raw value with no scale.
	Unit string

	// These name its files in sysfs. The offset and the scale are empty if it has none.
	value, offset, scale string
	factor               float64 // from the kernel's unit
}

// unitOf converts from the units of the kernel's Documentation/ABI/testing/sysfs-bus-iio.
func unitOf(kind string) (unit string, factor float64) {
	switch kind {
	case "temp":
		return "°C", 1e-3
	case "humidityrelative":
		return "%", 1e-3
	case "pressure":
		return "hPa", 10
	case "magn":
		return "µT", 100
	}
	return map[string]string{
		"accel": "m/s2", "gravity": "m/s2", "anglvel": "rad/s", "angl": "rad", "incli": "°", "velocity": "m/s", "distance": "m",
		"voltage": "mV", "current": "mA", "power": "mW", "resistance": "Ω", "capacitance": "nF", "energy": "J",
		"illuminance": "lx", "concentration": "%", "massconcentration": "µg/m3", "electricalconductivity": "S/m",
	}[kind], 1
}

// Channels lists the inputs in a device's folder. A processed value is preferred to a raw one.
func Channels(dir fs.FS) (channels []Channel, err error) {
	files, err := fs.Glob(dir, "in_*")
	for _, file := range files {
		name, processed := strings.CutSuffix(strings.TrimPrefix(file, "in_"), "_input")
		name, raw := strings.CutSuffix(name, "_raw")
		if raw == processed || name == "" || raw && slices.Contains(files, "in_"+name+"_input") {
			continue
		}
		c := Channel{Name: name, value: file}
		kind := name[:strings.IndexAny(name+"_", "0123456789_")]
		c.Unit, c.factor = unitOf(kind)
		if raw {
			c.offset, c.scale = nearest(files, name, kind, "offset"), nearest(files, name, kind, "scale")
		}
		if raw && c.scale == "" { // Many converters give no scale, and their counts have no unit.
			c.Unit, c.factor = "", 1
		}
		channels = append(channels, c)
	}
	return channels, err
}

// nearest finds a channel's own attribute, or else the one that it shares with its kind.
func nearest(files []string, name, kind, suffix string) string {
	owners := []string{name}
	for at := strings.LastIndexByte(name, '_'); at > 0; at = strings.LastIndexByte(name[:at], '_') {
		owners = append(owners, name[:at])
	}
	for _, modifier := range []string{"_i", "_q", "_peak"} { // as in_accel_peak_scale serves in_accel_x_peak_raw
		if strings.HasSuffix(name, modifier) {
			owners = slices.Insert(owners, 1, kind+modifier)
		}
	}
	if strings.Contains(name, "-") { // a differential pair
		owners = append(owners, kind+"-"+kind)
	}
	for _, owner := range append(owners, kind) {
		if file := "in_" + owner + "_" + suffix; slices.Contains(files, file) {
			return file
		}
	}
	return ""
}

// Read takes a sample. It reads the scale each time, since another program may change the range.
func (c Channel) Read(dir fs.FS) (float64, error) {
	value, err := number(dir, c.value, 0)
	if err != nil {
		return 0, err
	}
	offset, offsetErr := number(dir, c.offset, 0)
	scale, scaleErr := number(dir, c.scale, 1)
	if err := errors.Join(offsetErr, scaleErr); err != nil {
		return 0, err
	}
	// Twelve digits drop what binary arithmetic adds to decimal factors.
	value, err = strconv.ParseFloat(strconv.FormatFloat((value+offset)*scale*c.factor, 'g', 12, 64), 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%s is not finite", c.value)
	}
	return value, nil
}

func number(dir fs.FS, file string, absent float64) (float64, error) {
	if file == "" {
		return absent, nil
	}
	text, err := attribute(dir, file)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, fmt.Errorf("%s holds %.40q, which is not one number", file, text)
	}
	return n, nil
}
