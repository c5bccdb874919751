package coverage

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// Zone returns the time zone with a name such as Europe/Berlin or UTC. With no name it returns
// this host's zone, under a name that tells a reader elsewhere which that is.
func Zone(name string) (*time.Location, error) {
	if name == "" || name == time.Local.String() {
		return hostZone(), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("this host knows no time zone %q: use a name such as Europe/Berlin, or UTC", name)
	}
	return zone, nil
}

// hostZone finds the name that time.Local hides. If there is none to find, the zone's present offset stands for it.
func hostZone() *time.Location {
	name, isSet := os.LookupEnv("TZ")
	if !isSet {
		name, _ = os.Readlink("/etc/localtime")
	}
	if _, rest, isPath := strings.Cut(name, "zoneinfo/"); isPath {
		name = rest
	}
	now := time.Now()
	_, offset := now.Zone()
	if zone, err := time.LoadLocation(strings.TrimPrefix(name, ":")); err == nil && zone != time.Local {
		if _, named := now.In(zone).Zone(); named == offset {
			return zone
		}
	}
	return time.FixedZone("UTC"+now.Format("-07:00"), offset)
}
