package scenario

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/each"
)

func TestEachMemberHasAHolderOfItsOwnAndMayPublishItsStreams(t *testing.T) {
	s := load(t, `keys: true
nodes:
  a:
    role: sensor
    sensors:
      - {source: "synth://body", signal: hr}
      - {source: "synth://body", signal: hr, prefix: /alice}
      - {source: "synth://body", signal: spo2, prefix: /alice}
  b: {sensors: [{source: "synth://body", signal: hr, prefix: /b/sensor2}, {source: "synth://body", signal: hr}]}
  desk: {role: gateway, derive: "/alice/twice = 2 * /alice/hr"}
`)
	members, err := s.Members()
	testkit.Check(t, err)
	testkit.Equal(t, s.Keys, true)
	testkit.Equal(t, each.Map(members, func(m Member) string { return fmt.Sprintln(m.Node, m.Sensor, m.Holder, m.Terms.Kind, m.Terms.Prefixes) }), []string{
		"a 0 /a node []\n", "b 0 /b node []\n", "desk 0 /desk gateway [/alice/twice]\n",
		"a 1 /a/sensor1 sensor [/a]\n", "a 2 /alice sensor []\n", "a 3 /a/sensor3 sensor [/alice]\n",
		"b 1 /b/sensor2 sensor []\n", "b 2 /b/sensor3 sensor [/b]\n",
	})
}

func TestMistakesWithKeysNameTheirLine(t *testing.T) {
	refused(t, "nodes: a\n§keys: root", "true or false")
	refused(t, "nodes:\n  a:\n§    keys: true", "at the top level")
	refused(t, "nodes: {a: {remote-routes: true}}\n§keys: true", "a: remote-routes lets any neighbour")
}
