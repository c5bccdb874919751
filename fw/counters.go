package fw

// Counters are a node's totals since it started.
type Counters struct {
	// In and Out are indexed by ndn.Kind.
	In, Out                [3]uint64
	Satisfied, Unsatisfied uint64
	// LastKnown counts the requests that were answered with a stale reading,
	// because nothing newer could be had.
	LastKnown uint64
	Drops     [dropReasons]uint64
}

// Drop is why a packet or frame went no further.
type Drop uint8

// The reasons for a drop. The forwarder counts the first group, and faces the second.
const (
	DropHopLimit Drop = iota
	DropScope
	DropLoop
	DropNoRoute
	DropPITFull
	DropUnsolicited
	DropStrayNack

	DropMalformed
	DropLocalFields
	DropBadFragment
	DropIncomplete
	DropTooLarge
	DropQueueFull
	DropSocketError
	DropUnknownPeer
	DropFaceLimit
	DropRepeated
	DropUnacknowledged
	DropChecksum
	DropOtherPAN
	DropForeign
	DropUnsealed
	DropReplayed
	DropNoSession
	DropUnverified
	DropForbidden
	dropReasons
)

// String returns the name under which the reason is reported.
func (d Drop) String() string {
	return [dropReasons]string{
		"hop_limit", "scope", "loop", "no_route", "pit_full", "unsolicited", "stray_nack",
		"malformed", "local_fields", "bad_fragment", "incomplete", "too_large", "queue_full",
		"socket_error", "unknown_peer", "face_limit", "repeated", "unacknowledged",
		"bad_checksum", "other_pan", "foreign_frame", "unsealed", "replayed", "no_session", "unverified", "forbidden",
	}[d]
}
