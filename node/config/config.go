// Package config describes a node. Flags and the YAML file go through one table
// of settings, so each can say all that the other can.
package config

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/strategy"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/derive"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// Role is what a node is for. It sets the store's level and the default bounds.
type Role string

// The roles.
const (
	Sensor    Role = "sensor"
	Relay     Role = "relay"
	Cognitive Role = "cognitive"
	Gateway   Role = "gateway"
)

// Config is a node's whole configuration. Start from Default.
type Config struct {
	Name ndn.Name
	Role Role
	// Socket is the Unix socket's path, or empty for the default.
	Socket string
	// Capacity is nil for the role's default.
	Capacity *cs.Capacity
	Policy   string
	// Trace is a file to write requests to, or empty.
	Trace      string
	Listen     []Address
	Routes     []Route
	Strategies []Choice
	Streams    []cs.Rule
	// Regions are the names, beside its own, that the node answers to in a forwarding hint.
	Regions []ndn.Name
	// RemoteRoutes lets neighbours register prefixes, under /localhop/nfd.
	RemoteRoutes bool
	// DelayWeights override the share of delay in the cost of a class.
	DelayWeights map[ndn.Class]float64

	// State is the folder that outlasts a restart, or empty.
	State string
	// Stateless is set by "state: none", which asks soma run to choose no folder.
	Stateless bool

	Peers []Address
	// Gossip is nil for none. Join lists other members, as HOST:PORT.
	Gossip   *Address
	Join     []string
	Insecure bool
	Record   []ndn.Name
	Retain   time.Duration
	Alarms   []watchdog.Rule
	// OnAlarm is a shell command, or empty.
	OnAlarm string
	// Battery is a file that holds a percentage, or "none", or empty to look for one.
	Battery string
	// Sleep is the time between the polls of radios that sleep, or 0 if they stay awake.
	Sleep time.Duration

	Needs   []Need
	Derived []*derive.Rule
	// RefreshBudget is in refreshes a second.
	RefreshBudget float64

	// Keys is the key folder, or empty for a node that has none.
	Keys        string
	Unprotected []ndn.Name
	PlainRoutes []Route
	// SocketMode is 0 for the default. SocketGroup and Admins are names or numbers.
	SocketMode  fs.FileMode
	SocketGroup string
	Admins      []string
	// Origins are those of the web pages that may open a WebSocket.
	Origins []string
	// FaceQuota is in bytes, or 0 for the role's default.
	FaceQuota int

	HTTP HTTP
	MQTT MQTT
	Log  Log
}

// Route is a static route.
type Route struct {
	Prefix ndn.Name
	To     Address
	Cost   uint64
}

// Choice sets the strategy under a prefix.
type Choice struct {
	Prefix   ndn.Name
	Strategy strategy.Strategy
}

// Default is a cognitive node, named after its host, that listens only on its Unix socket.
func Default() Config {
	host, err := os.Hostname()
	if err != nil || host == "" {
		host = "soma"
	}
	return Config{Name: ndn.Name{}.Append(ndn.Generic(host)), Role: Cognitive, Policy: cs.PolicyNames()[0], Retain: defaultRetain, RefreshBudget: defaultBudget, MQTT: MQTT{Topic: defaultTopic}}
}

// Store returns the store's configuration, with the role's defaults filled in.
func (c *Config) Store() cs.Config {
	store := cs.Config{Level: cs.L2, Policy: c.Policy, Rules: c.Streams, DelayWeights: c.DelayWeights, Capacity: cs.Capacity{InBytes: true}}
	switch c.Role {
	case Sensor:
		store.Level, store.Capacity.Amount = cs.L1, 1<<20
	case Relay:
		store.Level, store.Capacity.Amount = cs.L1, 4<<20
	case Cognitive:
		store.Capacity.Amount = 32 << 20
	case Gateway:
		store.Capacity.Amount = 64 << 20
	}
	if c.Capacity != nil {
		store.Capacity = *c.Capacity
	}
	return store
}

// PITBytes bounds the memory of pending Interests.
func (c *Config) PITBytes() int {
	if !c.Collects() {
		return 8 << 20
	}
	return 32 << 20
}

// Setting is a flag of soma run, and the key of the same name in the file.
type Setting struct {
	Key, Usage string
	// Repeats is set if each value adds to a list.
	Repeats bool
	// Set applies a value. Its error names the value and what is accepted.
	Set func(c *Config, value string) error
}

// IsSwitch reports whether the flag may stand alone, for "true".
func (s Setting) IsSwitch() bool { return s.Key == "remote-routes" || s.Key == "insecure" }

