package cs

import "github.com/soma-ndn/soma/ndn/mono"

// lff is Least Fresh First (Meddeb and others, 2019): it evicts the reading whose successor
// is due first. That paper forecasts the time, and here the Data states it.
type lff struct{ ranked[mono.Time] }

func newLFF(*Store) Policy { return new(lff) }

func (p *lff) Add(_ mono.Time, e *Entry) { p.rank(e, e.validUntil()) }
