package config

import (
	"errors"
	"fmt"
	"net"
	"strconv"
)

// HTTP says where the dashboard, the API and the metrics are served. Its files are paths, or empty.
type HTTP struct {
	// Address is HOST:PORT, or empty if they are not served.
	Address              string
	TokenFile, UsersFile string
	// Cert may also be None. Key may be empty if the file of Cert has the key too.
	Cert, Key string
	// Origins has those whose pages may use the API, as browsers write them.
	Origins []string
}

func (c *Config) httpSettings() []Setting {
	return []Setting{
		single("http", "serve the dashboard, the API, /metrics and /healthz at `HOST:PORT`", &c.HTTP.Address, parseHostPort),
		single("http-token-file", "ask there for the token in `FILE`, which has all rights", &c.HTTP.TokenFile, parsePath),
		single("http-users-file", "ask there for a token of one of the users in `FILE`, which 'soma users' writes", &c.HTTP.UsersFile, parsePath),
		single("http-cert", "serve TLS, with the certificate in the PEM `FILE`, or none for no TLS (default: beyond loopback, a self-made one)", &c.HTTP.Cert, parsePathOrNone),
		single("http-key", "that certificate's key, in the PEM `FILE` (default: the same file)", &c.HTTP.Key, parsePath),
		repeated("http-origin", "let the pages of `ORIGIN`, such as https://ward.example, use the API", &c.HTTP.Origins, parseHTTPOrigin),
	}
}

// parseHTTPOrigin refuses the origin of a file, since any page on the web can take that on.
func parseHTTPOrigin(value string) (string, error) {
	origin, err := parseOrigin(value)
	if origin == "null" || origin == "file://" {
		return "", fmt.Errorf("bad origin %q: any page can pass for that, so serve yours, as from http://localhost:3000", value)
	}
	return origin, err
}

func checkHostPort(value string) error {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("bad address %q: use HOST:PORT, such as 127.0.0.1:8080", value)
	}
	return nil
}

func parseHostPort(value string) (string, error) { return value, checkHostPort(value) }

// AsksForToken reports whether the dashboard has a token or named users, as it must beyond loopback.
func (h HTTP) AsksForToken() bool { return h.TokenFile != "" || h.UsersFile != "" }

// ServesTLS reports whether the dashboard uses TLS. It does if it is given a certificate, and by default beyond loopback.
func (h HTTP) ServesTLS() bool {
	if h.Cert != "" {
		return h.Cert != None
	}
	host, _, _ := net.SplitHostPort(h.Address)
	return h.Address != "" && !isLoopback(host)
}

func (c *Config) checkHTTP() error {
	switch host, _, _ := net.SplitHostPort(c.HTTP.Address); {
	case c.HTTP.Address != "" && !c.HTTP.AsksForToken() && !isLoopback(host):
		return fmt.Errorf("http at %q shows every wearer to whoever reaches it; use a loopback address, or name an http-token-file or an http-users-file", c.HTTP.Address)
	case c.HTTP.Key != "" && (c.HTTP.Cert == "" || c.HTTP.Cert == None):
		return errors.New("http-key needs http-cert")
	}
	return nil
}
