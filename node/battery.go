package node

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
)

const batteryEvery = 5 * time.Second

// findBattery returns the file that gives the charge of the host's own battery, or "" if there is none.
func findBattery() string {
	supplies, _ := filepath.Glob("/sys/class/power_supply/*")
	for _, dir := range supplies {
		kind, _ := os.ReadFile(filepath.Join(dir, "type"))
		scope, _ := os.ReadFile(filepath.Join(dir, "scope"))
		_, err := readBattery(filepath.Join(dir, "capacity"))
		// The battery of a peripheral, such as a mouse, has the scope "Device".
		if err == nil && strings.TrimSpace(string(kind)) == "Battery" && strings.TrimSpace(string(scope)) != "Device" {
			return filepath.Join(dir, "capacity")
		}
	}
	return ""
}

// readBattery reads a percentage from the start of a file.
func readBattery(path string) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	text := make([]byte, 16)
	n, _ := file.Read(text)
	percent, err := strconv.Atoi(strings.TrimSpace(string(text[:n])))
	if err != nil || percent < 0 || percent > 100 {
		return 0, fmt.Errorf("%s holds %q, and not a percentage from 0 to 100", path, text[:n])
	}
	return percent, nil
}

// watchBattery reads the charge now and every few seconds. Only the first read must succeed:
// after a later failure the node goes on with the last charge that it read.
func (n *Node) watchBattery() error {
	path := n.config.Battery
	if path == "" {
		path = findBattery()
	}
	if path == "" || path == config.None {
		return nil
	}
	update := func() error {
		percent, err := readBattery(path)
		if err == nil {
			n.withLock(func(now mono.Time) {
				n.battery = &percent
				n.lock.core.Mesh.Handover.SetBattery(now, &percent)
			})
		}
		return err
	}
	if err := update(); err != nil {
		return fmt.Errorf("battery: %w", err)
	}
	n.every(batteryEvery, func() { _ = update() })
	return nil
}
