package api

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/derive"
	"github.com/soma-ndn/soma/wban/refresh"
)

// Why explains what a node would do with an Interest for a name. It answers nodecall.VerbWhy.
type Why struct {
	Name     ndn.Name `json:"name"`
	Stream   ndn.Name `json:"stream"`
	Strategy string   `json:"strategy"`
	Class    string   `json:"class"`
	// Route is the prefix of the FIB entry that matches, or nil.
	Route    *ndn.Name `json:"route"`
	NextHops []Hop     `json:"next_hops"`
	Pending  int       `json:"pending"`
	// Heard is set if the stream has ever been seen or announced here.
	Heard bool `json:"heard"`
	// Stored is the newest match in the store, or nil.
	Stored *Stored `json:"stored"`
	// Failures lists the recent Interests at or under the name that failed, the latest first.
	Failures []Failure `json:"failures"`
	// Need is nil unless the stream has a need.
	Need *refresh.Promise `json:"need,omitempty"`
	// Derived is nil unless this node derives the stream.
	Derived *derive.Explanation `json:"derived,omitempty"`
	// NotAllowed is empty unless this node may not read the stream.
	NotAllowed string `json:"not_allowed,omitempty"`
}

// Hop is one next hop of a route.
type Hop struct {
	Face   uint64 `json:"face"`
	Remote string `json:"remote"`
	Cost   uint64 `json:"cost"`
	// Barred is the cause that keeps Interests off the hop, if there is one.
	Barred string `json:"barred,omitempty"`
	// Battery is the charge of the weakest relay on the way, in steps of 10 percent, if that is not full.
	Battery int `json:"battery,omitempty"`
	// Path is nil unless the strategy has measured it.
	Path *Path `json:"path,omitempty"`
}

// Path is what a strategy has measured of a next hop. It is the JSON form of strategy.Path.
type Path struct {
	Answers     uint64  `json:"answers"`
	Misses      uint64  `json:"misses"`
	Latency     float64 `json:"latency_s"`
	Energy      float64 `json:"energy_nj_per_byte"`
	Reliability float64 `json:"reliability"`
	Throughput  float64 `json:"throughput_bytes_per_s"`
}

// Failure is an Interest that got no Data, with the cause.
type Failure struct {
	Name   ndn.Name `json:"name"`
	Ago    float64  `json:"ago_s"`
	Cause  string   `json:"cause"`
	Face   uint64   `json:"face,omitempty"`
	Remote string   `json:"remote,omitempty"`
	Nack   string   `json:"nack,omitempty"`
}

// Stored describes a packet in the content store.
type Stored struct {
	Name     ndn.Name `json:"name"`
	Age      float64  `json:"age_s"`
	AgeExact bool     `json:"age_exact"`
	Fresh    bool     `json:"fresh"`
	Hops     int      `json:"hops"`
	Level    int      `json:"level"`
	Policy   string   `json:"policy"`
	VoI      VoI      `json:"voi"`
}

// VoI is a stored packet's value of information, with the factors of its score. It is the JSON form of cs.Value.
type VoI struct {
	Tier         string  `json:"tier"`
	Score        float64 `json:"score"`
	Rate         float64 `json:"rate_per_s"`
	Popularity   float64 `json:"popularity"`
	Use          float64 `json:"use"`
	Validity     float64 `json:"ttl_s"`
	Cost         float64 `json:"cost"`
	Delay        float64 `json:"delay_s"`
	Interference float64 `json:"interference_nj"`
	Class        string  `json:"class"`
	Silence      float64 `json:"silence"`
	Size         float64 `json:"size"`
}
