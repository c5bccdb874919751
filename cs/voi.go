package cs

import (
	"math"

	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/internal/prefetch"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// Each eviction rescores between so many entries in passing.
	slowSweep, fastSweep = 0.25, 4
	// The sweep is at its fastest once recent demand has this weight.
	fastFromWeight = 1.0 / 16
	// fitsCache is about the most packets that a processor's cache holds.
	fitsCache = 4096
	// maxRechecks bounds the rescoring of would-be victims in one eviction.
	maxRechecks = 16
)

// voi evicts the entry with the least Value of Information.
//
// Lasting demand decays at one pace, so its decay changes no order. Each tier's heap is
// keyed by the score with that taken out, and stays right untouched. What else drifts,
// recent demand, the validity left and the mean costs, is caught by a slow sweep and by
// checking each victim before it goes.
type voi struct {
	store  *Store
	tiers  []Tier // by slot
	ranks  [tiers]heap.Heap[float64]
	expiry heap.Heap[mono.Time] // at L1, the entries that have yet to go stale
	swept  int32                // the slot that was rescored last
	owed   float64              // the part of an entry that the sweep has yet to rescore
}

func newVoI(s *Store) Policy { return &voi{store: s} }

func (p *voi) Add(now mono.Time, e *Entry) {
	*bySlot(&p.tiers, e) = 0
	if p.store.config.Level == L1 && now < e.validUntil() {
		p.expiry.Set(e.slot, e.validUntil())
	}
	p.Update(now, e)
}

func (p *voi) Use(now mono.Time, e *Entry) { p.Update(now, e) }

func (p *voi) Update(now mono.Time, e *Entry) {
	v := p.store.Value(now, e)
	if tier := &p.tiers[e.slot]; v.Tier != *tier {
		p.ranks[*tier].Remove(e.slot)
		*tier = v.Tier
	}
	key := float64(e.origin.Born) // of readings that nobody wants, the oldest goes
	if d := &p.store.demand; v.Tier != tierSuperseded {
		key = math.Log2(v.Score*d.span(now)) + float64(d.clock)/d.halfLife
	}
	p.ranks[v.Tier].Set(e.slot, key)
}

func (p *voi) Remove(e *Entry) {
	p.ranks[p.tiers[e.slot]].Remove(e.slot)
	p.expiry.Remove(e.slot)
}

func (p *voi) Victim(now mono.Time) *Entry {
	for range maxRechecks {
		if p.expiry.Len() == 0 {
			break
		}
		slot, at := p.expiry.Min()
		if at > now {
			break
		}
		p.expiry.Remove(slot)
		p.Update(now, p.store.entries.At(slot))
	}
	if p.ranks[tierSuperseded].Len() == 0 { // else no score decides
		p.sweep(now)
	}
	victim := p.lowest()
	for range maxRechecks {
		p.Update(now, victim)
		next := p.lowest()
		if next == victim {
			break
		}
		victim = next
	}
	p.expectVictims(p.tiers[victim.slot])
	return victim
}

// expectVictims hints at the entries that will go after this one, in two steps: first at
// an entry, and one eviction later, when that can be read without waiting, at what it points to.
func (p *voi) expectVictims(tier Tier) {
	if p.store.stats.Packets <= fitsCache {
		return
	}
	if second, third, ok := p.ranks[tier].RunnersUp(); ok {
		p.store.expectRemoval(p.store.entries.At(second))
		prefetch.Value(p.store.entries.At(third))
	}
}

// sweep is most of an eviction's cost in a large store, whose entries the processor has
// not cached. Recent demand is what drifts quickly, so there the pace follows its weight.
func (p *voi) sweep(now mono.Time) {
	entries, pace := &p.store.entries, float64(fastSweep)
	if p.store.stats.Packets > fitsCache {
		pace = min(max(fastSweep*p.store.demand.recentWeight/fastFromWeight, slowSweep), fastSweep)
	}
	for p.owed += pace; p.owed >= 1; p.owed-- {
		if p.swept++; p.swept >= entries.Made() {
			p.swept = 0
		}
		if e := entries.At(p.swept); e.stream != nil {
			p.Update(now, e)
		}
	}
}

func (p *voi) lowest() *Entry {
	tier := 0
	for p.ranks[tier].Len() == 0 {
		tier++
	}
	slot, _ := p.ranks[tier].Min()
	return p.store.entries.At(slot)
}
