package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
)

// Setting is a flag of soma run, and the key of the same name in the file.
type Setting struct {
	// In Usage, back quotes mark the name of the value.
	Key, Usage string
	// Repeats is set if each value adds to a list.
	Repeats bool
	// apply changes the Config whose table this row was made for.
	apply func(value string) error
}

// Settings lists every setting, in the order in which a file's keys are applied.
func Settings() []Setting { return new(Config).settings() }

// Set applies a value to a configuration. Its error names the value and what is accepted.
func (s Setting) Set(c *Config, value string) error {
	table := c.settings()
	at := slices.IndexFunc(table, func(row Setting) bool { return row.Key == s.Key })
	return table[at].apply(value)
}

// IsSwitch reports whether the flag may stand alone, for "true".
func (s Setting) IsSwitch() bool {
	return s.Key == "remote-routes" || s.Key == "insecure" || s.Key == "mqtt-acks"
}

// IsCommaList reports whether the value is a list with commas, which may also be given item by item. Unlike
// those of a setting that Repeats, the items of the flags replace those of the file.
func (s Setting) IsCommaList() bool { return s.Key == "mqtt" }

// settings returns the table whose rows change c.
func (c *Config) settings() []Setting {
	return slices.Concat(c.forwardingSettings(), c.meshSettings(), c.alarmSettings(), c.historySettings(), c.refreshSettings(), c.keySettings(), c.httpSettings(), c.mqttSettings(), c.logSettings())
}

// parser reads a value. Its result means nothing if there is an error.
type parser[V any] = func(text string) (V, error)

// single makes a setting whose value replaces a field.
func single[V any](key, usage string, field *V, parse parser[V]) Setting {
	return Setting{key, usage, false, into(field, parse)}
}

// into returns a function that parses a text into a field.
func into[V any](field *V, parse parser[V]) func(string) error {
	return func(text string) (err error) {
		*field, err = parse(text)
		return err
	}
}

// repeated makes a setting each of whose values is added to a list.
func repeated[V any](key, usage string, list *[]V, parse parser[V]) Setting {
	return Setting{key, usage, true, func(text string) error {
		item, err := parse(text)
		*list = append(*list, item)
		return err
	}}
}

// pointer adapts a parser to a field that is nil until it is set.
func pointer[V any](parse parser[V]) parser[*V] {
	return func(text string) (*V, error) {
		value, err := parse(text)
		return &value, err
	}
}

func parseText(value string) (string, error) {
	if value == "" {
		return "", errors.New("the value is empty")
	}
	return value, nil
}

// parsePath expands a leading ~, which no shell does for a value in a file.
func parsePath(value string) (string, error) {
	if rest, atHome := strings.CutPrefix(value, "~/"); atHome {
		home, err := os.UserHomeDir()
		return filepath.Join(home, rest), err
	}
	return parseText(value)
}

// None is the value of a setting that turns its default off.
const None = "none"

func isNone(value string) bool { return strings.EqualFold(value, None) }

// parsePathOrNone is parsePath for a setting that keeps None as its value.
func parsePathOrNone(value string) (string, error) {
	if isNone(value) {
		return None, nil
	}
	return parsePath(value)
}

// parseFolder returns "" for None.
func parseFolder(value string) (string, error) {
	if isNone(value) {
		return "", nil
	}
	return parsePath(value)
}

func parsePrefix(uri string) (ndn.Name, error) {
	if !strings.HasPrefix(uri, "/") && !strings.HasPrefix(uri, "ndn:") {
		return nil, fmt.Errorf("bad name %q: a name starts with a slash, as in /alice/chest", uri)
	}
	name, err := ndn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	return name, route.CheckPrefix(name)
}
