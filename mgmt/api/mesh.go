package api

import (
	"encoding/json"
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

// Custody answers VerbAlarm, whose request is a Held: an alarm from a local source.
// It comes once the alarm is on the node's disk, or has been refused.
type Custody struct {
	// State is an alarm.State; 0 if the alarm was refused.
	State   uint8  `json:"state"`
	Durable bool   `json:"durable"`
	Refusal string `json:"refusal,omitempty"`
}

// Alarms answers VerbAlarms, which takes an empty request, and VerbAck, which takes a NameRequest.
type Alarms struct {
	Alarms []Alarm `json:"alarms"`
}

// Alarm is an event, as people and their programs see it.
type Alarm struct {
	Name  ndn.Name `json:"name"`
	Rule  string   `json:"rule"`
	Event string   `json:"event"`
	Value Number   `json:"value"`
	// Text, such as "Low" or "<40", and OutOfRange are there if the value is beyond its meter's range.
	Text       string      `json:"text,omitempty"`
	OutOfRange *OutOfRange `json:"out_of_range,omitempty"`
	// Time is nil if the source's clock was not set.
	Time     *time.Time `json:"time"`
	State    string     `json:"state"`
	Count    uint64     `json:"count"`
	Age      float64    `json:"age_s"`
	AgeExact bool       `json:"age_exact"`
	// OnDisk is false if this node has no disk, or could not write the alarm to it.
	OnDisk bool `json:"on_disk"`
}

// OutOfRange is a reading.OutOfRange.
type OutOfRange struct {
	Side  string   `json:"side"`
	Limit *float64 `json:"limit"`
}

// Number is a value that is null in JSON unless it is finite. Null is read back as NaN.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(math.NaN()) // which null leaves as it is
	return json.Unmarshal(text, (*float64)(n))
}

// Members answers VerbMembers, which takes an empty request.
type Members struct {
	Members []Member `json:"members"`
}

// Member is a node, as beacons and gossip tell of it.
type Member struct {
	Name ndn.Name `json:"name"`
	Role string   `json:"role"`
	// State is "alive" if there is a route to it, and "unreachable" otherwise.
	State   string  `json:"state"`
	Self    bool    `json:"self"`
	Battery *int    `json:"battery"`
	Cost    *uint64 `json:"cost"`
	// Gossip is its address in the gossip, and Digest that of its holdings, while it is a member.
	Gossip string `json:"gossip,omitempty"`
	Digest string `json:"digest,omitempty"`
	// Conflict is set while two live nodes claim the name.
	Conflict bool `json:"conflict,omitempty"`
}

// Holders answers VerbHolders, which takes a NameRequest.
type Holders struct {
	Holders []Holder `json:"holders"`
}

// Holder is a node that has some of a stream's readings.
type Holder struct {
	Node ndn.Name `json:"node"`
	// Hint is the forwarding hint that reaches it.
	Hint      ndn.Name `json:"hint"`
	Reachable bool     `json:"reachable"`
	// Spans are each an epoch, and a first and a last sequence number.
	Spans [][3]uint64 `json:"spans"`
}

// HistoryRequest asks VerbHistory for a page of a stream's readings, from a position
// on. The answer is a Listing, which has nothing Held after the last.
type HistoryRequest struct {
	Stream ndn.Name `json:"stream"`
	Epoch  uint64   `json:"epoch"`
	Seq    uint64   `json:"seq"`
}
