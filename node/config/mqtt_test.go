package config

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestABrokersServersMayBeAListOrHaveCommas(t *testing.T) {
	for _, text := range []string{"mqtt: mqtt://a, mqtt://b:1", "mqtt: [mqtt://a, 'mqtt://b:1']", "mqtt:\n  - mqtt://a\n  - mqtt://b:1"} {
		c, err := load(t, text)
		testkit.Check(t, err)
		testkit.Equal(t, c.MQTT.Destination(), "a:1883/soma\nb:1/soma")
	}
	_, err := load(t, "mqtt:\n  - mqtts://a\n  - mqtt://b")
	testkit.Fails(t, err, "3", "one scheme")
}

func TestAcknowledgementsDoNotCrossANetworkInTheClear(t *testing.T) {
	for text, want := range map[string]string{
		"mqtt: mqtt://localhost":                "",
		"mqtt: mqtts://a":                       "",
		"mqtt: mqtt://a\ninsecure: true":        "",
		"mqtt: mqtt://localhost,mqtt://a:1883/": "anyone on the way to a:1883",
		"":                                      "needs a broker",
	} {
		c, err := load(t, "role: gateway\nstate: /var/lib/soma\nmqtt-acks: true\n"+text)
		testkit.Check(t, err)
		if want == "" {
			testkit.Check(t, c.Check())
		} else {
			testkit.Fails(t, c.Check(), want)
		}
	}
}
