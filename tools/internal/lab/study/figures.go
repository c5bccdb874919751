package study

import "math"

// axis is what a figure varies.
type axis struct {
	key, label string
	values     []float64
	set        func(s *setting, x float64)
}

// plan says how to make a figure.
type plan struct {
	name, title string
	metric      metric
	from        setting
	axis
}

// at returns the setting for one value on the figure's axis.
func (p plan) at(x float64) setting {
	p.set(&p.from, x)
	return p.from
}

// plans lists the paper's figures under its numbers, and then ours.
func plans(base setting) []plan {
	size := axis{"capacity", "Readings in each store", []float64{10, 20, 40, 60, 80, 100}, func(s *setting, x float64) { s.capacity = int(x) }}
	rate := axis{"requests_per_hour", "Requests an hour", []float64{500, 1000, 2000, 3000, 5000}, func(s *setting, x float64) { s.perHour = x }}
	stores := axis{"stores_percent", "Relays and cognitive nodes with a store (%)", []float64{20, 40, 60, 80, 100}, func(s *setting, x float64) { s.stores = int(x) }}
	links := axis{"links_percent", "Spare links kept (%)", []float64{0, 25, 50, 75, 100}, func(s *setting, x float64) { s.links = int(x) }}
	skew := axis{"zipf_exponent", "Zipf exponent", []float64{0.4, 0.6, 0.8, 1, 1.2}, func(s *setting, x float64) { s.zipf = x }}
	failed := axis{"failed_percent", "Nodes failed (%)", []float64{10, 20, 30, 40, 50, 60}, func(s *setting, x float64) { s.failed = int(x) }}
	oneLevel, damaged := base, base
	oneLevel.levels = 1
	damaged.failed = 30
	return []plan{
		{"figure-02", "Hit ratio by store size, one level", hitRatio, oneLevel, size},
		{"figure-03", "Hit ratio by store size, two levels", hitRatio, base, size},
		{"figure-04", "Hit ratio by requests, one level", hitRatio, oneLevel, rate},
		{"figure-05", "Hit ratio by requests, two levels", hitRatio, base, rate},
		{"figure-06", "Time to hit by nodes with stores", timeToHit, base, stores},
		{"figure-07", "Hit ratio by nodes with stores", hitRatio, base, stores},
		{"figure-08", "Time to hit by connectivity", timeToHit, base, links},
		{"figure-09", "Hit ratio by connectivity", hitRatio, base, links},
		{"figure-10", "Latency by connectivity", latency, base, links},
		{"figure-11", "Publisher load by popularity", publisherLoad, base, skew},
		{"figure-12", "Publisher load by node failure", publisherLoad, base, failed},
		{"figure-13", "Latency by node failure", latency, base, failed},
		{"availability", "Streams answerable by node failure", availability, base, failed},
		{"availability-by-size", "Streams answerable by store size, 30% failed", availability, damaged, size},
		{"answered", "Requests answered by node failure", answered, base, failed},
		{"load-by-size", "Publisher load by store size", publisherLoad, base, size},
	}
}

func tablePolicies() []string { return []string{subject, "lru", "fifo"} }

// tablePlan returns the setting and the rows of the paper's Table 2.
func tablePlan(base setting) (setting, []policies) {
	base.requests *= 10
	var rows []policies
	for _, upper := range tablePolicies() {
		for _, lower := range tablePolicies() {
			rows = append(rows, policies{upper, lower})
		}
	}
	return base, rows
}

type metricInfo struct {
	key, label string
	sign       float64 // 1 if more is better, and -1 if less is
	most       float64
}

// info describes a metric that figures show.
func (m metric) info() metricInfo {
	return [metrics]metricInfo{
		hitRatio:      {"hit_percent", "Fresh hits (% of requests)", 1, 100},
		publisherLoad: {"publisher_load_percent", "Served by a sensor (% of requests)", -1, 100},
		timeToHit:     {"time_to_hit_ms", "Air time for each request (ms)", -1, math.Inf(1)},
		latency:       {"latency_ms", "Time to an answer (ms)", -1, math.Inf(1)},
		answered:      {"answered_percent", "Answered, fresh or stale (% of requests)", 1, 100},
		availability:  {"availability_percent", "Answerable at the sink (% of streams)", 1, 100},
	}[m]
}
