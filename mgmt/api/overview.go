package api

import "github.com/soma-ndn/soma/ndn"

// These verbs give the overviews that the dashboard shows. Each is listed with its request and its answer.
const (
	VerbTopology = "topology" // none, members.Topology
	VerbRanking  = "ranking"  // CountRequest, Ranking
	VerbRecent   = "recent"   // CountRequest, nodecall.Page
)

// CountRequest asks for at most Count items under Name.
type CountRequest struct {
	Name  ndn.Name `json:"name,omitempty"`
	Count int      `json:"count"`
	// Containing limits a Ranking to the streams whose names have that text.
	Containing string `json:"containing,omitempty"`
}

// Ranking orders stored packets by their value, which shows what the store would evict first.
type Ranking struct {
	// Entries has each stream's newest and oldest packet, the most valuable first. If there are more
	// than were asked for, Skipped says how many were left out of the middle.
	Entries []Stored `json:"entries"`
	Skipped int      `json:"skipped"`
	// Streams counts the streams that were looked at, and Fresh those whose newest packet is fresh.
	// More is set if the store has further streams.
	Streams int  `json:"streams"`
	Fresh   int  `json:"fresh"`
	More    bool `json:"more"`
}
