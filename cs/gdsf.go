package cs

import "github.com/soma-ndn/soma/ndn/mono"

// gdsf is GreedyDual-Size-Frequency (Cherkasova, 1998), with delay as the cost. It evicts
// the lowest of clock + uses × cost ÷ size, and the clock rises to each victim's.
type gdsf struct {
	ranked[float64]
	store *Store
	uses  []float64
	clock float64
}

func newGDSF(s *Store) Policy { return &gdsf{store: s} }

func (p *gdsf) Add(now mono.Time, e *Entry) {
	inherit(&p.uses, e)
	if p.uses[e.slot] > 0 {
		p.uses[e.slot]-- // its request has been counted to the reading before it
	}
	p.Use(now, e)
}

func (p *gdsf) Use(_ mono.Time, e *Entry) {
	size := 1.0
	if p.store.config.Capacity.InBytes {
		size = float64(footprint(len(e.wire)))
	}
	p.uses[e.slot]++
	p.rank(e, p.clock+p.uses[e.slot]*max(e.Delay().Seconds(), delayFloor)/size)
}

func (p *gdsf) Victim(mono.Time) (e *Entry) {
	e, p.clock = p.lowest()
	return e
}
