// Package nodecall has the requests that sensors and readers make of their own node, and its answers.
//
// They are made with client.Call, and served by package mgmt. Requests and answers are JSON whose
// keys are only ever added to, so programs and nodes of different versions mix. The calls that only
// an operator makes are in mgmt/api.
package nodecall

import (
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

// The verbs, each with its request and its answer.
const (
	VerbAnnounce = "announce" // Announcement, Claim
	VerbAlarm    = "alarm"    // Packet, alarm.Receipt
	VerbAlarms   = "alarms"   // none, Alarms
	VerbList     = "list"     // ListRequest, Listing
	VerbHistory  = "history"  // HistoryRequest, Listing
	VerbHolders  = "holders"  // NameRequest, Holders
	VerbWhy      = "why"      // NameRequest, api.Why
)

// Packet is an ndn.Aged in JSON. It has an age in place of an instant, since the two ends need not share a clock.
type Packet struct {
	Wire     []byte  `json:"wire"`
	Age      float64 `json:"age_s"`
	AgeExact bool    `json:"age_exact"`
	// Fresh is false if the packet is stale, whatever its age seems to be.
	Fresh bool `json:"fresh"`
}

// Pack prepares a packet that is sent now.
func Pack(now mono.Time, p ndn.Aged) Packet {
	return Packet{Wire: p.Wire, Age: units.Seconds(now.Sub(p.Born)), AgeExact: !p.AtLeast, Fresh: !p.Stale}
}

// Unpack is the reverse of Pack. Give it an instant no later than the packing, so that the age is never understated.
func (p Packet) Unpack(packedAt mono.Time) ndn.Aged {
	age := units.FromSeconds(min(max(p.Age, 0), units.MaxDuration.Seconds()))
	return ndn.Aged{Wire: p.Wire, Origin: ndn.Origin{Born: packedAt.Add(-age), AtLeast: !p.AgeExact, Stale: !p.Fresh}}
}

// NameRequest is the request of a call that is about one name.
type NameRequest struct {
	Name ndn.Name `json:"name"`
}

// Announcement tells the node that the caller produces a stream.
type Announcement struct {
	Stream ndn.Name `json:"stream"`
	// Owner is a random token that the producer keeps while it runs, by which it
	// is known again on a new connection.
	Owner string `json:"owner"`
	Epoch uint64 `json:"epoch"`
}

// Claim is what has come of an Announcement.
type Claim struct {
	// Taken is set if another producer is live, and the announcement was refused.
	Taken bool `json:"taken,omitempty"`
	// RivalEpoch is the highest that an earlier producer announced, if any did.
	RivalEpoch *uint64 `json:"rival_epoch,omitempty"`
	// Newest is the stream's newest reading that the node holds or has heard of, if there is one.
	Newest ndn.Name `json:"newest,omitempty"`
}

// Alarms lists alarms that the node holds.
type Alarms struct {
	Alarms []alarm.Report `json:"alarms"`
}

// ListRequest asks for one page of streams, each with its newest packet.
type ListRequest struct {
	Prefix ndn.Name `json:"prefix"`
	// After is the Next of the page before.
	After ndn.Name `json:"after,omitempty"`
}

// HistoryRequest asks for a page of a stream's readings, from a position on. After the last page comes an empty one.
type HistoryRequest struct {
	Stream ndn.Name `json:"stream"`
	Epoch  uint64   `json:"epoch"`
	Seq    uint64   `json:"seq"`
}

// Listing is a page of packets.
type Listing struct {
	Held []Packet `json:"held"`
	// Live, on the first page of streams, lists those that have a producer on this node.
	Live []ndn.Name `json:"live,omitempty"`
	// Recorded, likewise, lists the streams that have a history here.
	Recorded []ndn.Name `json:"recorded,omitempty"`
	// Next is empty on the last page.
	Next ndn.Name `json:"next,omitempty"`
}

// Holders lists the nodes that have some of a stream's readings.
type Holders struct {
	Holders []Holder `json:"holders"`
}

// Holder is one of them.
type Holder struct {
	Node ndn.Name `json:"node"`
	// Hint is the forwarding hint that reaches it.
	Hint      ndn.Name `json:"hint"`
	Reachable bool     `json:"reachable"`
	// Spans are each an epoch, and a first and a last sequence number.
	Spans [][3]uint64 `json:"spans"`
}
