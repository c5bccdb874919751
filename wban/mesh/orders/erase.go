package orders

import (
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file carries erasures out, and keeps what they have erased from coming back.

const (
	// maxErasing bounds the erasures that are under way at once. Those share their writes to the disk.
	maxErasing = 16
	// eraseAgain is the pause after an erasure has failed.
	eraseAgain = 10 * time.Second
)

// work is the erasures that this node has yet to finish.
type work struct {
	pending []*entry
	running int
	due     mono.Time
}

// Erase orders that every node erase a prefix, unless it is erased already.
func (b *Book) Erase(now mono.Time, prefix ndn.Name, by string) error {
	if b.erasures.find(prefix, b.stands) != nil {
		return nil
	}
	if err := b.MayErase(now, prefix); err != nil {
		return err
	}
	b.issue(now, orderFor(erasing, prefix, by))
	return nil
}

// MayErase fails if Erase would refuse to make an order.
func (b *Book) MayErase(now mono.Time, prefix ndn.Name) error {
	if err := b.mayOrder(now, prefix, maxOrders); err != nil {
		return err
	}
	if b.self().HasPrefix(prefix) {
		return fmt.Errorf("this gateway is named %s, so %s is more than a wearer; name one below it", b.self(), prefix)
	}
	return nil
}

// Readmit lets an erased prefix have new readings.
func (b *Book) Readmit(now mono.Time, prefix ndn.Name, by string) error {
	if err := b.mayOrder(now, prefix, maxOrders); err != nil {
		return err
	}
	standing := slices.DeleteFunc(b.erasures.all(prefix), func(e *entry) bool { return !b.stands(e) })
	if len(standing) == 0 {
		return fmt.Errorf("%s is not erased", prefix)
	}
	if widest := prefixOf(prefix, standing[0].Order); !widest.Equal(prefix) {
		return fmt.Errorf("all of %s is erased, so readmit that", widest)
	}
	for _, e := range standing {
		b.issue(now, order{Kind: lifting, Lifts: e.id, By: by})
	}
	return nil
}

// prefixOf returns the start of a name that an order covers.
func prefixOf(name ndn.Name, o *order) ndn.Name {
	for name.Len() > int(o.Depth) {
		name, _ = name.CutLast()
	}
	return name
}

// stands reports whether an order has not been lifted.
func (b *Book) stands(e *entry) bool { return b.liftOf[e.id] == nil }

// closes reports whether an erasure keeps all Data out. One that is lifted still does until it is done, or it would take new Data too.
func (b *Book) closes(e *entry) bool { return b.stands(e) || !e.IsDone }

// HasErasures reports whether any prefix has ever been erased.
func (b *Book) HasErasures() bool { return b.erasures.depths != 0 }

// IsErased reports whether a name is under a prefix of which this node may keep nothing.
func (b *Book) IsErased(name ndn.Name) bool { return b.erasures.find(name, b.closes) != nil }

// Refuses reports whether something about a name must not be taken from a face. It allocates nothing.
func (b *Book) Refuses(face uint64, name ndn.Name) bool {
	return b.erasures.find(name, func(e *entry) bool { return b.closes(e) || b.mayHaveMissed(face, e) }) != nil
}

// mayHaveMissed reports whether a face leads to a node that is not known to have carried out an erasure.
func (b *Book) mayHaveMissed(face uint64, e *entry) bool {
	if !b.Router.HasNeighbourOn(face) {
		return false
	}
	p := b.spread.peers[string(b.Router.NameOn(face))]
	return p == nil || !p.isNeighbour || p.incarnation != p.node.Incarnation || p.owed[e]
}

// CheckOpen fails if a name is under an erased prefix.
func (b *Book) CheckOpen(name ndn.Name) error {
	if e := b.erasures.find(name, b.closes); e != nil {
		return fmt.Errorf("%s has been erased, and nothing is taken under it unless a gateway runs 'soma wearers readmit %[1]s'", prefixOf(name, e.Order))
	}
	return nil
}

// CheckImport fails unless a stream may be given a recording that begins at a time.
func (b *Book) CheckImport(stream ndn.Name, from time.Time) error {
	if err := b.CheckOpen(stream); err != nil {
		return err
	}
	for _, e := range b.erasures.all(stream) {
		// The later of the two orders has the safer time, and the only one if the first was made with no clock.
		at := max(e.Order.At, b.liftOf[e.id].Order.At)
		if at == 0 {
			return fmt.Errorf("%s was erased while its gateway's clock was not set, so no recording is known to be from after that", prefixOf(stream, e.Order))
		}
		if from.Unix() < at {
			return fmt.Errorf("%s has been erased, and takes no recording from before %s", prefixOf(stream, e.Order), timeOf(at).Format(time.RFC3339))
		}
	}
	return nil
}

// ErasedAt returns the time before which a readmitted wearer takes no readings. It is zero if none is known.
func (b *Book) ErasedAt(wearer ndn.Name) (at time.Time) {
	for _, e := range b.erasures.all(wearer) {
		if ordered := max(e.Order.At, b.liftOf[e.id].Order.At); ordered > max(at.Unix(), 0) {
			at = time.Unix(ordered, 0)
		}
	}
	return at
}

// Summons tells a sensor to erase its state.
type Summons struct {
	// Erasures has the IDs of all that have ever covered it. It keeps them, and shows them from then on.
	Erasures []uint64 `json:"erasures"`
	// IsClosed is set unless the sensor may go on afterwards.
	IsClosed bool `json:"closed,omitempty"`
}

// Summon returns nil if a sensor that has obeyed some erasures may publish under a name.
func (b *Book) Summon(name ndn.Name, obeyed []uint64) *Summons {
	if b.erasures.find(name, func(e *entry) bool { return b.stands(e) || !slices.Contains(obeyed, e.id) }) == nil {
		return nil
	}
	s := new(Summons)
	for _, e := range b.erasures.all(name) {
		s.Erasures = append(s.Erasures, e.id)
		s.IsClosed = s.IsClosed || b.stands(e)
	}
	return s
}

// NoteSensor adds what a sensor of a wearer has deleted to this node's receipt for the latest erasure of that wearer.
func (b *Book) NoteSensor(now mono.Time, wearer ndn.Name, deleted Tally) error {
	var latest *entry
	for _, e := range b.erasures.all(wearer) {
		if latest == nil || e.takenAt >= latest.takenAt {
			latest = e
		}
	}
	if latest == nil {
		return fmt.Errorf("this node knows of no erasure of %s", wearer)
	}
	own := b.receipts[latest.id][string(b.self())]
	if own == nil {
		return fmt.Errorf("this node has yet to finish erasing %s", wearer)
	}
	next := *own.Receipt
	next.Sensors++
	next.BySensors = next.BySensors.Plus(deleted)
	b.write(now, body{Receipt: &next})
	return nil
}

// startErasing starts as many pending erasures as may be under way.
func (b *Book) startErasing(now mono.Time) {
	for _, e := range slices.Clone(b.work.pending) {
		if !e.isErasing && !e.IsDone && b.work.running < maxErasing {
			b.carryOut(now, e)
		}
	}
}

func (b *Book) carryOut(now mono.Time, e *entry) {
	e.isErasing = true
	b.work.running++
	finished := rpc.NewGroup(func(now mono.Time) { b.finishErasing(now, e) })
	finished.Add()
	b.Node.OnErased(now, e.Order.covers)
	found := b.Node.Erase(now, e.Order.covers, func(now mono.Time, err error) {
		e.failure = err
		finished.Done(now)
	})
	// A second try finds again whatever the first has left, and that must not count twice.
	e.Deleted = e.Deleted.join(found, func(first, second uint64) uint64 { return max(first, second) })
	b.save(now, e)
	finished.Done(now)
}

func (b *Book) finishErasing(now mono.Time, e *entry) {
	e.isErasing = false
	b.work.running--
	if e.failure != nil {
		b.Log.Error("an erased wearer is not yet gone from the disk; trying again", "order", label(e.id), "error", e.failure)
		b.work.due = min(b.work.due, now.Add(eraseAgain))
		return
	}
	e.IsDone = true
	b.settled ^= e.id
	b.save(now, e)
	b.work.pending = slices.DeleteFunc(b.work.pending, func(other *entry) bool { return other == e })
	b.work.due = now
	b.Log.Info("a wearer has been erased", "order", label(e.id), "gateway", e.Order.Gateway, "readings", e.Deleted.Readings, "alarms", e.Deleted.Alarms)
	if b.receipts[e.id][string(b.self())] == nil {
		b.write(now, body{Receipt: &receipt{Order: e.id, Node: b.self(), At: b.unixTime(now), Deleted: e.Deleted}})
	}
	if !b.stands(e) {
		b.Node.OnReadmitted(now, e.Order.covers)
	}
}

// label is how people see an order's ID.
func label(id uint64) string { return fmt.Sprintf("%016x", id) }
