package api

import "github.com/soma-ndn/soma/ndn"

// The verbs of the dashboard.
const (
	VerbTopology = "topology"
	VerbRanking  = "ranking"
	VerbRecent   = "recent"
)

// CountRequest is the request of a call that lists at most Count things, which may be under a Name.
type CountRequest struct {
	Name  ndn.Name `json:"name,omitempty"`
	Count int      `json:"count"`
}

// Ranking answers VerbRanking, which takes a CountRequest.
type Ranking struct {
	// Entries are each stream's newest packet and its oldest, the most valuable first. Skipped are left out of the middle.
	Entries []Stored `json:"entries"`
	Skipped int      `json:"skipped"`
	// Streams counts those that were looked at, and Fresh those whose newest packet is. More is set if there are others.
	Streams int  `json:"streams"`
	Fresh   int  `json:"fresh"`
	More    bool `json:"more"`
}

// Broker is part of Status.
type Broker struct {
	Connected bool `json:"connected"`
	// Error is why publishing fails at present, if it does.
	Error string `json:"error,omitempty"`
	// Published counts the messages that the broker has taken since the node started, and Waiting those that it has yet to.
	Published uint64 `json:"published"`
	Waiting   uint64 `json:"waiting"`
	// Expired counts the readings that passed the retention first.
	Expired uint64 `json:"expired"`
	// TooLarge counts those of Waiting that no message within the broker's limit on size can carry.
	TooLarge uint64 `json:"too_large"`
}
