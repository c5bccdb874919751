package scenario

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

const threeLANs = `nodes: [a, b, c, d, e, s: sensor]
switches: [x, y, z, wired]
links: [a x, x y, y b, c z, d z, s a, e wired: ethernet]
`

func TestNodesGossipAcrossTheChosenSwitchesAndThoseJoinedToThem(t *testing.T) {
	for value, want := range map[string]string{"true": "ax yb cz dz ", "false": "", "x": "ax yb ", "[z]": "cz dz ", "y z": "ax yb cz dz ", "[]": ""} {
		got := ""
		for _, l := range load(t, threeLANs+"gossip: "+value).Links {
			if l.Gossip {
				got += l.A + l.B + " "
			}
		}
		testkit.Equal(t, got, want)
	}
}

func TestMistakesWithGossipNameTheirLine(t *testing.T) {
	refused(t, threeLANs+"§gossip: a", "a is a node")
	refused(t, threeLANs+"§gossip: lan", "not a declared node or switch")
	refused(t, threeLANs+"§gossip: wired", "must be udp")
	refused(t, "nodes: [a, b]\nlinks: [a b]\n§gossip: true", "and there is none")
	refused(t, "nodes: [a: relay]\nswitches: x\nlinks: [a x]\n§gossip: true", "a relay cannot gossip")
	refused(t, "nodes: a\nswitches: x y\nlinks: [a x, a y]\n§gossip: true", "on both x and y")
	refused(t, "nodes:\n  a:\n§    join: b", "at the top level")
}
