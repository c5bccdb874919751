package config

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
)

// These bound the settings of the history.
const (
	minSync, maxSync = 100 * time.Millisecond, time.Hour
	minHistorySize   = 64 << 10
)

func (c *Config) historySettings() []Setting {
	return []Setting{
		{"record", "keep the whole history of the streams under `PREFIX`, or none (default: / on a gateway, and on a node with a broker)", true, c.addRecorded},
		single("retain", "delete history once it is `D` old, or none (default: keep it while there is room)", &c.Retain, parseDurationOrNone),
		single("history-size", "let history take at most `SIZE` of the disk, such as 20GB, or none (default: what there is room for)", &c.HistorySize, parseHistorySize),
		single("keep-free", "let history leave `SIZE` of the disk free (default: 64MiB, or less on a small disk)", &c.KeepFree, parseKeepFree),
		single("sync", "write readings to the disk every `D`, which is the most that a crash loses; longer spares flash (default: 1s)", &c.Sync, ParseSync),
	}
}

// Recorded lists the prefixes whose streams are recorded, beside those of the node's own sensors.
// The MQTT bridge publishes from the history, so a node that has a broker records every stream by default.
func (c *Config) Recorded() []ndn.Name {
	if c.RecordsByDefault() || len(c.Record) == 0 && c.MQTT.URL != "" {
		return []ndn.Name{{}}
	}
	return c.Record
}

// RecordsByDefault reports whether the node records only because it is a gateway.
func (c *Config) RecordsByDefault() bool {
	return c.Role == Gateway && len(c.Record) == 0 && !c.RecordsNothing && c.MQTT.URL == ""
}

func (c *Config) addRecorded(value string) error {
	if isNone(value) {
		c.RecordsNothing = true
		return nil
	}
	if strings.ContainsAny(value, ",*") {
		return fmt.Errorf("bad prefix %q: a prefix covers all that is under it, and several are given one at a time", value)
	}
	prefix, err := parsePrefix(value)
	c.Record = append(c.Record, prefix)
	return err
}

func (c *Config) checkHistory() error {
	switch {
	case c.RecordsNothing && len(c.Record) > 0:
		return errors.New("record is both none and a prefix; keep one")
	case c.RecordsNothing && c.MQTT.URL != "":
		return errors.New("mqtt publishes what is recorded, so record cannot be none")
	}
	return nil
}

func parseDurationOrNone(value string) (time.Duration, error) {
	if isNone(value) {
		return 0, nil
	}
	d, err := units.ParseDuration(value)
	if err == nil && d < time.Second {
		err = fmt.Errorf("bad duration %q: use 1s or more, or none", value)
	}
	return d, err
}

// ParseSync reads the setting sync, which soma sense has too.
func ParseSync(value string) (time.Duration, error) {
	interval, err := units.ParseDuration(value)
	if err == nil && (interval < minSync || interval > maxSync) {
		err = fmt.Errorf("bad duration %q: use from 100ms to 1h", value)
	}
	return interval, err
}

func parseHistorySize(value string) (int64, error) {
	if isNone(value) {
		return 0, nil
	}
	size, err := units.ParseBytes(value)
	if err == nil && size < minHistorySize {
		err = fmt.Errorf("bad size %q: use 64KiB or more, or none", value)
	}
	return size, err
}

// parseKeepFree gives at least one byte, since 0 stands for the default.
func parseKeepFree(value string) (int64, error) {
	size, err := units.ParseBytes(value)
	return max(size, 1), err
}

// historyValues is the history's part of Values.
func (c *Config) historyValues() map[string]string {
	values := map[string]string{"retain": durationOrNone(c.Retain), "history-size": None, "sync": c.Sync.String()}
	if c.RecordsNothing {
		values["record"] = None
	}
	if c.HistorySize > 0 {
		values["history-size"] = units.ExactBytes(c.HistorySize)
	}
	if c.KeepFree > 0 {
		values["keep-free"] = units.ExactBytes(c.KeepFree)
	}
	return values
}
