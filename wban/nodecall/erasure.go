package nodecall

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/orders"
)

// Obeyed has the IDs of the erasures for which a sensor has erased its state. A node takes nothing from a
// sensor that has not obeyed every erasure of its wearer, since that sensor may have something from before.
type Obeyed []uint64

// AlarmOffer hands the node an alarm.
type AlarmOffer struct {
	Packet
	Obeyed Obeyed `json:"obeyed,omitempty"`
}

// CheckIn is what a sensor tells its node each second.
type CheckIn struct {
	alarm.CheckIn
	// Progress is about the last move that the sensor has heard of.
	Progress orders.Progress `json:"progress,omitzero"`
	Obeyed   Obeyed          `json:"obeyed,omitempty"`
}

// Briefing answers a CheckIn or an Obedience. If it has a Summons it has nothing else.
type Briefing struct {
	alarm.Briefing
	Transfer *orders.Transfer `json:"transfer,omitempty"`
	Summons  *orders.Summons  `json:"summons,omitempty"`
}

// Obedience asks whether a sensor has an erasure to obey.
type Obedience struct {
	Wearer ndn.Name `json:"wearer"`
	Obeyed Obeyed   `json:"obeyed,omitempty"`
	// Deleted, if not nil, reports that the sensor has just erased its state.
	Deleted *orders.Tally `json:"deleted,omitempty"`
}
