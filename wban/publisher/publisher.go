// Package publisher is the logic of one stream's producer. A Block gathers samples into readings, and a
// Pacer decides which of those go out. A Publisher names and signs them, keeps the recent ones, and answers Interests.
//
// None of them is safe for concurrent use.
package publisher

import (
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	// maxWaiting bounds the Interests for readings that do not exist yet.
	maxWaiting = 1024
	// maxEpoch leaves room to jump past any epoch that is believed.
	maxEpoch = 1 << 62
	// maxLikelyEpoch is the year 2242. An Interest for a reading past it is taken for a typing mistake.
	maxLikelyEpoch = 1 << 33
)

// Asker is where the answer to one Interest goes.
type Asker interface {
	Expiry() mono.Time
	ReplyAged(data []byte, trail ndn.Trail) error
	Refuse(reason ndn.NackReason)
}

// kept is a reading that has been published.
type kept struct {
	ndn.Aged
	name      ndn.Name
	freshness time.Duration
}

func (k *kept) size() int { return len(k.Wire) + registry.ReadingOverhead }

type waiter struct {
	interest *ndn.Interest
	Asker
}

// Publisher produces one stream.
type Publisher struct {
	// History bounds the bytes of the readings that it keeps.
	History int
	// AtLeast marks the age of the readings to come as only a lower bound.
	AtLeast bool
	// Signer signs the readings. If it is nil they are signed with a digest.
	Signer ndn.Signer

	stream   ndn.Name
	next     reading.Position
	previous ndn.Name // The epoch's first reading names this.
	history  []kept   // It is in name order.
	bytes    int
	waiting  []waiter
}

// New starts a stream at an epoch. Previous is for its first reading's MetaInfo, and may be empty.
func New(stream ndn.Name, epoch uint64, previous ndn.Name) *Publisher {
	return &Publisher{History: registry.ShimHistory, stream: stream, next: reading.Position{Epoch: epoch}, previous: previous}
}

// Next is the position of the reading to come.
func (p *Publisher) Next() reading.Position { return p.next }

// Publish makes the next reading, which was captured at born, and gives it to those
// who wait for it. It returns the packet, and whether anybody did.
func (p *Publisher) Publish(now, born mono.Time, meta ndn.MetaInfo, content []byte) (wire []byte, wanted bool, err error) {
	d := ndn.Data{Name: p.next.In(p.stream), MetaInfo: meta, Content: content}
	if p.next.Seq == 0 {
		d.Previous = p.previous
	}
	if err := d.Parse(slices.Clone(d.AppendSigned(nil, p.Signer))); err != nil {
		return nil, false, fmt.Errorf("publishing %s: %w", p.stream, err)
	}
	p.next = p.next.Next()
	packet := ndn.Aged{Wire: d.Wire, Origin: ndn.Origin{Born: born, AtLeast: p.AtLeast}}
	k := kept{Aged: packet, name: d.Name, freshness: d.Freshness}
	p.keep(k)
	p.waiting = slices.DeleteFunc(p.waiting, func(w waiter) bool {
		answered := now < w.Expiry() && w.interest.Matches(&d) && k.answer(now, w.interest, w.Asker)
		wanted = wanted || answered
		return answered || w.Expiry() <= now
	})
	return k.Wire, wanted, nil
}

// keep adds a reading to the history, and drops the oldest ones for which there is then no room.
func (p *Publisher) keep(k kept) {
	p.history = append(p.history, k)
	p.bytes += k.size()
	for p.bytes > p.History {
		p.bytes -= p.history[0].size()
		p.history[0] = kept{}
		p.history = p.history[1:]
	}
}

// Latest returns the newest reading. It has no Wire if there is none.
func (p *Publisher) Latest() ndn.Aged {
	if len(p.history) == 0 {
		return ndn.Aged{}
	}
	return p.history[len(p.history)-1].Aged
}

// answer reports false if the reading is too old for the Interest.
func (k *kept) answer(now mono.Time, i *ndn.Interest, to Asker) bool {
	trail := k.Trail(now)
	trail.Stale = now >= k.StaleAt(k.freshness)
	if trail.Stale && i.MustBeFresh {
		return false
	}
	_ = to.ReplyAged(k.Wire, trail) // Publish has checked the size.
	return true
}

// Ask answers an Interest from the history, or holds it for a reading to come,
// or refuses it. It keeps i and from.
func (p *Publisher) Ask(now mono.Time, i *ndn.Interest, from Asker) {
	if k := p.newestMatch(i); k != nil && k.answer(now, i, from) {
		return
	}
	at, exact := reading.PositionOf(i.Name)
	namesLaterReading := exact && at.Epoch == p.next.Epoch && at.Seq >= p.next.Seq
	matchesNextReading := i.CanBePrefix && p.next.In(p.stream).HasPrefix(i.Name)
	// A repeated Interest replaces the one that is waiting.
	p.waiting = slices.DeleteFunc(p.waiting, func(w waiter) bool {
		old := w.interest
		return w.Expiry() <= now || old.Name.Equal(i.Name) && old.CanBePrefix == i.CanBePrefix && old.MustBeFresh == i.MustBeFresh
	})
	switch {
	case !namesLaterReading && !matchesNextReading:
		from.Refuse(ndn.NackNoRoute)
	case len(p.waiting) >= maxWaiting:
		from.Refuse(ndn.NackCongestion)
	default:
		p.waiting = append(p.waiting, waiter{i, from})
	}
}

func (p *Publisher) newestMatch(i *ndn.Interest) *kept {
	_, name := i.Name.Split() // This leaves out any digest.
	end := sort.Search(len(p.history), func(n int) bool {
		return p.history[n].name.Compare(name) > 0 && !p.history[n].name.HasPrefix(name)
	})
	if end > 0 && i.Matches(&ndn.Data{Name: p.history[end-1].name, Wire: p.history[end-1].Wire}) {
		return &p.history[end-1]
	}
	return nil
}

// Claim returns the position that an Interest shows somebody else to have
// published, if it shows that. Asking ahead within this epoch shows nothing.
func (p *Publisher) Claim(i *ndn.Interest) (at reading.Position, ok bool) {
	at, ok = reading.PositionOf(i.Name)
	stream, _ := i.Name.Split()
	isReport := stream.Equal(reading.HeardPrefix(p.stream))
	asksForLaterEpoch := stream.Equal(p.stream) && at.Epoch > p.next.Epoch && at.Epoch < maxLikelyEpoch
	return at, ok && (isReport || asksForLaterEpoch)
}

// Overtaken reports whether a reading that exists would hide this producer's next one.
func (p *Publisher) Overtaken(by reading.Position) bool {
	return by.Compare(p.next) >= 0 && by.Epoch < maxEpoch
}

// Jump starts a higher epoch. Those who wait in the old one are refused, so that they look again.
func (p *Publisher) Jump(epoch uint64) {
	if len(p.history) > 0 {
		p.previous = p.history[len(p.history)-1].name[len(p.stream):]
	}
	p.next = reading.Position{Epoch: epoch}
	p.waiting = slices.DeleteFunc(p.waiting, func(w waiter) bool {
		lost := len(w.interest.Name) > len(p.stream)
		if lost {
			w.Refuse(ndn.NackNoRoute)
		}
		return lost
	})
}

// Freshness is how long a reading stays fresh by default: until the next is due,
// with some grace, so that a sensor which runs a little late is not called stale.
func Freshness(period time.Duration) time.Duration {
	return period + max(period/4, 100*time.Millisecond)
}
