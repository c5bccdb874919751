package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxServers bounds the addresses of one broker.
	maxServers = 16
	// MaxText bounds a topic and a client's ID that a user sets, in bytes.
	MaxText = 256
)

// Server is one address of a broker.
type Server struct {
	// Address is HOST:PORT.
	Address string
	// User may be empty.
	User string
	// Secure is set for mqtts://.
	Secure bool
}

// ParseServers reads one URL, or several with commas between them. One that names no user has the user of the
// first. An error never quotes the text, which may contain a password.
func ParseServers(text string) (servers []Server, err error) {
	urls := strings.Split(text, ",")
	if len(urls) > maxServers {
		return nil, fmt.Errorf("there are %d addresses, and at most %d are allowed", len(urls), maxServers)
	}
	for i, one := range urls {
		s, err := parseServer(strings.TrimSpace(one))
		if err != nil && len(urls) > 1 {
			return nil, fmt.Errorf("address %d: %w", i+1, err)
		}
		if err != nil {
			return nil, err
		}
		servers = append(servers, s)
		servers[i].User = cmp.Or(s.User, servers[0].User)
		if s.Secure != servers[0].Secure {
			return nil, errors.New("the addresses mix mqtt:// and mqtts://, so a failover would turn encryption off; use one scheme for all")
		}
	}
	return servers, nil
}

func parseServer(text string) (Server, error) {
	errBadURL := errors.New("bad URL: use mqtt://HOST[:PORT], or mqtts:// for TLS, with USER@ before the host if need be")
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return Server{}, errBadURL
	}
	usualPort, isMQTT := map[string]string{"mqtt": "1883", "mqtts": "8883"}[u.Scheme]
	port := cmp.Or(u.Port(), usualPort)
	number, err := strconv.ParseUint(port, 10, 16)
	if !isMQTT || err != nil || number == 0 {
		return Server{}, errBadURL
	}
	_, hasPassword := u.User.Password()
	if hasPassword {
		return Server{}, errors.New("other users can see a password in the URL; put it in a file, and name that as mqtt-password-file")
	}
	return Server{Address: net.JoinHostPort(strings.ToLower(u.Hostname()), port), User: u.User.Username(), Secure: u.Scheme == "mqtts"}, nil
}

// ParseVersion reads the name of a version.
func ParseVersion(text string) (Version, error) {
	switch strings.TrimPrefix(strings.ToLower(text), "v") {
	case "auto":
		return Auto, nil
	case "5", "5.0":
		return V5, nil
	case "3.1.1", "311":
		return V311, nil
	}
	return "", fmt.Errorf("bad version %q: use auto, 5 or 3.1.1", text)
}

// IsText rules out the topics and client IDs that a broker may hang up on (MQTT 5, section 1.5.4).
func IsText(text string) bool {
	return text != "" && len(text) <= MaxText && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
