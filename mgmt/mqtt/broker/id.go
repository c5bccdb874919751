package broker

import (
	"crypto/sha256"
	"encoding/base32"
	"os"
	"path/filepath"
	"strings"
)

const (
	// idPrefix starts each client ID that soma chooses.
	idPrefix = "soma/"
	// tagLength is the length of the last part of such an ID, in characters of 5 bits each.
	tagLength = 8
)

// ClientID returns an ID such as soma/desk/K7QW2MXA, for a name such as /desk. It is the same for as long as the
// seed, the path and the machine are. So two clients differ even if one runs from a copy of the other's files.
func ClientID(name, seed, path string) string {
	machine, _ := os.ReadFile("/etc/machine-id") // A system that has none has only the seed and the path.
	place, _ := filepath.Abs(path)
	sum := sha256.Sum256([]byte(strings.Join([]string{seed, place, string(machine)}, "\x00")))
	tag := base32.StdEncoding.EncodeToString(sum[:])[:tagLength]
	// NATS refuses an ID with a dot, which the name of a host often has.
	return idPrefix + strings.TrimPrefix(strings.ReplaceAll(name, ".", "%2E")+"/", "/") + tag
}
