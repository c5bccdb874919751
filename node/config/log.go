package config

import (
	"fmt"
	"log/slog"
	"strings"
)

// Log says how a node logs.
type Log struct {
	JSON  bool
	Level slog.Level
}

func (c *Config) logSettings() []Setting {
	return []Setting{
		single("log-format", "log in `FORMAT`: text (default) or json", &c.Log.JSON, parseLogFormat),
		single("log-level", "log from `LEVEL` up: debug, info (default), warn or error", &c.Log.Level, parseLogLevel),
	}
}

// parseLogFormat reports whether the format is JSON.
func parseLogFormat(value string) (bool, error) {
	isJSON := strings.EqualFold(value, "json")
	if !isJSON && !strings.EqualFold(value, "text") {
		return false, fmt.Errorf("unknown format %q: use text or json", value)
	}
	return isJSON, nil
}

func parseLogLevel(value string) (level slog.Level, err error) {
	if level.UnmarshalText([]byte(strings.Replace(strings.ToLower(value), "warning", "warn", 1))) != nil {
		return 0, fmt.Errorf("unknown level %q: use debug, info, warn or error", value)
	}
	return level, nil
}
