// Package report turns what was seen in a run of a scenario into a report, as JSON, as text and as one HTML page, and judges
// the scenario's expectations.
//
// Packages emu and sim both fill in a Record, and this package does not know which did. The same Record always gives the same
// bytes, whatever the order of its requests and alarms.
package report

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// Record is what was seen in a run. Times are on the scenario's timeline.
type Record struct {
	Scenario *scenario.Scenario
	// Models names how each of the scenario's links was carried, such as "netem" or "user space".
	Models []string
	// StartUp is the time that it took to start the nodes and find all routes.
	StartUp time.Duration
	// StartUpRadios is what each node's radio spent until the sensors were started. Only the simulator has it.
	StartUpRadios []Radio
	// Played is how much of the timeline was played; less than all if it was interrupted.
	Played   time.Duration
	Requests []Request
	Alarms   []Alarm
	// Stores has an entry for each of the scenario's nodes.
	Stores []Store
	// Radios has an entry for each node too, or none if the run did not meter radios.
	Radios []Radio
	// Traffic has an entry for each node too, or none if the run did not count it.
	Traffic []Traffic
	// Notes are warnings, beside the scenario's own.
	Notes []string
	// Faults are what went wrong with the run itself, such as a node that crashed. A run with a fault fails.
	Faults []string
}

// Request is one soma get. None is made while its node is dead.
type Request struct {
	At     time.Duration
	Node   string
	Stream ndn.Name
	// The other fields mean something only if the request was Answered.
	Answered, Fresh, AgeExact bool
	Age                       time.Duration
	// Only the simulator notes these. Wait is 0 if the node itself had the answer. Estimate is the value that
	// soma get would give for that moment.
	Wait     time.Duration
	Estimate float64
}

// Alarm is one event of an alarm rule.
type Alarm struct {
	Name ndn.Name
	// Node is where it was raised. Event is "raised" or "cleared".
	Node, Rule, Event string
	// RaisedAt is negative if that was during the start-up.
	RaisedAt time.Duration
	// DeliveredAt is when a gateway first listed it, if Delivered.
	Delivered   bool
	DeliveredAt time.Duration
}

// Radio is what one node's radio cost while the timeline played. It is zero for a node with none.
type Radio struct {
	// Frames counts transmissions, with retries and acknowledgements.
	Frames                     uint64
	Sending, Listening, Asleep time.Duration
	// Energy is in joules.
	Energy float64
}

// Traffic is one node's work while the timeline played.
type Traffic struct {
	// Interests counts those that its forwarder took in, from any face.
	Interests uint64 `json:"interests"`
	// Frames and Bytes are what it sent on wires. Bytes includes the headers of Ethernet, and any of IP and UDP.
	Frames uint64 `json:"wire_frames"`
	Bytes  uint64 `json:"wire_bytes"`
}

// Store is what one node's store did, over all its runs.
type Store struct {
	Hits, Misses uint64
	// LastKnown counts the misses that it answered with a stale reading.
	LastKnown uint64
}
