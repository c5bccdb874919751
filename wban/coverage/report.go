package coverage

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/reading"
)

// Report accounts for the wearers under a prefix. Its JSON keys are promised to users.
type Report struct {
	// TimeZone names the zone of its days and of all its times.
	TimeZone string    `json:"time_zone"`
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	// Days divides that time at each midnight. The first and the last may be parts of days.
	Days    []Day    `json:"days"`
	Wearers []Wearer `json:"wearers"`
}

// Day is a date, and the part of it that a Report is about.
type Day struct {
	Date  string    `json:"date"`
	Start time.Time `json:"start"`
	End   time.Time `json:"end"`
}

// State says whether data is lacking.
type State string

// The states. Of a wearer's several signals, the first of these that any has is the wearer's own.
const (
	// Incomplete data has a gap in the report's time, or has yet to arrive at all.
	Incomplete State = "incomplete"
	Complete   State = "complete"
	// NoData means that no samples were due in the report's time.
	NoData State = "no data"
)

// Wearer is a prefix with signals directly under it.
type Wearer struct {
	Name  ndn.Name `json:"wearer"`
	State State    `json:"state"`
	// Covered is the lowest of its signals' shares, and LastHeard the latest of their times.
	Covered   *float64   `json:"covered"`
	LastHeard *time.Time `json:"last_heard"`
	// Ended is when the wearer was ended, so that no more samples are due, or nil.
	Ended *time.Time `json:"ended"`
	// Hub is nil if the node does not know which that is.
	Hub *Hub `json:"hub"`
	// Backlog adds up those of its signals, and is no better known than any of them.
	Backlog Backlog `json:"backlog"`
	// SensorBattery is the last value of the wearer's signal named battery, or nil.
	SensorBattery *Charge  `json:"sensor_battery"`
	Signals       []Signal `json:"signals"`
}

// Hub is the node to which a wearer's sensors are connected.
type Hub struct {
	Node      ndn.Name `json:"node"`
	Reachable bool     `json:"reachable"`
	// Battery is in percent, or nil. If the hub is out of reach, it is the last that the hub gave.
	Battery *int `json:"battery"`
}

// Charge is what a sensor has said of its battery.
type Charge struct {
	Value reading.Number `json:"value"`
	Unit  string         `json:"unit"`
	Time  time.Time      `json:"time"`
}

// Knowledge says how well a backlog is known.
type Knowledge string

// The kinds of knowledge, from the worst to the best.
const (
	Unknown Knowledge = "unknown"
	// Old is an earlier answer of a hub that has not answered now. It may have taken more readings since.
	Old     Knowledge = "old"
	Current Knowledge = "current"
)

// Backlog counts the readings that are on a hub, that this node lacks, and that no gateway has confirmed.
type Backlog struct {
	State Knowledge `json:"state"`
	// Readings, and the age of the hub's answer in seconds, are nil if the state is Unknown.
	Readings *uint64  `json:"readings"`
	Age      *float64 `json:"age_s"`
}

// Signal is one stream of a wearer.
type Signal struct {
	Stream ndn.Name `json:"stream"`
	State  State    `json:"state"`
	// LastHeard is when its latest sample was captured, whatever the report's time. It is nil if the node has none.
	LastHeard *time.Time `json:"last_heard"`
	OnDemand  bool       `json:"on_demand"`
	// Encrypted is set if this node cannot decrypt some of its readings. Those count as samples, at estimated times.
	Encrypted bool `json:"encrypted"`
	Share
	// Days has an entry for each of the report's.
	Days []DayShare `json:"days"`
	// Gaps has the longest first, and GapCount counts them all.
	Gaps     []Gap   `json:"gaps"`
	GapCount int     `json:"gap_count"`
	Backlog  Backlog `json:"backlog"`
}

// Share says for how much of some time a signal has samples.
type Share struct {
	// Covered is from 0 to 1, or nil if no samples were due.
	Covered *float64 `json:"covered"`
	// Due is the seconds for which samples were due, and Lacking the part of that which is in gaps.
	Due     float64 `json:"due_s"`
	Lacking float64 `json:"lacking_s"`
}

// DayShare is a signal's Share of one day.
type DayShare struct {
	Date string `json:"date"`
	Share
	// LongestGap is the gap that takes up most of the day, with its whole extent, or nil.
	LongestGap *Gap `json:"longest_gap,omitempty"`
}

// Gap is a time for which a signal has no samples. It may reach beyond the report's time.
type Gap struct {
	Start  time.Time    `json:"start"`
	End    time.Time    `json:"end"`
	Length float64      `json:"length_s"`
	Cause  export.Cause `json:"cause"`
	// Open is set for the time since the signal's last sample, unless its wearer has been ended. Its End is when the report was made.
	Open bool `json:"open"`
}

// The gap after the last sample has one of these causes, unless its readings are known to be export.Missing.
const (
	// OutOfReach means that the wearer's hub is, so the readings may be waiting there.
	OutOfReach export.Cause = "hub out of reach"
	// Silent means that nothing has come. Whether the sensor or its probe was off shows only once it is back.
	Silent export.Cause = "silent"
)
