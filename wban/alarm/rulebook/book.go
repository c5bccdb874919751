// Package rulebook lets people set sensors' alarm rules at a gateway. It is logic.
//
// A gateway has a [Book] of such rules, which are called orders. Every node has a [Courier], which
// calls each gateway for the sensors on that node. The call says which rules a wearer's sensors apply,
// and the answer has the wearer's orders. So the gateway learns whether an order is in force from the
// sensor itself, after that has saved it, and also which signals the sensors' own rules watch.
//
// A gateway advertises a digest of its orders with its routes. A courier calls when that or its own
// sensors have changed, and after each cut. With keys, the call and its answer are signed from end to end.
package rulebook

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// These bound a book's orders, and the wearers that it knows of.
const maxOrders, maxWearers = 4096, 16384

// Router is what this package uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Others() iter.Seq[*routing.Node]
	SetInfo(mono.Time, routing.Info)
}

// Config is what a Book needs of its node.
type Config struct {
	Port    *rpc.Port
	Router  Router
	Journal *journal.Journal
	Logbook *logbook.Logbook
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	// IsProduced reports whether a stream has a live producer within reach.
	IsProduced func(stream ndn.Name) bool
	// IsErased, if set, chooses the wearers of whom nothing may be saved.
	IsErased ndn.Filter
}

// Book is a gateway's orders, and what it has been told of each wearer. On any other node it is not used.
type Book struct {
	Config
	orders  []*order
	wearers nametree.Map[*wearer]
	serial  uint64
}

// order is a rule for the wearers that a pattern covers. It is saved, so its fields are numbered.
type order struct {
	Pattern ndn.Name `cbor:"1,keyasint"`
	Rule    string   `cbor:"2,keyasint"`
	By      string   `cbor:"3,keyasint,omitempty"`
	SetAt   int64    `cbor:"4,keyasint"`
	// Withdrawn is set once it has been removed or replaced. It stays in the book while some sensor still applies it.
	Withdrawn bool `cbor:"5,keyasint,omitempty"`

	serial uint64
	parsed *alarm.Rule
}

// wearer is the last call about one wearer, and is saved too.
type wearer struct {
	Name ndn.Name   `cbor:"1,keyasint"`
	Duty alarm.Duty `cbor:"2,keyasint"`
	// Node is the one that has called, and is empty for the gateway itself.
	Node ndn.Name `cbor:"3,keyasint,omitempty"`

	serial uint64
}

// answer is a gateway's to a call, which is a wearer.
type answer struct {
	Orders []alarm.Order `cbor:"1,keyasint,omitempty"`
	// Version is the digest that the gateway advertised as it answered.
	Version uint32 `cbor:"2,keyasint,omitempty"`
}

// Open reads the book that the disk holds.
func Open(now mono.Time, config Config) (*Book, error) {
	b := &Book{Config: config}
	ordersErr := journal.Load(b.Journal, journal.Orders.All(), func(k journal.Key, o *order) (err error) {
		o.serial = b.noteSerial(k)
		o.parsed, err = alarm.ParseRule(o.Rule)
		b.orders = append(b.orders, o)
		return err
	})
	wearersErr := journal.Load(b.Journal, journal.Duties.All(), func(k journal.Key, w *wearer) error {
		w.serial = b.noteSerial(k)
		b.wearers.Set(w.Name, w)
		return nil
	})
	rpc.Handle(b.Port, rpc.VerbRules, func(now mono.Time, r *rpc.Request, w wearer) {
		if _, ok := rpc.Name(w.Name); ok && b.Router.Self().Info.Gateway {
			w.Node = r.From
			rpc.Reply(now, r, b.answer(now, w))
		}
	})
	b.advertise(now)
	return b, cmp.Or(ordersErr, wearersErr)
}

func (b *Book) noteSerial(k journal.Key) uint64 {
	b.serial = max(b.serial, k.Number(0))
	return k.Number(0)
}

// advertise publishes the digest of the orders. It is 0 only while the book is empty, so that a network with no rules makes no calls.
func (b *Book) advertise(now mono.Time) {
	info := b.Router.Self().Info
	info.Rulebook = 0
	if info.Gateway && len(b.orders)+b.wearers.Len() > 0 {
		standing := slices.DeleteFunc(slices.Clone(b.orders), func(o *order) bool { return o.Withdrawn })
		info.Rulebook = crc32.ChecksumIEEE(journal.Encode(standing)) | 1
	}
	b.Router.SetInfo(now, info)
}

