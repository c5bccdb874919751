package medium

import "time"

// Counters are the totals of a station, or of a medium.
type Counters struct {
	// Frames were sent, of which Acks were acknowledgements. They took AirTime.
	Frames, Acks uint64
	AirTime      time.Duration

	// These frames were never sent. Busy ones found the channel in use at every try,
	// Overflow ones a full queue, and Repeated ones their twin in it. Stray ones
	// acknowledged nothing, and Invalid ones were of a size that no radio sends.
	Busy, Overflow, Repeated, Stray, Invalid uint64

	// These are what became of frames at a receiver that they were meant for, and had
	// a path to. Collisions include frames that came while the receiver was sending.
	// Faded ones were too weak, and Lost ones fell to a loss rate. Unheard ones found the receiver off.
	Received, Collisions, Faded, Lost, Unheard uint64
}

// Add adds other's counts.
func (c *Counters) Add(other Counters) {
	c.Frames += other.Frames
	c.Acks += other.Acks
	c.AirTime += other.AirTime
	c.Busy += other.Busy
	c.Overflow += other.Overflow
	c.Repeated += other.Repeated
	c.Stray += other.Stray
	c.Invalid += other.Invalid
	c.Received += other.Received
	c.Collisions += other.Collisions
	c.Faded += other.Faded
	c.Lost += other.Lost
	c.Unheard += other.Unheard
}

// Counters sums those of every station that has been attached.
func (m *Medium) Counters() Counters {
	total := m.departed
	for _, s := range m.Stations() {
		total.Add(s.Counters)
	}
	return total
}

// fate is what becomes of a frame at one receiver.
type fate uint8

const (
	received fate = iota
	collided
	faded
	lost
	unheard
)

func (c *Counters) count(f fate) {
	byFate := [...]*uint64{received: &c.Received, collided: &c.Collisions, faded: &c.Faded, lost: &c.Lost, unheard: &c.Unheard}
	*byFate[f]++
}
