package alarm

import (
	"cmp"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
)

// This file is what a sensor and a gateway tell each other about rules. Package rulebook carries it.

// MaxOrders is the most rules that one gateway may set for one wearer.
const MaxOrders = 16

// Order is a rule that a person has set at a gateway, for a sensor to apply.
type Order struct {
	Rule string `json:"rule" cbor:"1,keyasint"`
	// SetAt is in Unix seconds. Of two gateways' rules on one topic, the later applies.
	SetAt int64 `json:"set_at" cbor:"2,keyasint"`
}

// Orders has the rules that each gateway has set for a wearer, by the URI of the gateway's name.
type Orders map[string][]Order

// Rules returns the latest rule on each topic. It leaves out any that this version cannot read.
func (o Orders) Rules() (rules []*Rule) {
	var all []Order
	for _, gateway := range slices.Sorted(maps.Keys(o)) {
		all = append(all, o[gateway]...)
	}
	slices.SortStableFunc(all, func(a, b Order) int { return cmp.Compare(b.SetAt, a.SetAt) })
	for _, order := range all {
		rule, err := ParseRule(order.Rule)
		if err == nil && !slices.ContainsFunc(rules, rule.SharesTopic) {
			rules = append(rules, rule)
		}
	}
	return rules
}

// Digest stands for a rule's text where there is no room for that.
func Digest(rule string) uint32 { return crc32.ChecksumIEEE([]byte(rule)) }

// Duty is what the sensors of one wearer do about alarms.
type Duty struct {
	// Watched lists the sensors' signals that some rule in force names.
	Watched []string `json:"watched,omitempty" cbor:"1,keyasint,omitempty"`
	// Own has the rules that the sensor was started with, and Replaced those of them that an order has taken the place of.
	Own      []string `json:"own,omitempty" cbor:"2,keyasint,omitempty"`
	Replaced []uint32 `json:"replaced,omitempty" cbor:"3,keyasint,omitempty"`
	// Each order is listed by its Digest: as in force, as lacking a signal, or as blocked because the sensor cannot publish alarms.
	InForce []uint32 `json:"in_force,omitempty" cbor:"4,keyasint,omitempty"`
	Lacking []uint32 `json:"lacking,omitempty" cbor:"5,keyasint,omitempty"`
	Blocked []uint32 `json:"blocked,omitempty" cbor:"6,keyasint,omitempty"`
}

// IsEmpty reports whether the sensors have no rule, and know of no order.
func (d Duty) IsEmpty() bool {
	return len(d.Watched)+len(d.Own)+len(d.InForce)+len(d.Lacking)+len(d.Blocked) == 0
}

// CheckIn is what a sensor tells its node every few seconds.
type CheckIn struct {
	Wearer ndn.Name `json:"wearer"`
	Duty
}

// Briefing is the node's answer to a CheckIn.
type Briefing struct {
	// Orders has only the gateways that the node has heard from. The sensor keeps what it has of any other.
	Orders Orders `json:"orders,omitempty"`
	// AreOrdersDue is set while the node is asking a gateway for the wearer's orders, for the first time.
	AreOrdersDue bool `json:"orders_due,omitempty"`
	// Open has the first event of each episode of this sensor that has not been cleared, as Event.Encode gives it.
	Open [][]byte `json:"open,omitempty"`
	// Ended has the IDs of those that a person has ended.
	Ended []string `json:"ended,omitempty"`
}