func (b *Book) mayChange() error {
	switch {
	case !b.Router.Self().Info.Gateway:
		return errors.New("rules are set at a gateway, and this node is not one")
	case !b.Journal.Durable():
		return errors.New("this gateway runs with --state none, so it would forget the rule; restart it with a state folder")
	}
	return b.Journal.Err()
}

// Set orders a rule for the wearers that a pattern covers, in place of the pattern's rule on the same topic.
func (b *Book) Set(now mono.Time, pattern ndn.Name, rule *alarm.Rule, who logbook.Person) error {
	if err := cmp.Or(b.mayChange(), alarm.CheckPattern(pattern), b.checkRoom(pattern, rule)); err != nil {
		return err
	}
	b.withdraw(now, pattern, rule.SharesTopic)
	b.drop(now, func(o *order) bool { return o.Pattern.Equal(pattern) && o.Rule == rule.String() })
	b.serial++
	o := &order{Pattern: pattern.Clone(), Rule: rule.String(), By: cmp.Or(who.By, who.Via), SetAt: b.Wall(now).Unix(), serial: b.serial, parsed: rule}
	b.orders = append(b.orders, o)
	b.save(now, o)
	b.Logbook.AddDeed(now, pattern, logbook.Deed{Action: "set", Person: who, Rule: o.Rule})
	b.tidy(now)
	return nil
}

func (b *Book) checkRoom(pattern ndn.Name, rule *alarm.Rule) error {
	topics := map[string]bool{rule.Topic(): true}
	for _, o := range b.orders {
		if !o.Withdrawn && alarm.Overlap(o.Pattern, pattern) {
			topics[o.parsed.Topic()] = true
		}
	}
	switch {
	case len(topics) > alarm.MaxOrders:
		return fmt.Errorf("a gateway may set %d rules for one wearer; remove one first", alarm.MaxOrders)
	case len(b.orders) >= maxOrders:
		return fmt.Errorf("a gateway may have %d rules; remove some first", maxOrders)
	}
	return nil
}

// Remove withdraws a pattern's rule on the same topic as a rule, or all its rules if that is nil.
func (b *Book) Remove(now mono.Time, pattern ndn.Name, rule *alarm.Rule, who logbook.Person) error {
	if err := b.mayChange(); err != nil {
		return err
	}
	withdrawn := b.withdraw(now, pattern, func(other *alarm.Rule) bool { return rule == nil || rule.SharesTopic(other) })
	if len(withdrawn) == 0 {
		return fmt.Errorf("this gateway has set no such rule for %s; see 'soma rules'. A sensor's own rule can be replaced, but not removed", alarm.PatternString(pattern))
	}
	for _, o := range withdrawn {
		b.Logbook.AddDeed(now, pattern, logbook.Deed{Action: "removed", Person: who, Rule: o.Rule})
	}
	b.tidy(now)
	return nil
}

func (b *Book) withdraw(now mono.Time, pattern ndn.Name, chosen func(*alarm.Rule) bool) (withdrawn []*order) {
	for _, o := range b.orders {
		if !o.Withdrawn && o.Pattern.Equal(pattern) && chosen(o.parsed) {
			o.Withdrawn = true
			b.save(now, o)
			withdrawn = append(withdrawn, o)
		}
	}
	return withdrawn
}

func (b *Book) save(now mono.Time, o *order) {
	b.Journal.Put(now, journal.Orders.Key(o.serial), journal.Encode(o))
}

func (b *Book) drop(now mono.Time, chosen func(*order) bool) {
	b.orders = slices.DeleteFunc(b.orders, func(o *order) bool {
		if !chosen(o) {
			return false
		}
		b.Journal.Delete(journal.Orders.Key(o.serial))
		b.Journal.Touch(now)
		return true
	})
}

// tidy drops the withdrawn orders that no sensor applies any more, and advertises the rest.
func (b *Book) tidy(now mono.Time) {
	b.drop(now, func(o *order) bool { return o.Withdrawn && len(b.statesOf(o)) == 0 })
	b.advertise(now)
}

