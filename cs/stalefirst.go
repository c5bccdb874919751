package cs

import (
	"math"

	"github.com/soma-ndn/soma/ndn/mono"
)

// staleFirst evicts superseded readings, then those that expired first, and leaves the rest
// to another policy. Data that states no validity never expires.
type staleFirst struct {
	Policy
	expiries ranked[mono.Time]
}

func (p *staleFirst) Add(now mono.Time, e *Entry) {
	p.Policy.Add(now, e)
	p.rank(e)
}

func (p *staleFirst) Update(now mono.Time, e *Entry) {
	p.Policy.Update(now, e)
	p.rank(e)
}

func (p *staleFirst) rank(e *Entry) {
	switch {
	case e.Superseded():
		p.expiries.rank(e, math.MinInt64)
	case e.validity == 0:
		p.expiries.rank(e, mono.Never)
	default:
		p.expiries.rank(e, e.validUntil())
	}
}

func (p *staleFirst) Remove(e *Entry) {
	p.Policy.Remove(e)
	p.expiries.Remove(e)
}

func (p *staleFirst) Victim(now mono.Time) *Entry {
	if e, expiry := p.expiries.lowest(); expiry <= now {
		return e
	}
	return p.Policy.Victim(now)
}
