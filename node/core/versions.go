package core

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// maxOtherVersions bounds the neighbours of another version that are remembered.
	maxOtherVersions = 64
	// Such a neighbour is logged once in this time, and is listed for twice as long after that.
	otherVersionEvery = time.Minute
)

// otherVersions has the neighbours whose beacons are in another version of the mesh's protocol, by URI.
type otherVersions map[string]otherVersion

type otherVersion struct {
	version  string
	loggedAt mono.Time
}

// OnOtherVersion tells the user, since the two nodes would otherwise just seem not to hear each other.
func (l listener) OnOtherVersion(now mono.Time, faceID uint64, version string) {
	f := l.faces.Get(faceID)
	if f == nil {
		return
	}
	l.versions.forgetOld(now)
	last, known := l.versions[f.RemoteURI]
	if known && now.Sub(last.loggedAt) < otherVersionEvery || !known && len(l.versions) == maxOtherVersions {
		return
	}
	version = units.Printable(version[:min(len(version), 8)])
	l.versions[f.RemoteURI] = otherVersion{version: version, loggedAt: now}
	l.log.Error("a neighbour runs another release of soma, so the two share no routes, readings or alarms; upgrade the older one",
		"neighbour", f.RemoteURI, "its_protocol", version, "our_protocol", rpc.Version)
}

func (all otherVersions) forgetOld(now mono.Time) {
	maps.DeleteFunc(all, func(_ string, v otherVersion) bool { return now.Sub(v.loggedAt) > 2*otherVersionEvery })
}

// OtherVersions lists those neighbours.
func (m *Mesh) OtherVersions(now mono.Time) (list []api.OtherVersion) {
	m.versions.forgetOld(now)
	for _, uri := range slices.Sorted(maps.Keys(m.versions)) {
		list = append(list, api.OtherVersion{URI: uri, Version: m.versions[uri].version})
	}
	return list
}
