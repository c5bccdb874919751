package serialport

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Found is a serial port of this machine.
type Found struct {
	// Path is the port's name under /dev/serial/by-id, which stays the same when it is plugged in again. A port
	// with no such name has its name in /dev.
	Path    string
	Product string
}

// List reads the ports from sysfs. It opens none, since that resets many boards.
func List(sysfs, dev string) (found []Found, err error) {
	class := filepath.Join(sysfs, "class/tty")
	entries, err := os.ReadDir(class)
	if err != nil {
		return nil, fmt.Errorf("ports are listed from Linux's sysfs: %w", err)
	}
	lasting := map[string]string{}
	links, _ := filepath.Glob(filepath.Join(dev, "serial/by-id/*"))
	for _, link := range links {
		if target, err := os.Readlink(link); err == nil {
			lasting[filepath.Base(target)] = link
		}
	}
	for _, entry := range entries {
		name := entry.Name()
		hardware, err := filepath.EvalSymlinks(filepath.Join(class, name, "device"))
		const noUART = "0" // The kernel lists ttyS0 and so on even where there is no hardware.
		if err != nil && !strings.HasPrefix(name, "rfcomm") || attribute(filepath.Join(class, name), "type") == noUART {
			continue
		}
		found = append(found, Found{Path: cmp.Or(lasting[name], filepath.Join(dev, name)), Product: product(hardware)})
	}
	return found, nil
}

// product names the USB device, which is one folder above an ACM port and two above an adapter's.
func product(dir string) string {
	for i := 0; i < 2 && dir != ""; i++ {
		dir = filepath.Dir(dir)
		if name := strings.TrimSpace(attribute(dir, "manufacturer") + " " + attribute(dir, "product")); name != "" {
			return name
		}
	}
	return ""
}

// attribute returns the text of a sysfs file, which is empty if there is no such file.
func attribute(dir, name string) string {
	text, _ := os.ReadFile(filepath.Join(dir, name))
	return strings.TrimSpace(string(text))
}
