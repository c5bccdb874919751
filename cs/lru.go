package cs

import "github.com/soma-ndn/soma/ndn/mono"

// lru evicts the packet that was used longest ago, as NFD and ndnd do.
type lru struct {
	links          []lruLinks
	oldest, latest *Entry
}

type lruLinks struct{ older, newer *Entry }

func newLRU(*Store) Policy { return new(lru) }

func (p *lru) Add(_ mono.Time, e *Entry) {
	if *bySlot(&p.links, e) = (lruLinks{older: p.latest}); p.latest != nil {
		p.links[p.latest.slot].newer = e
	} else {
		p.oldest = e
	}
	p.latest = e
}

func (p *lru) Use(now mono.Time, e *Entry) {
	p.Remove(e)
	p.Add(now, e)
}

func (p *lru) Update(mono.Time, *Entry) {}

func (p *lru) Remove(e *Entry) {
	links := p.links[e.slot]
	if links.older != nil {
		p.links[links.older.slot].newer = links.newer
	} else {
		p.oldest = links.newer
	}
	if links.newer != nil {
		p.links[links.newer.slot].older = links.older
	} else {
		p.latest = links.older
	}
}

func (p *lru) Victim(mono.Time) *Entry { return p.oldest }
