// Package api is soma's own management: what a node can say that NFD's
// protocol has no words for.
//
// A call is a dataset named /localhost/soma/<verb>/<request>. The request and the
// content are JSON. Fields are only ever added, so old and new versions mix.
package api

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// Prefix is where a node answers calls.
const Prefix = "/localhost/soma"

// The verbs.
const (
	VerbStatus   = "status"
	VerbList     = "list"
	VerbWhy      = "why"
	VerbAnnounce = "announce"
	VerbAlarm    = "alarm"
	VerbAlarms   = "alarms"
	VerbAck      = "ack"
	VerbMembers  = "members"
	VerbHolders  = "holders"
	VerbHistory  = "history"
	// VerbLogin has no request. Its Interest carries a certificate, and is signed by that key.
	VerbLogin = "login"
)

// A shim keeps each stream's latest readings, up to ShimHistory bytes, and counts
// ShimOverhead for each. From that its node knows which of them to advertise.
const (
	ShimHistory  = 2 << 20
	ShimOverhead = 128
)

// A stream that a node produces itself, on OwnFace, keeps OwnHistory bytes instead.
const (
	OwnFace    = 3
	OwnHistory = 64 << 10
)

// Seconds converts a duration for JSON, to the microsecond.
func Seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }

// Duration is the reverse of Seconds.
func Duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// Status answers VerbStatus, which takes an empty request.
type Status struct {
	Name      ndn.Name `json:"name"`
	Role      string   `json:"role"`
	Version   string   `json:"version"`
	Uptime    float64  `json:"uptime_s"`
	Listen    []string `json:"listen"`
	Faces     int      `json:"faces"`
	FacesDown []uint64 `json:"faces_down,omitempty"`
	// Air has the radio faces, by ID.
	Air    map[uint64]Air `json:"air,omitempty"`
	Routes int            `json:"routes"`
	Store  Store          `json:"store"`
	PIT    PIT            `json:"pit"`
	Disk   Disk           `json:"disk"`
	// Keys is nil for a node that has none.
	Keys    *Keys    `json:"keys"`
	Process *Process `json:"process,omitempty"`
	// Broker is nil unless the node publishes to one.
	Broker *Broker `json:"mqtt,omitempty"`
	// Undelivered counts the alarms that this node holds for a gateway.
	Undelivered int `json:"undelivered_alarms"`
	// Conflicts is empty unless names are used twice.
	Conflicts []Conflict `json:"conflicts"`
	// Needs has the streams that a refresh method keeps.
	Needs []Promise `json:"needs,omitempty"`

	Packets     nfd.Traffic `json:"packets"`
	Satisfied   uint64      `json:"satisfied"`
	Unsatisfied uint64      `json:"unsatisfied"`
	LastKnown   uint64      `json:"last_known_answers"`
	// Drops has a count for every reason.
	Drops map[string]uint64 `json:"drops"`
}

// Conflict is part of Status: a name that is in use on several live nodes.
type Conflict struct {
	// Kind is NodeConflict or StreamConflict.
	Kind  string     `json:"kind"`
	Name  ndn.Name   `json:"name"`
	Nodes []ndn.Name `json:"nodes"`
}

// The kinds of conflict.
const (
	// NodeConflict is several nodes that were given one name. All but one go by an alias.
	NodeConflict = "node"
	// StreamConflict is a stream with several live producers.
	StreamConflict = "stream"
)

// Keys is part of Status.
type Keys struct {
	Network ndn.Name `json:"network"`
	// Key is the ID of the node's own, and Standing says whether that is active.
	Key      string `json:"key"`
	Standing string `json:"standing"`
	// Statements counts the certificates and revocations. Nodes that have the same have one Digest.
	Statements int    `json:"statements"`
	Digest     string `json:"digest"`
	// Links has the node at the other end of each encrypted face, by ID.
	Links map[uint64]ndn.Name `json:"links"`
}

// Process is part of Status.
type Process struct {
	Goroutines int `json:"goroutines"`
	// Heap is what the last collection found in use.
	Heap uint64 `json:"heap_bytes"`
}

// Air is a face.Air.
type Air struct {
	Frames       uint64  `json:"frames"`
	Retries      uint64  `json:"retries"`
	Lost         uint64  `json:"lost_packets"`
	Time         float64 `json:"time_s"`
	Listening    float64 `json:"listening_s,omitempty"`
	Asleep       float64 `json:"asleep_s,omitempty"`
	Sleep        float64 `json:"sleep_s,omitempty"`
	Interference float64 `json:"interference_nj"`
	Energy       float64 `json:"energy_j"`
	Delivery     float64 `json:"delivery"`
	LQI          uint8   `json:"lqi,omitempty"`
}

// Store is part of Status.
type Store struct {
	Level     int    `json:"level"`
	Policy    string `json:"policy"`
	Capacity  string `json:"capacity"`
	Packets   int    `json:"packets"`
	Bytes     int    `json:"bytes"`
	Hits      uint64 `json:"hits"`
	Misses    uint64 `json:"misses"`
	Evictions uint64 `json:"evictions"`
}

// Disk is part of Status.
type Disk struct {
	// Durable is false for a node with no state folder.
	Durable bool `json:"durable"`
	// Error is why writing fails at present, if it does.
	Error string `json:"error,omitempty"`
}

// PIT is part of Status.
type PIT struct {
	Entries int `json:"entries"`
	Bytes   int `json:"bytes"`
	Limit   int `json:"limit_bytes"`
}

// ListRequest asks VerbList for one page of streams.
type ListRequest struct {
	Prefix ndn.Name `json:"prefix"`
	// After is the Next of the page before.
	After ndn.Name `json:"after,omitempty"`
}

// Listing answers VerbList.
type Listing struct {
	Held []Held `json:"held"`
	// Live, on the first page, lists the streams that have a producer on this node.
	Live []ndn.Name `json:"live,omitempty"`
	// Recorded, likewise, lists the streams that have a history here.
	Recorded []ndn.Name `json:"recorded,omitempty"`
	// Next is empty on the last page.
	Next ndn.Name `json:"next,omitempty"`
}

// Held is a packet in the store.
type Held struct {
	Wire     []byte  `json:"wire"`
	Age      float64 `json:"age_s"`
	AgeExact bool    `json:"age_exact"`
	Fresh    bool    `json:"fresh"`
}

// Announcement tells VerbAnnounce that the caller produces a stream.
type Announcement struct {
	Stream ndn.Name `json:"stream"`
	// Owner is a random token that the producer keeps while it runs, by which it
	// is known again on a new connection.
	Owner string `json:"owner"`
	Epoch uint64 `json:"epoch"`
}

// Standing answers VerbAnnounce.
type Standing struct {
	// Taken is set if another producer is live, and the announcement was refused.
	Taken bool `json:"taken,omitempty"`
	// RivalEpoch is the highest that an earlier producer announced, if any did.
	RivalEpoch *uint64 `json:"rival_epoch,omitempty"`
	// Newest is the stream's newest reading in the store, if there is one.
	Newest ndn.Name `json:"newest,omitempty"`
}

// ContentReply is the content type of a producer's answer to a call that is named under one of its
// streams. It is no reading, so it is not stored, and answers no Interest with CanBePrefix.
const ContentReply = 9050
