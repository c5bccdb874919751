package derive

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// Explanation is what soma why shows of a stream that the node derives.
type Explanation struct {
	Rule string `json:"rule"`
	// Problem says why the inputs, as they are, give no value.
	Problem string `json:"problem,omitempty"`
	// Streams lists the derived stream and its inputs, depth first. A stream that appears again is listed without
	// its inputs.
	Streams []Believed `json:"streams"`
	// RefreshBelow and EvictBelow are the thresholds of belief.
	RefreshBelow float64 `json:"refresh_below"`
	EvictBelow   float64 `json:"evict_below"`
	// Published counts the derived readings. Fetches counts the fetches that requests caused, and Refreshes those
	// made ahead of requests, both summed over Streams.
	Published uint64 `json:"published"`
	Fetches   uint64 `json:"fetches"`
	Refreshes uint64 `json:"refreshes"`
}

// Believed is one stream in an Explanation.
type Believed struct {
	Stream ndn.Name `json:"stream"`
	// Depth is 0 for the derived stream, 1 for its inputs, and so on.
	Depth int `json:"depth"`
	// Value and Age are nil if it has had no reading. Text and OutOfRange stand in for a
	// Value that is beyond its meter's range, as in an alarm.Report.
	Value      *float64            `json:"value"`
	Text       string              `json:"text,omitempty"`
	OutOfRange *reading.OutOfRange `json:"out_of_range,omitempty"`
	Unit       string              `json:"unit"`
	Age        *float64            `json:"age_s"`
	AgeExact   bool                `json:"age_exact"`
	Fresh      bool                `json:"fresh"`
	// Belief combines Freshness and Access.
	Freshness float64 `json:"freshness"`
	Access    float64 `json:"access"`
	Belief    float64 `json:"belief"`
	Priority  float64 `json:"priority"`
	Action    string  `json:"action"`
}