// Settings lists them. In Usage, back quotes mark the name of the value.
func Settings() []Setting {
	return append([]Setting{
		{"name", "the node's `NAME` (default: its host's)", false, setName},
		{"role", "the node's `ROLE`: sensor, relay, cognitive (default) or gateway", false, setRole},
		{"socket", "the `PATH` of the Unix socket for applications (default: NFD's)", false, setSocket},
		{"cs-capacity", "the store's `SIZE`, in packets (200) or bytes (64MiB) (default: by role)", false, setCapacity},
		{"cs-policy", "the store's `POLICY`, such as voi (default), lru, s3fifo or lru-stale-first", false, setPolicy},
		{"trace", "write each request to `FILE`, for soma sim trace", false, text(func(c *Config) *string { return &c.Trace })},
		{"listen", "accept other nodes at `URI`, such as udp4://0.0.0.0:6363, tcp://, ws://, a multicast group, Ethernet (dev://eth0, ether://), or a radio (zep://, slip://, wpan://)", true, addListener},
		{"route", "a static route, as `PREFIX=URI`", true, addRoute},
		{"strategy", "the strategy under a prefix, as `PREFIX=NAME`", true, addChoice},
		{"region", "another `NAME` that the node answers to in forwarding hints", true, addRegion},
		{"remote-routes", "let any neighbour register prefixes, under /localhop/nfd", false, setRemoteRoutes},
		{"sleep", "keep the radio's receiver off, but for announced updates and a poll every `D`, from 100ms to 2s (default: always on)", false, setSleep},
	}, slices.Concat(meshSettings(), refreshSettings(), keySettings(), outsideSettings())...)
}

func parsePrefix(uri string) (ndn.Name, error) {
	if !strings.HasPrefix(uri, "/") && !strings.HasPrefix(uri, "ndn:") {
		return nil, fmt.Errorf("bad name %q: a name starts with a slash, as in /alice/chest", uri)
	}
	name, err := ndn.ParseName(uri)
	if err == nil {
		err = fw.CheckPrefix(name)
	}
	return name, err
}

func setName(c *Config, value string) (err error) {
	if c.Name, err = parsePrefix(value); err != nil {
		return err
	}
	return CheckName(c.Name)
}

// CheckName fails unless a name will do for a node, or for the holder of a key.
func CheckName(name ndn.Name) error {
	first, _ := name.Cut()
	if stream, _ := name.Split(); len(name) == 0 || len(name) > rpc.MaxNodeName || len(stream) < len(name) || first.Type != ndn.TypeGeneric || first.String() == "localhost" || first.String() == "localhop" {
		return fmt.Errorf("bad name %q: a node's name is plain components, up to %d bytes, as in /hub; and not under /localhost or /localhop", name.String(), rpc.MaxNodeName)
	}
	return nil
}

func setRole(c *Config, value string) error {
	if c.Role = Role(value); !slices.Contains([]Role{Sensor, Relay, Cognitive, Gateway}, c.Role) {
		return fmt.Errorf("unknown role %q: use sensor, relay, cognitive or gateway", value)
	}
	return nil
}

func setSocket(c *Config, value string) error {
	if c.Socket = strings.TrimPrefix(value, "unix://"); c.Socket == "" || strings.Contains(c.Socket, "://") {
		return fmt.Errorf("bad socket %q: use a path, such as /tmp/hub.sock", value)
	}
	return nil
}

func setCapacity(c *Config, value string) error {
	capacity, err := cs.ParseCapacity(value)
	c.Capacity = &capacity
	return err
}

func setPolicy(c *Config, value string) error {
	c.Policy = value
	_, err := cs.New(cs.Config{Policy: value})
	return err
}

func addListener(c *Config, value string) error {
	address, err := ParseAddress(value)
	if err == nil && address.IsEthernet() && !address.IsGroup() {
		return fmt.Errorf("bad listener %q: that is one host's address; listen on an interface, as in dev://eth0", value)
	}
	if err == nil && !slices.Contains(c.Listen, address) {
		c.Listen = append(c.Listen, address)
	}
	return err
}

func addRoute(c *Config, value string) error {
	route, err := parseRoute(value)
	c.Routes = append(c.Routes, route)
	return err
}

func parseRoute(value string) (route Route, err error) {
	beforeHost, _, _ := strings.Cut(value, "://") // the prefix may hold "=" too
	at := strings.LastIndexByte(beforeHost, '=')
	if at < 0 {
		return route, fmt.Errorf("bad route %q: use PREFIX=URI, such as /alice=udp4://192.0.2.1:6363", value)
	}
	if route.Prefix, err = parsePrefix(strings.TrimSpace(value[:at])); err == nil {
		route.To, err = ParseRemote(strings.TrimSpace(value[at+1:]))
	}
	return route, err
}

func addChoice(c *Config, value string) (err error) {
	at := strings.LastIndexByte(value, '=')
	if at < 0 {
		return fmt.Errorf("bad strategy choice %q: use PREFIX=NAME, such as /ward=multicast", value)
	}
	var choice Choice
	if choice.Prefix, err = parsePrefix(strings.TrimSpace(value[:at])); err != nil {
		return err
	}
	if choice.Strategy, err = strategy.Find(strings.TrimSpace(value[at+1:])); err != nil {
		return err
	}
	c.Strategies = append(c.Strategies, choice)
	return nil
}

func addRegion(c *Config, value string) error {
	region, err := parsePrefix(value)
	c.Regions = append(c.Regions, region)
	return err
}

func setRemoteRoutes(c *Config, value string) error {
	off, err := parseFalse(value)
	c.RemoteRoutes = !off
	return err
}
