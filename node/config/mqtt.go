package config

import (
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
)

// MQTT says where a gateway publishes. PasswordFile, CA and Cert are paths, or empty.
type MQTT struct {
	// URL has the broker's servers, with commas between them. It is empty if the node has no broker.
	URL     string
	Version broker.Version
	Topic   string
	// Acks is set if alarms may be acknowledged through the broker.
	Acks bool
	// ClientID is empty if the gateway is to choose its own.
	ClientID     string
	PasswordFile string
	CA           string
	// Cert has a client's certificate and its key.
	Cert string
}

const defaultTopic = "soma"

// Servers returns the broker's servers, or none if there is no broker.
func (m MQTT) Servers() []broker.Server {
	servers, _ := broker.ParseServers(m.URL) // It was checked when it was set.
	return servers
}

// Destination tells one broker from another. It has a line for each server, with its address and the topic.
func (m MQTT) Destination() string {
	return strings.Join(each(m.Servers(), func(s broker.Server) string { return s.Address + "/" + m.Topic }), "\n")
}

func (c *Config) mqttSettings() []Setting {
	return []Setting{
		single("mqtt", "publish recorded readings and alarms to the broker at `URL`, such as mqtts://user@host; give several to fail over between them", &c.MQTT.URL, parseBrokerURL),
		single("mqtt-version", "speak MQTT `VERSION` to the broker: 5, 3.1.1, or auto for the newer that it knows (default: auto)", &c.MQTT.Version, broker.ParseVersion),
		single("mqtt-acks", "let whoever may publish to the broker under TOPIC/acks acknowledge alarms", &c.MQTT.Acks, units.ParseBool),
		single("mqtt-topic", "start its topics with `TOPIC` (default: soma)", &c.MQTT.Topic, parseTopic),
		single("mqtt-client-id", "connect to the broker as the client `ID` (default: a lasting one of its own)", &c.MQTT.ClientID, parseClientID),
		single("mqtt-password-file", "give the broker the password in `FILE`", &c.MQTT.PasswordFile, parsePath),
		single("mqtt-ca", "trust the certificates in the PEM `FILE` for the broker (default: the system's)", &c.MQTT.CA, parsePath),
		single("mqtt-cert", "show the broker the certificate in the PEM `FILE`, which has the key too", &c.MQTT.Cert, parsePath),
	}
}

func parseBrokerURL(value string) (string, error) {
	_, err := broker.ParseServers(value)
	return value, err
}

func parseTopic(value string) (string, error) {
	topic := strings.TrimSuffix(value, "/")
	if !broker.IsText(topic) || topic[0] == '$' || strings.ContainsAny(topic, "+#") {
		return "", fmt.Errorf("bad topic %q: use levels with no wildcard, such as hospital/ward7", value)
	}
	return topic, nil
}

func parseClientID(value string) (string, error) {
	if !broker.IsText(value) {
		return "", fmt.Errorf("bad client ID %q: use 1 to %d bytes of printable text, such as ward7desk", value, broker.MaxText)
	}
	return value, nil
}

func (c *Config) checkMQTT() error {
	servers := c.MQTT.Servers()
	switch {
	case len(servers) == 0 && c.MQTT.Acks:
		return errors.New("mqtt-acks needs a broker, which mqtt names")
	case len(servers) == 0:
		return nil
	case c.Role != Gateway:
		return fmt.Errorf("mqtt is for the role gateway, and not %s", c.Role)
	case c.State == "":
		return errors.New("mqtt needs state, where readings and alarms wait for the broker, so that cannot be none")
	case servers[0].Secure:
		return nil
	}
	for _, s := range servers {
		host, _, _ := net.SplitHostPort(s.Address)
		if c.MQTT.Acks && !c.Insecure && !isLoopback(host) {
			return fmt.Errorf("with mqtt-acks, anyone on the way to %s could acknowledge alarms; use mqtts://, or pass --insecure", s.Address)
		}
	}
	return c.MQTT.Check()
}

// Check fails unless the URL is good, and suits the files.
func (m MQTT) Check() error {
	servers, err := broker.ParseServers(m.URL)
	if err == nil && !servers[0].Secure && m.CA+m.Cert != "" {
		return errors.New("mqtt-ca and mqtt-cert are for TLS, so the URL must start with mqtts://")
	}
	return err
}
