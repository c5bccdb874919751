package strategy

import "github.com/soma-ndn/soma/strategy/ahp"

// The attributes of Quality of Information.
const (
	latency = iota
	energy
	reliability
	throughput
	attributes
)

// ranks orders the attributes: 1 matters most, and 0 not at all.
type ranks [attributes]int

// weights sum to 1.
type weights [attributes]float64

func (r ranks) weigh() weights { return weights(ahp.Weights(r[:]...)) }
