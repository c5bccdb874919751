package node

import (
	"fmt"
	"os"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/mgmt/mqtt"
	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/node/config"
)

// services has the settings of the dashboard and the MQTT bridge, with their tokens and certificates read from the files.
type services struct {
	access web.Access
	broker *mqtt.Config // nil if the node publishes to no broker
}

func loadServices(cfg *config.Config) (s services, err error) {
	if cfg.HTTP.Address != "" {
		s.access, err = loadAccess(cfg)
	}
	if err == nil && cfg.MQTT.URL != "" {
		s.broker, err = loadBroker(cfg)
	}
	return s, err
}

// readSecret returns a file's first line, which must not be blank.
func readSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	line, err := textfile.NewLines(file).Next()
	if err != nil || strings.TrimSpace(line) == "" {
		return "", fmt.Errorf("%s has no text on its first line", path)
	}
	return line, nil
}
