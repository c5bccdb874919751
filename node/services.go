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

// services has the settings of the dashboard, the MQTT bridge and the webhook, with their tokens and certificates read from the files.
type services struct {
	access web.Access
	broker *mqtt.Config // nil if the node publishes to no broker
	// webhookToken is empty if there is none.
	webhookToken string
}

func loadServices(cfg *config.Config) (s services, err error) {
	if cfg.HTTP.Address != "" {
		s.access, err = loadAccess(cfg)
	}
	if err == nil && cfg.MQTT.URL != "" {
		s.broker, err = loadBroker(cfg)
	}
	if err == nil && cfg.WebhookTokenFile != "" {
		if s.webhookToken, err = readSecret(cfg.WebhookTokenFile); err != nil {
			err = fmt.Errorf("webhook-token-file: %w", err)
		}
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
