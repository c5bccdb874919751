package importer

import (
	"math"

	"github.com/soma-ndn/soma/wban/reading"
)

// names gives a stream's new readings their positions.
//
// A run's epoch is its first sample's time in Unix milliseconds, which is far above the epoch of any shim.
// So one file gets the same names on every node, and a gateway that hears of it twice stores it once.
//
// Blocks are sent several at a time, so an import that is killed can leave a hole in its run, which an
// export would report as missing for ever. The readings that belong there therefore take the hole's names.
type names struct {
	// taken is what the node has or has dropped, and what this import has named.
	taken reading.Spans
	// next has the epoch 0 until there is a run.
	next reading.Position
}

func epochOf(unixMicros int64) uint64 { return uint64(unixMicros / 1000) }

// take returns the position of a reading whose first sample is at a time.
func (n *names) take(unixMicros int64) reading.Position {
	if n.next.Epoch == 0 || n.taken.Has(n.next) {
		n.next = reading.Position{Epoch: epochOf(unixMicros)}
		if !n.isFilling() {
			n.startRun(n.next.Epoch)
		}
	}
	at := n.next
	n.taken = n.taken.Add(reading.Only(at))
	n.next = at.Next()
	return at
}

// startRun goes on in the first epoch, from some epoch up, of which nothing is taken.
func (n *names) startRun(epoch uint64) {
	for n.hasFrom(reading.Position{Epoch: epoch}) {
		epoch++
	}
	n.next = reading.Position{Epoch: epoch}
}

// fillFrom goes on at a position, if that lies in a hole.
func (n *names) fillFrom(at reading.Position) {
	if n.isHole(at) {
		n.next = at
	}
}

// isFilling reports whether the next reading goes into a hole.
func (n *names) isFilling() bool { return n.isHole(n.next) }

func (n *names) isHole(at reading.Position) bool { return !n.taken.Has(at) && n.hasFrom(at) }

// hasFrom reports whether a position, or a later one of its epoch, is taken.
func (n *names) hasFrom(at reading.Position) bool {
	return n.taken.Overlaps(reading.Span{Epoch: at.Epoch, From: at.Seq, To: math.MaxUint64})
}
