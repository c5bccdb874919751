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

// outside is what a node needs to serve browsers and a broker, with the files read.
type outside struct {
	access web.Access
	broker *mqtt.Config // nil for none
}

func loadOutside(cfg *config.Config) (o outside, err error) {
	if cfg.HTTP.Address != "" {
		o.access, err = loadAccess(cfg)
	}
	if err == nil && cfg.MQTT.URL != "" {
		o.broker, err = loadBroker(cfg)
	}
	return o, err
}

// readSecret returns a file's first line.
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
