package orders

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file keeps the receipts, and says how far each erasure has come.

// maxRoster bounds the nodes that a gateway remembers.
const maxRoster = 4096

// Erasure describes an order to erase, and what has come of it.
type Erasure struct {
	ID string `json:"id"`
	// Prefix is known only if the question has named it, since no node keeps it.
	Prefix  ndn.Name `json:"prefix,omitempty"`
	Gateway ndn.Name `json:"gateway"`
	By      string   `json:"by"`
	// At is nil if the gateway's clock was not set.
	At           *time.Time `json:"at"`
	IsReadmitted bool       `json:"readmitted"`
	// Confirmed and Unconfirmed count the nodes. Nodes lists them, if the question has named a prefix.
	Confirmed   int       `json:"confirmed"`
	Unconfirmed int       `json:"unconfirmed"`
	Nodes       []Outcome `json:"nodes,omitempty"`
}

// Outcome is what one node has done about an erasure.
type Outcome struct {
	Node        ndn.Name `json:"node"`
	IsConfirmed bool     `json:"confirmed"`
	IsReachable bool     `json:"reachable"`
	// At is by the node's own clock. It is nil if that was not set, or if the node has not confirmed.
	At *time.Time `json:"at"`
	// Deleted is nil until the node has confirmed.
	Deleted *Tally `json:"deleted"`
	// Sensors counts the node's shims that have erased their own state, and BySensors is what they had there.
	Sensors   uint64 `json:"sensors"`
	BySensors Tally  `json:"deleted_by_sensors"`
	// Error is why the node that answers has yet to finish.
	Error string `json:"error,omitempty"`
}

// gatewayOf returns the gateway that a receipt is for, or nil if its order is unknown.
func (b *Book) gatewayOf(e *entry) ndn.Name {
	if o := b.entries[e.Receipt.Order]; o != nil && o.Order != nil {
		return o.Order.Gateway
	}
	return nil
}

// isNews reports whether a receipt says more than the one that this node has from the same node.
func (b *Book) isNews(r *receipt) bool {
	known := b.receipts[r.Order][string(r.Node)]
	return known == nil || r.Sensors > known.Receipt.Sensors
}

// fileReceipt puts a receipt in place of its node's last one.
func (b *Book) fileReceipt(e *entry) {
	r := e.Receipt
	if b.receipts[r.Order] == nil {
		b.receipts[r.Order] = map[string]*entry{}
	}
	if last := b.receipts[r.Order][string(r.Node)]; last != nil {
		delete(b.entries, last.id)
		b.Journal.Delete(journal.WearerOrders.Key(last.id))
	}
	b.receipts[r.Order][string(r.Node)] = e
	if !e.IsDone {
		b.undelivered = append(b.undelivered, e)
	}
}

// isHeld is false for a receipt that a later one has replaced.
func (b *Book) isHeld(e *entry) bool { return b.entries[e.id] == e }

func (b *Book) markDelivered(now mono.Time, e *entry) {
	if e.Receipt != nil && !e.IsDone && b.isHeld(e) {
		e.IsDone = true
		b.save(now, e)
	}
}

func (b *Book) loadRoster() error {
	return journal.Load(b.Journal, journal.Roster.All(), func(_ journal.Key, name []byte) error {
		b.roster.Set(name, struct{}{})
		return nil
	})
}

// enlist has a gateway remember a node. Routing forgets the nodes that are away when the gateway restarts, and those are the ones that a report must name.
func (b *Book) enlist(now mono.Time, node ndn.Name) {
	name := rpc.GivenName(node)
	if _, known := b.roster.Get(name); known || !b.Router.Self().Info.Gateway || b.roster.Len() >= maxRoster {
		return
	}
	b.roster.Set(name.Clone(), struct{}{})
	digest := subjectOf(name)
	b.Journal.Put(now, journal.Roster.Key(binary.BigEndian.Uint64(digest[:])), journal.Encode([]byte(name)))
}

// expected returns the nodes that should confirm an erasure, each with whether it is within reach.
// With keys those include every node that has been enrolled and not revoked, whether or not it has ever been heard of.
func (b *Book) expected() *nametree.Map[bool] {
	nodes := new(nametree.Map[bool])
	for name := range b.roster.All() {
		nodes.Set(name, false)
	}
	if b.Guard != nil {
		for _, s := range b.Guard.All() {
			if s.Certificate != nil && s.Kind.Links() && !b.Guard.IsRevoked(s) {
				nodes.Set(s.Holder, false)
			}
		}
	}
	for n := range b.Router.Others() {
		name := rpc.GivenName(n.Name)
		isReachable, _ := nodes.Get(name)
		nodes.Set(name, isReachable || n.Reachable())
	}
	nodes.Set(b.self(), true)
	return nodes
}

// Erasures describes those that cover a prefix, or all of them if the prefix is empty. The oldest comes first.
// Only a gateway is given other nodes' receipts.
func (b *Book) Erasures(prefix ndn.Name) []Erasure {
	all := []Erasure{}
	expected := b.expected()
	for _, e := range b.orders {
		if !e.is(erasing) || len(prefix) > 0 && !e.Order.covers(prefix) {
			continue
		}
		o := e.Order
		report := Erasure{ID: label(e.id), Gateway: o.Gateway, By: o.By, At: timeOf(o.At), IsReadmitted: !b.stands(e), Confirmed: len(b.receipts[e.id])}
		for name := range expected.All() {
			if b.receipts[e.id][string(name)] == nil {
				report.Unconfirmed++
			}
		}
		if len(prefix) > 0 {
			report.Prefix = prefixOf(prefix, o)
			report.Nodes = b.outcomes(e, expected)
		}
		all = append(all, report)
	}
	return all
}

func (b *Book) outcomes(e *entry, expected *nametree.Map[bool]) (all []Outcome) {
	for name, isReachable := range expected.All() {
		if b.receipts[e.id][string(name)] != nil {
			continue
		}
		outcome := Outcome{Node: name, IsReachable: isReachable}
		if e.failure != nil && name.Equal(b.self()) {
			outcome.Error = e.failure.Error()
		}
		all = append(all, outcome)
	}
	for _, held := range b.receipts[e.id] {
		r := *held.Receipt
		isReachable, _ := expected.Get(r.Node)
		all = append(all, Outcome{Node: r.Node, IsConfirmed: true, IsReachable: isReachable, At: timeOf(r.At), Deleted: &r.Deleted, Sensors: r.Sensors, BySensors: r.BySensors})
	}
	slices.SortFunc(all, func(x, y Outcome) int { return cmp.Compare(x.Node.String(), y.Node.String()) })
	return all
}
