package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
)

const defaultRetain = 7 * 24 * time.Hour

// Collects reports whether the node is at L2.
func (c *Config) Collects() bool { return c.Store().Level == cs.L2 }

// Recorded lists the prefixes whose history is kept. A broker is fed from that, so with one the default is all.
func (c *Config) Recorded() []ndn.Name {
	if len(c.Record) == 0 && c.MQTT.URL != "" {
		return []ndn.Name{{}}
	}
	return c.Record
}

// AlarmShare bounds the alarms that the node holds for a gateway.
func (c *Config) AlarmShare() int {
	if c.Collects() {
		return 1024
	}
	return 256
}

func meshSettings() []Setting {
	return []Setting{
		{"state", "keep readings, alarms and peers in `DIR`, across restarts, or none (default: for a cognitive node or a gateway, a folder under ~/.local/state/soma)", false, setState},
		{"peer", "another soma node's `URI`; the two learn each other's routes", true, addPeer},
		{"gossip", "find other cognitive nodes by gossip, at `HOST:PORT`", false, setGossip},
		{"join", "another member of the gossip, at `HOST:PORT`", true, addJoin},
		{"insecure", "with no keys, allow links and gossip beyond loopback, where anyone can read and publish", false, setInsecure},
		{"record", "keep the whole history of the streams under `PREFIX`", true, addRecord},
		{"retain", "keep that history for `D` (default: 7d)", false, setRetain},
		{"alarm", "raise an alarm by a `PREFIX=RULE`, such as '/alice/chest=age(spo2) > 30s'", true, addAlarm},
		{"on-alarm", "run the shell command `CMD` for each alarm, which it gets as JSON on standard input", false, text(func(c *Config) *string { return &c.OnAlarm })},
		{"battery", "read the charge, in percent, from `FILE`, or none (default: the system's battery)", false, text(func(c *Config) *string { return &c.Battery })},
		{"voi-delay-weight", "the share of delay in a class's cost, as `CLASS=0.6`; interference has the rest", true, addWeight},
	}
}

func text(field func(*Config) *string) func(*Config, string) error {
	return func(c *Config, value string) error {
		if *field(c) = value; value == "" {
			return errors.New("the value is empty")
		}
		return nil
	}
}

// parsePath expands a leading ~, which no shell does for a value in a file.
func parsePath(value string) (string, error) {
	if rest, atHome := strings.CutPrefix(value, "~/"); atHome {
		home, err := os.UserHomeDir()
		return filepath.Join(home, rest), err
	}
	if value == "" {
		return "", errors.New("the value is empty")
	}
	return value, nil
}

func addPeer(c *Config, value string) error {
	address, err := ParseRemote(value)
	if c.Peers = append(c.Peers, address); err == nil && address.IsGroup() {
		return fmt.Errorf("bad peer %q: a peer is one node, and not a multicast group; to find the nodes there, --listen is enough", value)
	}
	if err == nil && address.Radio != "" {
		return fmt.Errorf("bad peer %q: nodes on a radio find each other, so --listen with this URI is enough", value)
	}
	return err
}

func parseHostPort(value string) (Address, error) {
	_, _, err := net.SplitHostPort(value)
	address, addressErr := ParseAddress("udp://" + value)
	if err != nil || addressErr != nil || address.IsGroup() {
		return address, fmt.Errorf("bad address %q: use HOST:PORT, such as 127.0.0.1:7946", value)
	}
	return address, nil
}

func setGossip(c *Config, value string) error {
	address, err := parseHostPort(value)
	c.Gossip = &address
	return err
}

func addJoin(c *Config, value string) error {
	c.Join = append(c.Join, value)
	_, err := parseHostPort(value)
	return err
}

func setInsecure(c *Config, value string) error {
	off, err := parseFalse(value)
	c.Insecure = !off
	return err
}

func addRecord(c *Config, value string) error {
	if strings.ContainsAny(value, ",*") {
		return fmt.Errorf("bad prefix %q: a prefix covers all that is under it, and several are given one at a time", value)
	}
	prefix, err := parsePrefix(value)
	c.Record = append(c.Record, prefix)
	return err
}

func setRetain(c *Config, value string) (err error) {
	if c.Retain, err = units.ParseDuration(value); err == nil && c.Retain < time.Second {
		return fmt.Errorf("bad duration %q: use 1s or more", value)
	}
	return err
}

func addAlarm(c *Config, value string) (err error) {
	at := strings.IndexAny(value, "=:")
	if at < 0 || !strings.HasPrefix(value, "/") || strings.ContainsAny(value[:at], "<>!") {
		return fmt.Errorf("bad alarm %q: say whose signals it is about, as in '/alice/chest=age(spo2) > 30s'", value)
	}
	if len(c.Alarms) == alarm.MaxRules*16 {
		return fmt.Errorf("a node may have %d rules", len(c.Alarms))
	}
	var rule watchdog.Rule
	if rule.Prefix, err = parsePrefix(strings.TrimSpace(value[:at])); err == nil {
		rule.Rule, err = alarm.ParseRule(value[at+1:])
	}
	c.Alarms = append(c.Alarms, rule)
	return err
}

func addWeight(c *Config, value string) error {
	name, number, _ := strings.Cut(value, "=")
	class, classErr := ndn.ParseClass(name)
	weight, err := strconv.ParseFloat(number, 64)
	if classErr != nil || err != nil || !(weight >= 0 && weight <= 1) {
		return fmt.Errorf("bad weight %q: use on-demand, periodic or emergency, and a share from 0 to 1, as in periodic=0.6", value)
	}
	if c.DelayWeights == nil {
		c.DelayWeights = map[ndn.Class]float64{}
	}
	c.DelayWeights[class] = weight
	return nil
}

// Check finds the settings that are each fine, and do not go together.
func (c *Config) Check() error {
	switch {
	case len(c.Join) > 0 && c.Gossip == nil:
		return errors.New("join needs gossip, which is where this node listens for it")
	case !c.Collects() && (c.Gossip != nil || len(c.Record) > 0):
		return fmt.Errorf("gossip and record are for the roles cognitive and gateway, and not %s", c.Role)
	}
	for i, a := range c.Listen {
		if at := slices.IndexFunc(c.Listen[:i], a.overlaps); at >= 0 {
			return fmt.Errorf("listen: %s and %s need the same port; keep one", c.Listen[at], a)
		}
	}
	return cmp.Or(c.checkNeeds(), c.checkGroups(), c.checkKeys(), c.checkOutside(), c.checkExposure())
}
