package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// HTTP says where the dashboard, the API and the metrics are served. All but Address are paths, or empty.
type HTTP struct {
	// Address is HOST:PORT, or empty for nowhere.
	Address   string
	TokenFile string
	// Key may be empty if Cert has that too.
	Cert, Key string
}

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

// Log says how a node logs.
type Log struct {
	JSON  bool
	Level slog.Level
}

const defaultTopic = "soma"

func outsideSettings() []Setting {
	return []Setting{
		{"http", "serve the dashboard, the API, /metrics and /healthz at `HOST:PORT`", false, setHTTP},
		{"http-token-file", "ask there for the token in `FILE`; needed beyond loopback", false, path(func(c *Config) *string { return &c.HTTP.TokenFile })},
		{"http-cert", "serve TLS, with the certificate in the PEM `FILE`", false, path(func(c *Config) *string { return &c.HTTP.Cert })},
		{"http-key", "that certificate's key, in the PEM `FILE` (default: the same file)", false, path(func(c *Config) *string { return &c.HTTP.Key })},
		{"mqtt", "publish recorded readings and alarms to the broker at `URL`, such as mqtts://user@host", false, setMQTT},
		{"mqtt-topic", "start its topics with `TOPIC` (default: soma)", false, setTopic},
		{"mqtt-password-file", "give it the password in `FILE`", false, path(func(c *Config) *string { return &c.MQTT.PasswordFile })},
		{"mqtt-ca", "trust the certificates in the PEM `FILE` for it (default: the system's)", false, path(func(c *Config) *string { return &c.MQTT.CA })},
		{"mqtt-cert", "show it the certificate in the PEM `FILE`, which has the key too", false, path(func(c *Config) *string { return &c.MQTT.Cert })},
		{"log-format", "log in `FORMAT`: text (default) or json", false, setLogFormat},
		{"log-level", "log from `LEVEL` up: debug, info (default), warn or error", false, setLogLevel},
	}
}

func path(field func(*Config) *string) func(*Config, string) error {
	return func(c *Config, value string) (err error) {
		*field(c), err = parsePath(value)
		return err
	}
}

func checkHostPort(value string) error {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("bad address %q: use HOST:PORT, such as 127.0.0.1:8080", value)
	}
	return nil
}

func setHTTP(c *Config, value string) error {
	c.HTTP.Address = value
	return checkHostPort(value)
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

func setLogFormat(c *Config, value string) error {
	if c.Log.JSON = value == "json"; !c.Log.JSON && value != "text" {
		return fmt.Errorf("unknown format %q: use text or json", value)
	}
	return nil
}

func setLogLevel(c *Config, value string) error {
	if c.Log.Level.UnmarshalText([]byte(value)) != nil {
		return fmt.Errorf("unknown level %q: use debug, info, warn or error", value)
	}
	return nil
}

func (c *Config) checkOutside() error {
	switch host, _, _ := net.SplitHostPort(c.HTTP.Address); {
	case c.HTTP.Address != "" && c.HTTP.TokenFile == "" && !isLoopback(host):
		return fmt.Errorf("http at %q shows every wearer to whoever reaches it; use a loopback address, or name an http-token-file", c.HTTP.Address)
	case c.HTTP.Key != "" && c.HTTP.Cert == "":
		return errors.New("http-key needs http-cert")
	case c.MQTT.URL != "" && c.Role != Gateway:
		return fmt.Errorf("mqtt is for the role gateway, and not %s", c.Role)
	case c.MQTT.URL != "" && c.State == "":
		return errors.New("mqtt needs state, where readings and alarms wait for the broker")
	case strings.HasPrefix(c.MQTT.URL, "mqtt:") && c.MQTT.CA+c.MQTT.Cert != "":
		return errors.New("mqtt-ca and mqtt-cert are for TLS, so the URL must start with mqtts://")
	}
	return nil
}
