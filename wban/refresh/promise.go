package refresh

import "github.com/soma-ndn/soma/ndn"

// Promise sets what is needed of a stream beside what was achieved. It is what soma status and soma why show.
type Promise struct {
	Stream ndn.Name `json:"stream"`
	Method string   `json:"method"`
	// Need is in the user's words, or for a derived stream its rule.
	Need string `json:"need"`
	// Elsewhere means that the need was stated at the sensor or on another node, so the counts below are all 0.
	Elsewhere bool `json:"elsewhere,omitempty"`
	// Problem says why the need is not being kept, if it is not. Nearest is then the closest one that could be.
	Problem string `json:"problem,omitempty"`
	Nearest string `json:"nearest,omitempty"`

	// Measure names what Promised and Achieved are the share of, as in "answers no older than 420s". Promised is
	// nil if the need promises no share. Achieved is nil until there is something to measure.
	Measure  string   `json:"measure,omitempty"`
	Promised *float64 `json:"promised,omitempty"`
	Achieved *float64 `json:"achieved,omitempty"`

	// Requests counts the requests that have ended. Of these, Hits were answered from the store at once, Stale got
	// a reading that was not fresh, and Failed got no answer.
	Requests uint64  `json:"requests"`
	Hits     uint64  `json:"hits"`
	Stale    uint64  `json:"stale"`
	Failed   uint64  `json:"failed"`
	MeanAge  float64 `json:"mean_age_s"`
	MeanWait float64 `json:"mean_wait_s"`
	// Refreshes and Leases are the Interests that the node sent of its own accord, and OverBudget those it held back.
	Refreshes  uint64 `json:"refreshes"`
	Leases     uint64 `json:"leases"`
	OverBudget uint64 `json:"over_budget"`

	// Plan is what the method is doing, in words, and Figures the same in numbers, by keys such as "period_s".
	Plan    string             `json:"plan,omitempty"`
	Figures map[string]float64 `json:"figures,omitempty"`
}
