package feed

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// A pushed reading answers no Interest, so no round trip bounds its time on the link. Each bundle has a stamp of
// its sender's clock instead, and each call compares the two clocks. An answer was stamped after its call was sent, and so
// gives the earliest instant here that any stamp can stand for. Dating a bundle by that overstates an age by about the call's
// way there, and never understates it.

// Two clocks are taken to drift apart by at most one part in driftsOneIn, which is several times what crystals do.
const driftsOneIn = 5000

// stamp is a node's clock, in milliseconds.
type stamp int64

func stampAt(now mono.Time) stamp { return stamp(time.Duration(now).Milliseconds()) }

func (s stamp) instant() mono.Time { return mono.Time(time.Duration(s) * time.Millisecond) }

// clock relates a neighbour's clock to this node's: the neighbour's showed theirs no earlier than at.
type clock struct {
	theirs stamp
	at     mono.Time
	// opened is the stamp of the term's start. An earlier bundle belongs to another term.
	opened stamp
}

// earliest returns the earliest instant at which the neighbour's clock can have shown a stamp.
func (c *clock) earliest(s stamp) mono.Time {
	elapsed := s.instant().Sub(c.theirs.instant())
	return c.at.Add(elapsed - elapsed.Abs()/driftsOneIn)
}

// compared returns the clock after an answer that was made no earlier than an instant. An earlier answer still counts if
// it gives a closer bound, as after a call that had to wait. The receiver may be nil.
func (c *clock) compared(now mono.Time, a *answer, notBefore mono.Time) *clock {
	next := &clock{theirs: a.Clock, at: notBefore, opened: a.Opened}
	if c != nil && c.earliest(a.Clock) <= now {
		next.at = max(next.at, c.earliest(a.Clock))
	}
	return next
}

// date returns the earliest instant at which a bundle can have been sent, from the low bits of its stamp. It fails for a bundle
// of an earlier term, and for one that would have been sent in the future, which shows that a clock has run off.
func (c *clock) date(now mono.Time, lowBits uint64) (sentAt mono.Time, ok bool) {
	s := stamp(unwrap(lowBits, stampBits, int64(c.theirs)))
	sentAt = c.earliest(s)
	return sentAt, s >= c.opened && sentAt <= now
}

// unwrap returns the number with some low bits that is nearest to another.
func unwrap(low uint64, bits int, near int64) int64 {
	unused := 64 - bits
	return near + (int64(low)-near)<<unused>>unused
}