// ordersFor returns a wearer's orders. On each topic that is the one with the most specific pattern, and of those the latest.
func (b *Book) ordersFor(name ndn.Name) (chosen []*order) {
	for _, o := range b.orders {
		if o.Withdrawn || !alarm.Covers(o.Pattern, name) {
			continue
		}
		rival := slices.IndexFunc(chosen, func(other *order) bool { return other.parsed.SharesTopic(o.parsed) })
		if rival < 0 {
			chosen = append(chosen, o)
		} else if alarm.Specificity(o.Pattern) >= alarm.Specificity(chosen[rival].Pattern) {
			chosen[rival] = o
		}
	}
	return chosen
}

// answer notes what a wearer's sensors do, and returns their orders.
func (b *Book) answer(now mono.Time, told wearer) answer {
	b.noteDuty(now, told)
	a := answer{Version: b.Router.Self().Info.Rulebook}
	for _, o := range b.ordersFor(told.Name) {
		a.Orders = append(a.Orders, alarm.Order{Rule: o.Rule, SetAt: o.SetAt})
	}
	return a
}

// noteDuty goes on watching the signals whose sensor has stopped, or is on another node. Another sensor of the same wearer cannot speak for that one.
func (b *Book) noteDuty(now mono.Time, told wearer) {
	if w, known := b.wearers.Get(told.Name); known {
		_, others := b.divide(w)
		if !w.Node.Equal(told.Node) {
			others = w.Duty.Watched
			if len(told.Duty.Watched) == 0 && len(others) > 0 {
				return
			}
		}
		told.Duty.Watched = slices.Compact(slices.Sorted(slices.Values(slices.Concat(told.Duty.Watched, others))))
	}
	b.setDuty(now, told)
}

// divide sorts a wearer's watched signals by whether they have a sensor within reach.
func (b *Book) divide(w *wearer) (produced, stopped []string) {
	for _, signal := range w.Duty.Watched {
		if b.IsProduced(w.Name.Append(ndn.Generic(signal))) {
			produced = append(produced, signal)
		} else {
			stopped = append(stopped, signal)
		}
	}
	return produced, stopped
}

// Dismiss stops expecting those of a wearer's signals that have no sensor within reach, until that is next heard of. Its orders stay.
func (b *Book) Dismiss(now mono.Time, name ndn.Name) {
	w, known := b.wearers.Get(name)
	if !known {
		return
	}
	left := *w
	left.Duty.Watched, _ = b.divide(w)
	if len(left.Duty.Watched) == 0 {
		left.Duty = alarm.Duty{}
	}
	b.setDuty(now, left)
}

func (b *Book) setDuty(now mono.Time, told wearer) {
	w, known := b.wearers.Get(told.Name)
	switch {
	case told.Duty.IsEmpty() || b.IsErased != nil && b.IsErased(told.Name):
		b.forget(now, told.Name)
		return
	case known && sameDuty(w.Duty, told.Duty) && w.Node.Equal(told.Node), !known && b.wearers.Len() >= maxWearers:
		return
	case !known:
		b.serial++
		w = &wearer{Name: told.Name.Clone(), serial: b.serial}
		b.wearers.Set(w.Name, w)
	}
	w.Duty = told.Duty
	w.Node = told.Node
	b.Journal.Put(now, journal.Duties.Key(w.serial), journal.Encode(w))
	b.tidy(now)
}

func sameDuty(a, b alarm.Duty) bool { return slices.Equal(journal.Encode(a), journal.Encode(b)) }

func (b *Book) forget(now mono.Time, name ndn.Name) {
	if w, known := b.wearers.Get(name); known {
		b.wearers.Delete(name)
		b.Journal.Delete(journal.Duties.Key(w.serial))
		b.Journal.Touch(now)
		b.tidy(now)
	}
}

// Erase deletes the chosen wearers and the orders for the chosen patterns, and returns how many orders there were.
func (b *Book) Erase(now mono.Time, chosen ndn.Filter) (erased int) {
	before := len(b.orders)
	b.drop(now, func(o *order) bool { return chosen(o.Pattern) })
	erased = before - len(b.orders)
	for name := range b.wearers.All() {
		if chosen(name) {
			b.forget(now, name)
		}
	}
	b.advertise(now)
	return erased
}

// Watched lists the streams that sensors' rules name.
func (b *Book) Watched() (streams []ndn.Name) {
	for name, w := range b.wearers.All() {
		for _, signal := range w.Duty.Watched {
			streams = append(streams, name.Append(ndn.Generic(signal)))
		}
	}
	return streams
}
