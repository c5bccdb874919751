package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MQTT says where a gateway publishes. PasswordFile, CA and Cert are paths, or empty.
type MQTT struct {
	// URL is empty if the node has no broker.
	URL   string
	Topic string
	// ClientID is empty if the gateway is to choose its own.
	ClientID     string
	PasswordFile string
	CA           string
	// Cert has a client's certificate and its key.
	Cert string
}

const (
	defaultTopic = "soma"
	// maxMQTTText bounds a topic and a client's ID, in bytes.
	maxMQTTText = 256
)

// Address returns the broker's HOST:PORT, or empty if there is no broker.
func (m MQTT) Address() string {
	u, err := url.Parse(m.URL)
	if err != nil || m.URL == "" {
		return ""
	}
	usualPort := "1883"
	if u.Scheme == "mqtts" {
		usualPort = "8883"
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), usualPort))
}

// Destination tells one broker from another, by its address and the topic. It is empty if there is no broker.
func (m MQTT) Destination() string {
	if m.URL == "" {
		return ""
	}
	return m.Address() + "/" + m.Topic
}

func (c *Config) mqttSettings() []Setting {
	return []Setting{
		single("mqtt", "publish recorded readings and alarms to the broker at `URL`, such as mqtts://user@host", &c.MQTT.URL, parseBrokerURL),
		single("mqtt-topic", "start its topics with `TOPIC` (default: soma)", &c.MQTT.Topic, parseTopic),
		single("mqtt-client-id", "connect to it as the client `ID` (default: the node's name and a number of its own)", &c.MQTT.ClientID, parseClientID),
		single("mqtt-password-file", "give it the password in `FILE`", &c.MQTT.PasswordFile, parsePath),
		single("mqtt-ca", "trust the certificates in the PEM `FILE` for it (default: the system's)", &c.MQTT.CA, parsePath),
		single("mqtt-cert", "show it the certificate in the PEM `FILE`, which has the key too", &c.MQTT.Cert, parsePath),
	}
}

// parseBrokerURL never quotes the value in an error, since the value may contain a password.
func parseBrokerURL(value string) (string, error) {
	u, err := url.Parse(value)
	if err != nil || u.Scheme != "mqtt" && u.Scheme != "mqtts" || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" ||
		u.Port() != "" && checkHostPort(u.Host) != nil {
		return "", errors.New("bad URL: use mqtt://HOST[:PORT], or mqtts:// for TLS, with USER@ before the host if need be")
	}
	if _, has := u.User.Password(); has {
		return "", errors.New("other users can see a password in the URL; put it in a file, and name that as mqtt-password-file")
	}
	return value, nil
}

func parseTopic(value string) (string, error) {
	topic := strings.TrimSuffix(value, "/")
	if !isMQTTText(topic) || topic[0] == '$' || strings.ContainsAny(topic, "+#") {
		return "", fmt.Errorf("bad topic %q: use levels with no wildcard, such as hospital/ward7", value)
	}
	return topic, nil
}

func parseClientID(value string) (string, error) {
	if !isMQTTText(value) {
		return "", fmt.Errorf("bad client ID %q: use 1 to %d bytes of printable text, such as ward7desk", value, maxMQTTText)
	}
	return value, nil
}

// isMQTTText rules out the strings that a broker may hang up on (MQTT 5, section 1.5.4).
func isMQTTText(text string) bool {
	return text != "" && len(text) <= maxMQTTText && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

func (c *Config) checkMQTT() error {
	switch {
	case c.MQTT.URL != "" && c.Role != Gateway:
		return fmt.Errorf("mqtt is for the role gateway, and not %s", c.Role)
	case c.MQTT.URL != "" && c.State == "":
		return errors.New("mqtt needs state, where readings and alarms wait for the broker, so that cannot be none")
	case strings.HasPrefix(c.MQTT.URL, "mqtt:") && c.MQTT.CA+c.MQTT.Cert != "":
		return errors.New("mqtt-ca and mqtt-cert are for TLS, so the URL must start with mqtts://")
	}
	return nil
}
