// Package orders carries a gateway's decisions about wearers to every node: that a wearer is erased or has ended, or that a sensor moves to another. It is logic.
//
// An order is never changed and never dropped. Every node saves it, and passes it to each neighbour that lacks
// it (spread.go), so it reaches a node that comes back after weeks, or that only ever meets a carried one. A
// later order may lift it. With keys a gateway signs it. It names its prefix only by a hash.
//
// An erasure closes its prefix: from the moment that a node has the order, it takes no Data under it (erase.go).
// That needs no clock, and does not depend on what the sender knows. Once the prefix has been readmitted, a node takes
// Data under it only from a neighbour that has carried the erasure out, and which therefore has nothing from before it.
// Each node's receipt goes to the gateways, by way of its neighbours if need be (report.go).
//
// An ending holds back the alarms for a wearer's silence, until there are new readings (end.go). A move is passed to
// its sensor, and lets that sensor's key publish for the new wearer (move.go).
package orders

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxOrders bounds those that a node keeps. A gateway makes an ending only below maxForEndings, so that there is always room to erase.
	maxOrders, maxForEndings = 16384, 12288
	// maxReceipts bounds those of other nodes.
	maxReceipts = 32768
)

// Router is what a Book uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	Neighbours() []ndn.Name
	NameOn(face uint64) ndn.Name
	HasNeighbourOn(face uint64) bool
	Claims(stream ndn.Name) []routing.Claim
	OverRadio(*routing.Node) bool
}

// Node is the rest of a node, as a Book sees it.
type Node interface {
	// Erase deletes all that the node has under the chosen names, and returns what it has found. It calls done, perhaps before it
	// returns, once that is gone from the disk.
	Erase(now mono.Time, chosen ndn.Filter, done func(mono.Time, error)) Tally
	// OnErased hears that a prefix has been closed, before Erase is called for it.
	OnErased(now mono.Time, erased ndn.Filter)
	// OnReadmitted hears that an erased prefix may have readings again.
	OnReadmitted(now mono.Time, readmitted ndn.Filter)
	// OnEndings hears that the answers of EndedBy have changed.
	OnEndings(now mono.Time)
	// OnMove hears that the answers of Entrusts may have changed.
	OnMove(now mono.Time)
}

// Config is what a Book needs of its node.
type Config struct {
	Node    Node
	Port    *rpc.Port
	Router  Router
	Journal *journal.Journal
	// Guard is nil with no keys.
	Guard *trust.Guard
	// Wall converts an instant to the time of day.
	Wall   func(mono.Time) time.Time
	Random *rand.Rand
	Log    *slog.Logger
}

// Book is the orders that one node has, and the receipts. It is not safe for concurrent use.
type Book struct {
	Config
	entries map[uint64]*entry
	// orders is in the order in which they were taken. Digest is the XOR of their IDs, and settled that of the settled ones' IDs.
	orders          []*entry
	digest, settled uint64
	// liftOf has the order that lifts another, by the other's ID. It may have come first.
	liftOf            map[uint64]*entry
	erasures, endings index
	// moves has those by the old prefix, and arrivals by the new. Concluded has the IDs of those whose sensors are known to have left.
	moves, arrivals index
	concluded       map[uint64]bool

	// receipts is by the order's ID, and then by node. Undelivered has those that their order's gateway may lack.
	receipts    map[uint64]map[string]*entry
	undelivered []*entry
	// roster has every node that this gateway has ever known of.
	roster nametree.Map[struct{}]

	work   work
	spread spread
	// overtaken has the endings that new readings have just overtaken.
	overtaken []*entry
}

// index finds the orders that cover a name.
type index struct {
	bySubject map[subject][]*entry
	depths    depths
}

func (x *index) add(e *entry, s subject, depth uint8) {
	if x.bySubject == nil {
		x.bySubject = map[subject][]*entry{}
	}
	x.bySubject[s] = append(x.bySubject[s], e)
	x.depths |= 1 << depth
}

// find returns the first order that covers a name and passes a test, or nil. It allocates nothing.
func (x *index) find(name ndn.Name, passes func(*entry) bool) *entry {
	for s := range x.depths.subjects(name) {
		for _, e := range x.bySubject[s] {
			if passes(e) {
				return e
			}
		}
	}
	return nil
}

func (x *index) all(name ndn.Name) (found []*entry) {
	x.find(name, func(e *entry) bool {
		found = append(found, e)
		return false
	})
	return found
}

// Open reads what the disk holds. It calls no method of the Node. An erasure that a crash has cut short goes on at the first Wake.
func Open(now mono.Time, config Config) (*Book, error) {
	b := &Book{Config: config, entries: map[uint64]*entry{}, liftOf: map[uint64]*entry{}, concluded: map[uint64]bool{}, receipts: map[uint64]map[string]*entry{}}
	b.work.due = mono.Never
	b.spread = spread{peers: map[string]*peer{}, reviewAt: mono.Never, due: mono.Never}
	var loaded []*entry
	err := journal.Load(b.Journal, journal.WearerOrders.All(), func(k journal.Key, s saved) error {
		e, err := parse(s.Message)
		if err != nil {
			return fmt.Errorf("the store is damaged: order %x: %w", k.Number(0), err)
		}
		e.saved = s
		e.takenAt, _ = b.Journal.Instant(s.TakenAt)
		loaded = append(loaded, e)
		return nil
	})
	slices.SortStableFunc(loaded, func(x, y *entry) int { return cmp.Compare(x.takenAt, y.takenAt) })
	for _, e := range loaded {
		// What this node wrote before it had keys must be signed, or no other would take it now.
		if b.Guard != nil && len(e.Message.Proof) == 0 && e.author().Equal(b.self()) {
			b.sign(&e.Message)
			b.save(now, e)
		}
		b.file(now, e)
	}
	rpc.Handle(b.Port, verb, b.onOffer)
	return b, errors.Join(err, b.loadRoster())
}

