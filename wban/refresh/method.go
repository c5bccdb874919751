// Package refresh keeps users' needs, such as "no older than 420s", on one node. The methods that decide when to
// refresh are in its subpackages and in wban/derive. A Node does what they have in common: it finds the streams
// that needs apply to, tells each stream's method what happens, sends fetches and leases for it, and reports what
// was promised and what was achieved.
//
// All the Interests that a node sends unasked come out of one budget. A method may call a Node or a Stream from
// any of its own functions, because packets are queued until the forwarder's pipeline has returned. The package
// does no I/O and reads no clock, and is used with the node's lock held.
package refresh

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A Method is a way to refresh readings. A node has at most one value of each method, which has the state that its
// streams share.
type Method interface {
	// Keep starts to keep a stream's need. It is called when the stream's first reading arrives.
	Keep(now mono.Time, s *Stream) Keeper
}

// A Keeper is a method's state for one stream. It must copy whatever it retains of a packet or a store entry.
// Embed Passive to leave out the functions that are of no interest.
type Keeper interface {
	// OnRequest is called when somebody asks for the newest reading, and OnOutcome when that request ends.
	OnRequest(now mono.Time)
	OnOutcome(now mono.Time, o fw.Outcome)
	// OnFetch is called when an Interest that went upstream ends, whether it was a request or came from
	// Stream.Fetch.
	OnFetch(now mono.Time, f fw.Fetch)
	// OnReading is called each time that the newest reading arrives, after it has been offered to the store.
	OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin)

	// Serves reports whether a stored reading may answer a request. If not, the request goes upstream.
	Serves(now mono.Time, stored *cs.Entry) bool
	// Admits reports whether the store should take a reading, when it has none of the stream.
	Admits(now mono.Time) bool

	// Report adds the method's own figures to a Promise, whose counts are already filled in.
	Report(now mono.Time, p *Promise)
}

// Passive is a Keeper that changes nothing.
type Passive struct{}

// OnRequest implements Keeper.
func (Passive) OnRequest(mono.Time) {}

// OnOutcome implements Keeper.
func (Passive) OnOutcome(mono.Time, fw.Outcome) {}

// OnFetch implements Keeper.
func (Passive) OnFetch(mono.Time, fw.Fetch) {}

// OnReading implements Keeper.
func (Passive) OnReading(mono.Time, *ndn.Data, ndn.Origin) {}

// Serves implements Keeper.
func (Passive) Serves(mono.Time, *cs.Entry) bool { return true }

// Admits implements Keeper.
func (Passive) Admits(mono.Time) bool { return true }

// Report implements Keeper.
func (Passive) Report(mono.Time, *Promise) {}
