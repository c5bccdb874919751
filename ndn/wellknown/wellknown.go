// Package wellknown recognises the names that the mesh gives a meaning, for the layers
// below it, which treat some of them first or apart.
package wellknown

import (
	"bytes"

	"github.com/soma-ndn/soma/ndn"
)

// As they are on the wire: /localhop/soma, /32=soma, and the last component of a stream of alarms.
const (
	beacons = "\x08\x08localhop\x08\x04soma"
	calls   = "\x20\x04soma"
	alarms  = "\x08\x05alarm"
)

// The verbs of the calls that alarms depend on.
const (
	VerbAlarms = "alarms"
	VerbRoutes = "routes"
	VerbRenew  = "renew"
	VerbKeys   = "keys"
)

// SomaManagement is where a node answers soma's own calls from programs on its host.
const SomaManagement = "/localhost/soma"

// VerbLogin is the call by which a program shows its key. Its Interest carries the certificate, and is signed by that key.
const VerbLogin = "login"

// The IDs of the faces through which parts of the node itself use its forwarder.
const (
	ManagementFace = 1
	MeshFace       = 2
	RefreshFace    = 3
)

const localhost = "\x08\x09localhost"

// IsLocal reports whether a name is under /localhost.
func IsLocal(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(localhost)) }

// IsManagement reports whether a name is under /localhost/nfd or /localhost/soma.
func IsManagement(name ndn.Name) bool {
	return bytes.HasPrefix(name, []byte(localhost+"\x08\x03nfd")) || bytes.HasPrefix(name, []byte(localhost+"\x08\x04soma"))
}

// IsBeacon reports whether a name is a beacon's.
func IsBeacon(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(beacons)) }

// IsCall reports whether a name is that of one node's call to another.
func IsCall(name ndn.Name) bool { return bytes.HasPrefix(name, []byte(calls)) }

// IsBetweenNodes reports whether a name is a beacon's or a call's.
func IsBetweenNodes(name ndn.Name) bool { return IsBeacon(name) || IsCall(name) }

// IsAlarm reports whether a name is in a stream of alarms.
func IsAlarm(name ndn.Name) bool {
	stream, _ := name.Split()
	return bytes.HasSuffix(stream, []byte(alarms))
}

// Verb returns the verb of a call, or nothing if the name is not one.
func Verb(name ndn.Name) string {
	if !IsCall(name) {
		return ""
	}
	_, afterVersion := name[len(calls):].Cut()
	verb, _ := afterVersion.Cut()
	return string(verb.Value)
}