func (b *Book) self() ndn.Name { return rpc.GivenName(b.Router.Self().Name) }

func (b *Book) save(now mono.Time, e *entry) {
	b.Journal.Put(now, journal.WearerOrders.Key(e.id), journal.Encode(e.saved))
}

// file puts an entry in the tables.
func (b *Book) file(now mono.Time, e *entry) {
	b.entries[e.id] = e
	if e.Receipt != nil {
		b.fileReceipt(e)
		return
	}
	b.orders = append(b.orders, e)
	b.digest ^= e.id
	if e.isSettled() {
		b.settled ^= e.id
	} else {
		b.work.pending = append(b.work.pending, e)
		b.work.due = now
	}
	switch o := e.Order; o.Kind {
	case erasing:
		b.erasures.add(e, o.Subject, o.Depth)
	case ending:
		b.endings.add(e, o.Subject, o.Depth)
		b.concluded[o.Concludes] = true
	case moving:
		b.moves.add(e, o.Subject, o.Depth)
		b.arrivals.add(e, o.Move.Subject, o.Move.Depth)
	case lifting:
		b.liftOf[o.Lifts] = cmp.Or(b.liftOf[o.Lifts], e)
	}
}

// take adds a new entry, saves it, and has it passed on and take effect.
func (b *Book) take(now mono.Time, e *entry) {
	e.takenAt = now
	e.TakenAt = b.Journal.Stamp(now)
	e.IsDone = e.Receipt != nil && b.gatewayOf(e).Equal(b.self())
	b.file(now, e)
	b.save(now, e)
	b.Journal.Sync(now, func(mono.Time) {})
	b.passOn(now, e)
	switch {
	case e.Receipt != nil:
		b.concludeMove(now, e.Receipt)
	case e.is(erasing):
		b.startErasing(now)
	case e.is(moving):
		e.running = b.runningUnder(e.Order)
		b.Node.OnMove(now)
	case e.is(ending):
		e.running = b.runningUnder(e.Order)
		b.Node.OnEndings(now)
	case e.is(lifting) && b.entries[e.Order.Lifts] == nil:
	case e.is(lifting) && b.entries[e.Order.Lifts].is(erasing):
		b.Node.OnReadmitted(now, b.entries[e.Order.Lifts].Order.covers)
	case e.is(lifting):
		b.Node.OnEndings(now)
	}
}

// write makes an entry of this node's own, and takes it.
func (b *Book) write(now mono.Time, content body) {
	m := message{Body: journal.Encode(content)}
	b.sign(&m)
	b.take(now, &entry{saved: saved{Message: m}, body: content, id: m.id()})
}

func (b *Book) issue(now mono.Time, o order) {
	o.Gateway = b.self()
	o.At = b.unixTime(now)
	o.Nonce = b.Random.Uint32()
	b.write(now, body{Order: &o})
}

func (b *Book) unixTime(now mono.Time) int64 { return int64(reading.ClockEpoch(b.Wall(now))) }

func orderFor(k kind, prefix ndn.Name, by string) order {
	return order{Kind: k, Subject: subjectOf(prefix), Depth: uint8(prefix.Len()), By: by}
}

// mayOrder fails unless this node can make an order about a prefix, while it has fewer orders than a limit.
func (b *Book) mayOrder(now mono.Time, prefix ndn.Name, limit int) error {
	stream, _ := prefix.Split()
	switch {
	case !b.Router.Self().Info.Gateway:
		return errors.New("that is done at a gateway, and this node is not one")
	case !b.Journal.Durable():
		return errors.New("this gateway runs with --state none, so it would forget the order; restart it with a state folder")
	case len(prefix) == 0 || prefix.Len() > maxDepth || len(stream) < len(prefix) || !alarm.IsLiteral(prefix):
		return fmt.Errorf("%s is no wearer's prefix: name one such as /alice, with no wildcard", alarm.PatternString(prefix))
	case wellknown.IsLocal(prefix) || wellknown.IsLocalHop(prefix) || wellknown.IsBetweenNodes(prefix):
		return fmt.Errorf("%s is the node's own", prefix)
	case len(b.orders) >= limit:
		return fmt.Errorf("the network has %d orders about wearers, which is the most that it may have", len(b.orders))
	case b.Journal.Err() != nil:
		return fmt.Errorf("this gateway cannot write to its disk: %w", b.Journal.Err())
	case b.Guard != nil:
		return b.Guard.Active(now, b.Guard.Self.Statement)
	}
	return nil
}

// NextWake is when Wake next has work, or mono.Never.
func (b *Book) NextWake() mono.Time { return min(b.work.due, b.spread.reviewAt, b.spread.due) }

// Wake goes on with the erasures that are unfinished, and makes the calls that are due.
func (b *Book) Wake(now mono.Time) {
	if b.work.due <= now {
		b.work.due = mono.Never
		b.liftOvertaken(now)
		b.startErasing(now)
	}
	if b.spread.reviewAt <= now {
		b.reviewPeers(now)
	}
	if b.spread.due <= now {
		b.callPeers(now)
	}
}
