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

// MQTT says where a gateway publishes. All but URL, Topic and ClientID are paths, or empty.
type MQTT struct {
	// URL is empty for nowhere.
	URL   string
	Topic string
	// ClientID is empty for one that the gateway makes itself.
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

// Address is the broker's HOST:PORT, or empty if there is no broker.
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

func mqttSettings() []Setting {
	return []Setting{
		{"mqtt", "publish recorded readings and alarms to the broker at `URL`, such as mqtts://user@host", false, setMQTT},
		{"mqtt-topic", "start its topics with `TOPIC` (default: soma)", false, setTopic},
		{"mqtt-client-id", "connect to it as the client `ID` (default: the node's name and a number of its own)", false, setClientID},
		{"mqtt-password-file", "give it the password in `FILE`", false, path(func(c *Config) *string { return &c.MQTT.PasswordFile })},
		{"mqtt-ca", "trust the certificates in the PEM `FILE` for it (default: the system's)", false, path(func(c *Config) *string { return &c.MQTT.CA })},
		{"mqtt-cert", "show it the certificate in the PEM `FILE`, which has the key too", false, path(func(c *Config) *string { return &c.MQTT.Cert })},
	}
}

func setMQTT(c *Config, value string) error {
	u, err := url.Parse(value)
	if err != nil || u.Scheme != "mqtt" && u.Scheme != "mqtts" || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" ||
		u.Port() != "" && checkHostPort(u.Host) != nil {
		return errors.New("bad URL: use mqtt://HOST[:PORT], or mqtts:// for TLS, with USER@ before the host if need be") // the value may hold a password
	}
	if _, has := u.User.Password(); has {
		return errors.New("other users can see a password in the URL; put it in a file, and name that as mqtt-password-file")
	}
	c.MQTT.URL = value
	return nil
}

func setTopic(c *Config, value string) error {
	topic := strings.TrimSuffix(value, "/")
	if !isMQTTText(topic) || topic[0] == '$' || strings.ContainsAny(topic, "+#") {
		return fmt.Errorf("bad topic %q: use levels with no wildcard, such as hospital/ward7", value)
	}
	c.MQTT.Topic = topic
	return nil
}

func setClientID(c *Config, value string) error {
	if !isMQTTText(value) {
		return fmt.Errorf("bad client ID %q: use 1 to %d bytes of printable text, such as ward7desk", value, maxMQTTText)
	}
	c.MQTT.ClientID = value
	return nil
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
