package cs

import "github.com/soma-ndn/soma/ndn/mono"

// sieve is SIEVE (Zhang and others, 2024). A hand goes from the oldest entry to the newest,
// clears the marks of those that were used, and evicts the first that has none.
type sieve struct {
	queue
	used []bool
	hand *Entry
}

func newSieve(*Store) Policy { return new(sieve) }

func (p *sieve) Add(_ mono.Time, e *Entry) {
	inherit(&p.used, e)
	p.push(e)
}

func (p *sieve) Use(_ mono.Time, e *Entry) { p.used[e.slot] = true }
func (p *sieve) Update(mono.Time, *Entry)  {}

func (p *sieve) Remove(e *Entry) {
	if p.hand == e {
		p.advance()
	}
	p.remove(e)
}

// advance moves the hand on. It wraps round before the latest entry, because the published algorithm evicts before
// it adds, and so would not see that entry.
func (p *sieve) advance() {
	p.hand = p.after(p.hand)
	if p.hand == p.latest {
		p.hand = nil
	}
}

func (p *sieve) Victim(mono.Time) *Entry {
	for ; ; p.advance() {
		if p.hand == nil {
			p.hand = p.oldest
		}
		if !p.used[p.hand.slot] {
			return p.hand
		}
		p.used[p.hand.slot] = false
	}
}
