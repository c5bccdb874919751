package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
)

// Load applies a YAML file. Its errors name the file and the line.
func (c *Config) Load(path string) error {
	root, err := textfile.ReadYAML(path)
	if err != nil {
		return err
	}
	settings := c.settings()
	keys := each(settings, func(s Setting) string { return s.Key })
	fields, err := root.Fields(append(keys, "streams")...)
	if err != nil {
		return err
	}
	for _, s := range settings {
		if node, ok := fields[s.Key]; ok {
			if err := c.loadSetting(s, node); err != nil {
				return err
			}
		}
	}
	if node, ok := fields["streams"]; ok {
		return c.loadStreams(node.Items())
	}
	return nil
}

func (c *Config) loadSetting(s Setting, node textfile.Node) (err error) {
	items := []textfile.Node{node}
	if s.Repeats || s.IsCommaList() {
		items = node.Items()
	}
	apply := s.apply
	if s.IsCommaList() {
		var list []string
		apply = func(item string) error {
			list = append(list, item)
			return s.apply(strings.Join(list, ","))
		}
	}
	for i := 0; i < len(items) && err == nil; i++ {
		if s.Key == "route" && items[i].IsMapping() {
			err = c.loadRoute(items[i])
		} else {
			err = items[i].Scalar(apply)
		}
	}
	return err
}

// field reads an optional key into target.
func field[V any](fields map[string]textfile.Node, key string, target *V, parse func(string) (V, error)) error {
	node, ok := fields[key]
	if !ok {
		return nil
	}
	return node.Scalar(into(target, parse))
}

// loadRoute reads the long form of a route, which can have a cost.
func (c *Config) loadRoute(node textfile.Node) error {
	fields, err := node.Fields("prefix", "uri", "cost")
	if err != nil {
		return err
	}
	var route Route
	err = errors.Join(
		field(fields, "prefix", &route.Prefix, parsePrefix),
		field(fields, "uri", &route.To, ParseRemote),
		field(fields, "cost", &route.Cost, parseCost),
	)
	if err == nil && (route.Prefix == nil || route.To == Address{}) {
		err = node.Wrap(errors.New("a route needs a prefix and a uri"))
	}
	c.Routes = append(c.Routes, route)
	return err
}

func parseCost(text string) (uint64, error) {
	cost, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("bad cost %q: use a whole number, 0 or more", text)
	}
	return cost, nil
}

// loadStreams reads the rules for streams. A rule inherits the keys that it leaves out from the rule with the next shorter prefix.
func (c *Config) loadStreams(items []textfile.Node) error {
	type entry struct {
		prefix ndn.Name
		fields map[string]textfile.Node
	}
	entries := make([]entry, len(items))
	for i, node := range items {
		e := &entries[i]
		var err error
		if e.fields, err = node.Fields("prefix", "class", "period", "sensing-delay", "may-claim-emergency"); err != nil {
			return err
		}
		if err = field(e.fields, "prefix", &e.prefix, parsePrefix); err != nil {
			return err
		}
		if e.prefix == nil {
			return node.Wrap(errors.New("a rule for streams needs a prefix"))
		}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return a.prefix.Compare(b.prefix) })
	for _, e := range entries {
		var rule cs.Rule
		for _, above := range c.Streams {
			if e.prefix.HasPrefix(above.Prefix) {
				rule = above
			}
		}
		rule.Prefix = e.prefix
		if err := errors.Join(
			field(e.fields, "class", &rule.Class, ndn.ParseClass),
			field(e.fields, "period", &rule.Period, units.ParseDuration),
			field(e.fields, "sensing-delay", &rule.SensingDelay, units.ParseDuration),
			field(e.fields, "may-claim-emergency", &rule.NoEmergency, parseFalse),
		); err != nil {
			return err
		}
		c.Streams = append(c.Streams, rule)
	}
	return nil
}

// parseFalse reports whether a truth value is false.
func parseFalse(text string) (bool, error) {
	value, err := units.ParseBool(text)
	return !value, err
}
