package ndn

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Origin says how old a Data is, and how it came. Its instant is on this host's clock, so it
// never leaves the process as it is: a link carries a Trail, and the disk and JSON have their own forms.
type Origin struct {
	// Born is when the reading was captured.
	Born mono.Time
	// Interference is what the path from the producer cost the shared channel, in nanojoules.
	Interference uint32
	// Hops counts the links between nodes since the producer.
	Hops uint8
	// AtLeast is set if the reading may be older than Born says.
	AtLeast bool
	// Stale is set if it is not fresh, whatever Born says.
	Stale bool
}

// Aged is a Data packet with its true age. Whatever holds a packet apart from a store holds one of these, and passes it on whole.
type Aged struct {
	Wire []byte
	Origin
}

// StaleAt is when a Data with that FreshnessPeriod stops being fresh.
func (o Origin) StaleAt(freshness time.Duration) mono.Time {
	if o.Stale {
		return o.Born
	}
	return o.Born.Add(freshness)
}

// Trail is the origin as a link carries it, for a packet that is sent now.
func (o Origin) Trail(now mono.Time) Trail {
	return Trail{Age: now.Sub(o.Born), AtLeast: o.AtLeast, Stale: o.Stale, Hops: o.Hops, Interference: o.Interference}
}

// Origin is the reverse of Origin.Trail, for a packet that has spent no time on its link.
func (t Trail) Origin(now mono.Time) Origin {
	return Origin{Born: now.Add(-t.Age), AtLeast: t.AtLeast, Stale: t.Stale, Hops: t.Hops, Interference: t.Interference}
}
