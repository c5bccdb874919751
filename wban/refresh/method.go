// Package refresh is the frame that the refresh methods share. It finds the streams that
// needs apply to, tells each one's method what happens, acts for it within one budget,
// and sets what was promised beside what was achieved. It is logic, with one owner.
//
// A method may call a Node or a Stream from any of its own functions. What it sends
// leaves once the forwarder's pipeline has returned.
package refresh

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A Method is a way to refresh readings. A node has at most one of each, which holds what
// its streams share. For a step that concerns them all, it takes a Node.Timer.
type Method interface {
	// Keep takes on a stream, whose first reading has come.
	Keep(now mono.Time, s *Stream) Keeper
}

// A Keeper is a method's part in one stream. It must copy what it keeps of a packet or an entry.
// Embedding Passive gives it each function that it has no use for.
type Keeper interface {
	// OnRequest hears that somebody has asked for the newest reading, and OnOutcome what they got.
	OnRequest(now mono.Time)
	OnOutcome(now mono.Time, o fw.Outcome)
	// OnFetch hears how asking upstream has ended, whether for a request or for Stream.Fetch.
	OnFetch(now mono.Time, f fw.Fetch)
	// OnReading hears of the newest reading each time that it comes, after the store has had its offer.
	OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin)

	// Serves reports whether a stored copy may answer without a look upstream.
	Serves(now mono.Time, stored *cs.Entry) bool
	// Admits reports whether the store should take a reading, when it has none of the stream.
	Admits(now mono.Time) bool

	// Report adds the method's part to what the frame has filled in.
	Report(now mono.Time, p *Promise)
	// Close hears that the stream has been forgotten, to make room. Its timers have stopped.
	Close()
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

// Close implements Keeper.
func (Passive) Close() {}
