package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
)

// HTTP says where the dashboard, the API and the metrics are served. All but Address are paths, or empty.
type HTTP struct {
	// Address is HOST:PORT, or empty for nowhere.
	Address   string
	TokenFile string
	// Cert may also be None. Key may be empty if Cert has that too.
	Cert, Key string
}

// Log says how a node logs.
type Log struct {
	JSON  bool
	Level slog.Level
}

func outsideSettings() []Setting {
	return slices.Concat(httpSettings(), mqttSettings(), logSettings())
}

func httpSettings() []Setting {
	return []Setting{
		{"http", "serve the dashboard, the API, /metrics and /healthz at `HOST:PORT`", false, setHTTP},
		{"http-token-file", "ask there for the token in `FILE`; needed beyond loopback", false, path(func(c *Config) *string { return &c.HTTP.TokenFile })},
		{"http-cert", "serve TLS, with the certificate in the PEM `FILE`, or none for no TLS (default: beyond loopback, a self-made one)", false, path(func(c *Config) *string { return &c.HTTP.Cert })},
		{"http-key", "that certificate's key, in the PEM `FILE` (default: the same file)", false, path(func(c *Config) *string { return &c.HTTP.Key })},
	}
}

func logSettings() []Setting {
	return []Setting{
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
	case c.HTTP.Key != "" && (c.HTTP.Cert == "" || c.HTTP.Cert == None):
		return errors.New("http-key needs http-cert")
	}
	return c.checkMQTT()
}
