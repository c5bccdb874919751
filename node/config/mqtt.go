package config

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// MQTT says where a gateway publishes. All but URL and Topic are paths, or empty.
type MQTT struct {
	// URL is empty for nowhere.
	URL          string
	Topic        string
	PasswordFile string
	CA           string
	// Cert has a client's certificate and its key.
	Cert string
}

const defaultTopic = "soma"

func mqttSettings() []Setting {
	return []Setting{
		{"mqtt", "publish recorded readings and alarms to the broker at `URL`, such as mqtts://user@host", false, setMQTT},
		{"mqtt-topic", "start its topics with `TOPIC` (default: soma)", false, setTopic},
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
	if c.MQTT.Topic = strings.TrimSuffix(value, "/"); c.MQTT.Topic == "" || len(value) > 256 || value[0] == '$' || strings.ContainsAny(value, "+#\x00") {
		return fmt.Errorf("bad topic %q: use levels with no wildcard, such as hospital/ward7", value)
	}
	return nil
}

func (c *Config) checkMQTT() error {
	switch {
	case c.MQTT.URL != "" && c.Role != Gateway:
		return fmt.Errorf("mqtt is for the role gateway, and not %s", c.Role)
	case c.MQTT.URL != "" && c.State == "":
		return errors.New("mqtt needs state, where readings and alarms wait for the broker")
	case strings.HasPrefix(c.MQTT.URL, "mqtt:") && c.MQTT.CA+c.MQTT.Cert != "":
		return errors.New("mqtt-ca and mqtt-cert are for TLS, so the URL must start with mqtts://")
	}
	return nil
}
