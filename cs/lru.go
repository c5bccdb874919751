package cs

import "github.com/soma-ndn/soma/ndn/mono"

// lru evicts the packet that was used longest ago, as NFD and ndnd do.
type lru struct{ fifo }

func newLRU(*Store) Policy { return new(lru) }

func (p *lru) Use(_ mono.Time, e *Entry) {
	p.remove(e)
	p.push(e)
}
