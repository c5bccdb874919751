// Package wellknown holds the name prefixes and face IDs that several layers must agree on: those of
// a node's management, and those that nodes use between themselves. The forwarder and the faces use
// the prefixes to keep such traffic in its scope. What follows a prefix is the upper layers' business.
package wellknown

import (
	"bytes"

	"github.com/soma-ndn/soma/ndn"
)

// These are /localhost, /localhop, /localhop/soma, /32=soma and /localhop/32=soma, as they are on the wire.
const (
	localhost = "\x08\x09localhost"
	localhop  = "\x08\x08localhop"
	beacons   = localhop + "\x08\x04soma"
	calls     = "\x20\x04soma"
	// Bundles is followed by one component, which is the bundle.
	Bundles = localhop + calls
)

// SomaManagement is where a node answers soma's own calls from programs on its host.
const SomaManagement = "/localhost/soma"

// SomaVersion begins the version in a node's general status, and so tells it from other forwarders.
const SomaVersion = "soma "

// VerbLogin is the call by which a program shows its key. Its Interest carries the certificate, and is signed by that key.
const VerbLogin = "login"

// The IDs of the faces through which parts of the node itself use its forwarder.
const (
	ManagementFace = 1
	MeshFace       = 2
	RefreshFace    = 3
)

// IsLocal reports whether a name is under /localhost.
func IsLocal(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(localhost)) }

// IsLocalHop reports whether a name is under /localhop.
func IsLocalHop(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(localhop)) }

// IsManagement reports whether a name is under /localhost/nfd or /localhost/soma.
func IsManagement(name ndn.Name) bool {
	return bytes.HasPrefix(name, []byte(localhost+"\x08\x03nfd")) || bytes.HasPrefix(name, []byte(localhost+"\x08\x04soma"))
}

// IsBeacon reports whether a name is a beacon's.
func IsBeacon(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(beacons)) }

// IsCall reports whether a name is that of one node's call to another.
func IsCall(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(calls)) }

// IsBundle reports whether a name is that of a bundle, in which a node pushes readings to a neighbour that subscribes to them.
func IsBundle(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(Bundles)) }

// IsUnanswered reports whether a name is a beacon's or a bundle's. Such an Interest crosses one link, and gets no Data.
func IsUnanswered(name ndn.Name) bool { return IsLocalHop(name) && (IsBeacon(name) || IsBundle(name)) }

// IsBetweenNodes reports whether a name is a beacon's, a bundle's or a call's.
func IsBetweenNodes(name ndn.Name) bool { return IsUnanswered(name) || IsCall(name) }
