package api

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/mesh/orders"
)

// The verbs for erasing and ending wearers, and for moving sensors, each with its request and its answer. An Act's Name is the wearer's prefix.
const (
	VerbPlanErase = "plan-erase" // Act, ErasePlan
	VerbErase     = "erase"      // Act, Erasures
	VerbErasures  = "erasures"   // nodecall.NameRequest, Erasures
	VerbReadmit   = "readmit"    // Act, Erasures
	VerbEndWearer = "end-wearer" // Act, Ending
	VerbMove      = "move"       // Move, orders.MoveStatus
	VerbMoved     = "moved"      // nodecall.NameRequest, orders.MoveStatus
	VerbErased    = "erased"     // none, orders.Tally
)

// ErasePlan says what a gateway has under a prefix, for a person to look at before erasing it.
type ErasePlan struct {
	// IsErased is set if an order covers the prefix already.
	IsErased bool       `json:"erased"`
	Wearers  []ndn.Name `json:"wearers"`
	Streams  uint64     `json:"streams"`
	Readings uint64     `json:"readings"`
}

// Erasures lists orders to erase, oldest first.
type Erasures struct {
	Erasures []orders.Erasure `json:"erasures"`
}

// Ending says which wearers have been ended.
type Ending struct {
	Prefix  ndn.Name   `json:"prefix"`
	Wearers []ndn.Name `json:"wearers"`
	// IsPublishing is set if some sensor under the prefix is still running.
	IsPublishing bool `json:"publishing"`
}

// Move asks that the sensor with one prefix go on under another.
type Move struct {
	From ndn.Name `json:"from"`
	To   ndn.Name `json:"to"`
	// At is zero for as soon as the sensor hears.
	At time.Time `json:"at,omitzero"`
	logbook.Person
}
