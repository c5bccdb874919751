package mesh

import (
	"slices"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/wban/mesh/internal/archive"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// outletBatch leaves half of the journal's reads to others.
const outletBatch = 128

// alarmsEach bounds one stream's part of a batch, so that a stream that the broker refuses leaves room for the others.
const alarmsEach = 8

// Outgoing is a reading or an alarm that a broker has yet to take.
type Outgoing struct {
	// Stream's messages must be sent in order.
	Stream ndn.Name
	// Alarm is nil for a reading.
	Alarm   *control.Alarm
	Reading control.Held
	// Sent records, as the owner, that the broker has it.
	Sent func(mono.Time)
}

// NextAlarms returns some of the alarms whose present state the broker lacks.
func (a *Agent) NextAlarms(now mono.Time) (batch []Outgoing) {
	taken := map[string]int{}
	for _, held := range a.custody.All() {
		state := held.State
		if state <= held.Published {
			continue
		}
		if stream, _ := held.Name.Split(); taken[string(stream)] < alarmsEach {
			taken[string(stream)]++
			batch = append(batch, Outgoing{Stream: stream, Alarm: new(a.describe(now, held)), Sent: func(now mono.Time) {
				held.Published = state
				a.custody.Save(now, held)
			}})
		}
	}
	return batch
}

// NextReadings reads some of the recorded readings that the broker lacks. Call it for one batch at a time.
func (a *Agent) NextReadings(now mono.Time, done func([]Outgoing)) {
	a.archive.NextUnsent(now, outletBatch, func(now mono.Time, unsent []archive.Unsent) {
		var batch []Outgoing
		for _, u := range slices.DeleteFunc(unsent, func(u archive.Unsent) bool { return u.Wire == nil }) {
			held := control.Held{Wire: u.Wire, Age: control.Seconds(now.Sub(u.Origin.Born)), AgeExact: !u.Origin.AtLeast, Fresh: !u.Origin.Stale}
			batch = append(batch, Outgoing{Stream: u.Stream, Reading: held, Sent: u.Sent})
		}
		done(batch)
	})
}

// Backlog counts what the broker has yet to take, and the readings that have expired before it did.
func (a *Agent) Backlog() (waiting, expired uint64) {
	waiting, expired = a.archive.Backlog()
	for _, held := range a.custody.All() {
		if held.State > held.Published {
			waiting++
		}
	}
	return waiting, expired
}
