package config

import (
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// keysAdvice follows the refusal of a link that would be open to all.
const keysAdvice = `Give the node keys:
  soma keys create /NETWORK --keys root                          # once, for the whole network
  soma keys enrol /NAME --as %s --keys root | soma keys join
or pass --insecure, if all who can reach it are trusted`

// StaysOnHost reports whether the node must have no link beyond loopback. With no keys, whoever
// is at the other end of any link, or pretends to be, can read and publish everything.
func (c *Config) StaysOnHost() bool { return c.Keys == "" && !c.Insecure }

func (c *Config) checkExposure() error {
	link := c.linkBeyondHost()
	if link == "" || !c.StaysOnHost() {
		return nil
	}
	kind := "node"
	if c.Role == Gateway {
		kind = "gateway"
	}
	return fmt.Errorf("%s leads beyond loopback, where with no keys anyone can read and publish every wearer's data. "+keysAdvice, link, kind)
}

// linkBeyondHost describes the first setting that reaches other hosts, or returns "" if none does.
func (c *Config) linkBeyondHost() string {
	for _, address := range c.Listen {
		if !address.isLoopback() {
			return "listen " + address.String()
		}
	}
	for _, address := range c.Peers {
		if !address.isLoopback() {
			return "peer " + address.String()
		}
	}
	for _, route := range slices.Concat(c.Routes, c.PlainRoutes) {
		if !route.To.isLoopback() {
			return "the route to " + route.To.String()
		}
	}
	if c.Gossip != nil && !c.Gossip.isLoopback() {
		return "gossip at " + strings.TrimPrefix(c.Gossip.String(), "udp://")
	}
	return ""
}

// isLoopback reports whether an address stays on this host. An emulated radio does if its medium is on loopback.
func (a Address) isLoopback() bool {
	if a.Radio == "" {
		return isLoopback(a.Host)
	}
	u, err := url.Parse(a.Radio)
	return err == nil && u.Scheme == "zep" && isLoopback(u.Hostname())
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// parseOrigin returns an origin as browsers send it: in lower case, with no path and no default port.
func parseOrigin(value string) (string, error) {
	origin := strings.ToLower(value)
	if origin != "null" && origin != "file://" {
		u, err := url.Parse(origin)
		if err != nil || u.Scheme == "" || u.Host == "" || strings.Contains(u.Host, "*") || strings.TrimSuffix(origin, "/") != u.Scheme+"://"+u.Host {
			return "", fmt.Errorf("bad origin %q: use a page's scheme and host, as in https://ward.example or http://localhost:3000", value)
		}
		defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		origin = u.Scheme + "://" + strings.TrimSuffix(u.Host, defaultPort)
	}
	return origin, nil
}
