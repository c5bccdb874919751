package config

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/placement"
)

// Collects reports whether the node is a collector, which cognitive nodes and gateways are.
func (c *Config) Collects() bool { return c.Store().Level == cs.L2 }

// ShowsWard reports whether the node is a collector that shows people every stream, on its dashboard or through a broker.
func (c *Config) ShowsWard() bool { return c.Collects() && (c.HTTP.Address != "" || c.MQTT.URL != "") }

// Attends reports whether the node is a collector that tells people of alarms, and so needs every one.
func (c *Config) Attends() bool {
	return c.ShowsWard() || c.Collects() && (c.OnAlarm != "" || c.Webhook != "")
}

func (c *Config) meshSettings() []Setting {
	return []Setting{
		{"state", "keep readings, alarms and peers in `DIR`, across restarts, or none (default: for any node but a relay, a folder under ~/.local/state/soma)", false, c.setState},
		repeated("peer", "another soma node's `URI`; the two learn each other's routes", &c.Peers, parsePeer),
		single("gossip", "find other cognitive nodes by gossip, at `HOST:PORT`", &c.Gossip, pointer(parseGossipAddress)),
		repeated("join", "another member of the gossip, at `HOST:PORT`", &c.Join, parseJoin),
		single("replicas", "have `N` other cognitive nodes keep this node's newest readings and its alarms, beside the gateways (default: 2)", &c.Replicas, parseReplicas),
		single("insecure", "with no keys, allow links and gossip beyond loopback, where anyone can read and publish", &c.Insecure, units.ParseBool),
		single("battery", "read the charge, in percent, from `FILE`, or none (default: the system's battery)", &c.Battery, parsePathOrNone),
		{"voi-delay-weight", "the share of delay in a class's cost, as `CLASS=0.6`; interference has the rest", true, c.addWeight},
	}
}

func (c *Config) setState(value string) (err error) {
	c.Stateless = isNone(value)
	c.State, err = parseFolder(value)
	return err
}

// WantsDefaultState reports whether soma run has to choose the state folder. A node that
// runs inside another program has a state folder only if State is set.
func (c *Config) WantsDefaultState() bool { return c.Role != Relay && c.State == "" && !c.Stateless }

func parseReplicas(value string) (int, error) {
	count, err := strconv.Atoi(value)
	if err != nil || count < 0 || count > placement.MaxReplicas {
		return 0, fmt.Errorf("bad number %q: use a whole number from 0 to %d", value, placement.MaxReplicas)
	}
	return count, nil
}

func parsePeer(value string) (Address, error) {
	address, err := ParseRemote(value)
	if err == nil && address.IsGroup() {
		err = fmt.Errorf("bad peer %q: a peer is one node, and not a multicast group; to find the nodes there, --listen is enough", value)
	}
	if err == nil && address.Radio != "" {
		err = fmt.Errorf("bad peer %q: nodes on a radio find each other, so --listen with this URI is enough", value)
	}
	return address, err
}

func parseGossipAddress(value string) (Address, error) {
	_, _, err := net.SplitHostPort(value)
	address, addressErr := ParseAddress("udp://" + value)
	if err != nil || addressErr != nil || address.IsGroup() {
		return address, fmt.Errorf("bad address %q: use HOST:PORT, such as 127.0.0.1:7946", value)
	}
	return address, nil
}

// parseJoin leaves the address as text, since the gossip looks up its host at each attempt to join.
func parseJoin(value string) (string, error) {
	_, err := parseGossipAddress(value)
	return value, err
}

func (c *Config) addWeight(value string) error {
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
