// Package api is soma's own management: what a node can say that NFD's protocol has no words for.
//
// A call is a dataset named /localhost/soma/<verb>/<request>, made with client.Call. The request and
// the content are JSON. Keys are only ever added, so old and new versions mix. The calls that
// sensors and readers make are in wban/nodecall.
package api

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/refresh"
)

// The verbs, each with its request and its answer.
const (
	VerbStatus  = "status"  // none, Status
	VerbMembers = "members" // none, Members
	VerbAck     = "ack"     // nodecall.NameRequest, nodecall.Alarms
)

// Members answers VerbMembers.
type Members struct {
	Members []members.Member `json:"members"`
}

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
	Needs []refresh.Promise `json:"needs,omitempty"`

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
	// Key is the ID of the node's own, and KeyStatus says whether that is active.
	Key       string `json:"key"`
	KeyStatus string `json:"standing"`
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
	// Folder is the state folder, if the node has one.
	Folder string `json:"folder,omitempty"`
	// Error is why writing fails at present, if it does.
	Error string `json:"error,omitempty"`
}

// PIT is part of Status.
type PIT struct {
	Entries int `json:"entries"`
	Bytes   int `json:"bytes"`
	Limit   int `json:"limit_bytes"`
}
