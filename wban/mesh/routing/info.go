package routing

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
)

// Info is what a node says about itself.
type Info struct {
	Role string `cbor:"1,keyasint"`
	// Collects is set on a collector, and Gateway where alarms are delivered.
	Collects bool `cbor:"2,keyasint,omitempty"`
	Gateway  bool `cbor:"3,keyasint,omitempty"`
	// Records is set on a node that records the streams of other nodes.
	Records bool `cbor:"4,keyasint,omitempty"`
	// Battery is in percent, or nil.
	Battery *int `cbor:"5,keyasint,omitempty"`
	// History has the prefixes under which the node has history. AddHistory keeps it short.
	History [][]byte `cbor:"6,keyasint,omitempty"`
	// HasPolicy is kept by SetPolicy. It tells a policy that has yet to arrive from none at all.
	HasPolicy bool `cbor:"7,keyasint,omitempty"`
	// DiskLow is set while the node's disk is nearly full, or cannot be written.
	DiskLow bool `cbor:"8,keyasint,omitempty"`
	// Rulebook changes with the rules that a gateway has set for sensors. It is 0 if the gateway knows of no rules at all.
	Rulebook uint32 `cbor:"9,keyasint,omitempty"`
	// Replicas names the nodes that are to keep copies of its own readings and alarms.
	Replicas [][]byte `cbor:"10,keyasint,omitempty"`
	// Attends is set on a collector that shows alarms to people or passes them on, and so wants them all.
	Attends bool `cbor:"11,keyasint,omitempty"`
}

const (
	// lowBattery is in percent.
	lowBattery = 15
	// A node with history of more wearers than maxHistory, or of one with a longer name than maxWearer, says that it may have any.
	maxHistory, maxWearer = 8, 128
)

// HasLowBattery reports whether the node has a battery, and that is nearly empty.
func (i Info) HasLowBattery() bool { return i.Battery != nil && *i.Battery <= lowBattery }

// drain is the percentage of the battery that is used. It moves in steps of ten, because
// each change has to be advertised for every route through the node.
func (i Info) drain() uint8 {
	if i.Battery == nil {
		return 0
	}
	return uint8(min(max(100-*i.Battery, 0), 90) / 10 * 10)
}

// HasReplica reports whether the node has chosen another as a replica.
func (i Info) HasReplica(node ndn.Name) bool {
	return slices.ContainsFunc(i.Replicas, func(replica []byte) bool { return node.Equal(replica) })
}

// MayHaveHistoryOf reports whether a stream is under one of the prefixes in History.
func (i Info) MayHaveHistoryOf(stream ndn.Name) bool {
	return slices.ContainsFunc(i.History, func(prefix []byte) bool { return stream.HasPrefix(prefix) })
}

// HasWideHistory reports whether the node has too much history to say whose.
func (i Info) HasWideHistory() bool { return i.MayHaveHistoryOf(nil) }

// AddHistory adds a stream's wearer to History. It does not change the list that other copies of the Info have.
func (i *Info) AddHistory(stream ndn.Name) {
	wearer, _ := stream.CutLast()
	if i.Gateway || len(i.History) == maxHistory || len(wearer) > maxWearer {
		i.History = [][]byte{{}}
		return
	}
	i.History = append(slices.Clone(i.History), wearer.Clone())
}
