// Package iio reads the sensors of Linux's industrial I/O subsystem, through sysfs. It lists chips and their channels,
// and converts a channel's value to a common unit. It only reads files, and never changes a chip's settings. Package
// source polls it.
package iio

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Device is one chip.
type Device struct {
	// ID is "iio:deviceN", which may change from one boot or plugging to the next.
	ID, Name, Label string
	Dir             string
}

// List returns the devices under a sysfs root.
func List(sysfs string) (devices []Device, err error) {
	bus := filepath.Join(sysfs, "bus/iio/devices")
	entries, err := os.ReadDir(bus)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no %s: load the sensor's Linux driver, or its device tree overlay", bus)
	}
	for _, entry := range entries {
		if dir := filepath.Join(bus, entry.Name()); strings.HasPrefix(entry.Name(), "iio:device") {
			name, _ := attribute(os.DirFS(dir), "name") // both are optional
			label, _ := attribute(os.DirFS(dir), "label")
			devices = append(devices, Device{entry.Name(), name, label, dir})
		}
	}
	return devices, err
}

// ErrAmbiguous means that a name does not tell one device from the others.
var ErrAmbiguous = errors.New("several devices have that name")

// Find returns the one device that has an ID, a name or a label.
func Find(devices []Device, wanted string) (found Device, err error) {
	var all, matching []string
	for _, d := range devices {
		all = append(all, fmt.Sprintf("%s (%s)", d.ID, d.Name))
		if wanted != "" && (d.ID == wanted || d.Name == wanted || d.Label == wanted) {
			found = d
			matching = append(matching, "iio://"+d.ID)
		}
	}
	switch len(matching) {
	case 0:
		return Device{}, fmt.Errorf("no such device; there are %s", cmp.Or(strings.Join(all, ", "), "none"))
	case 1:
		return found, nil
	}
	return Device{}, fmt.Errorf("%w: use %s", ErrAmbiguous, strings.Join(matching, " or "))
}

func attribute(dir fs.FS, name string) (string, error) {
	text, err := fs.ReadFile(dir, name)
	return strings.Trim(string(text), " \n\x00"), err
}
