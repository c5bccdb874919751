package serialport

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Found is a serial port of this machine.
type Found struct {
	// Path is the name that outlasts replugging, if there is one.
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
		const noUART = "0" // the kernel makes ttyS0 and so on whether or not they exist
		if err != nil && !strings.HasPrefix(name, "rfcomm") || attribute(filepath.Join(class, name), "type") == noUART {
			continue
		}
		port := Found{Path: filepath.Join(dev, name), Product: product(hardware)}
		if link, ok := lasting[name]; ok {
			port.Path = link
		}
		found = append(found, port)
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

// attribute is empty if there is none.
func attribute(dir, name string) string {
	text, _ := os.ReadFile(filepath.Join(dir, name))
	return strings.TrimSpace(string(text))
}
