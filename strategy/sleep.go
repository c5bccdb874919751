package strategy

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// levelCost is that of one transmission. Paths whose costs round to the same number of them are of one level.
	levelCost = 10
	// failingLoss puts a path behind all that lose less, for failingFor after its last sample.
	failingLoss, failingFor = 0.6, time.Minute
)

func hasSleepers(hops []Hop) bool {
	return slices.ContainsFunc(hops, func(h Hop) bool { return h.Sleep > 0 })
}

// chooseAmongSleepers takes the place of measuring and probing. A path's delay then tells
// only when its sleepers happened to poll, and they wake for updates on the path that the
// last one took. So the choice is steady: the lowest level, and there the path whose weakest
// relay has the most energy left.
func chooseAmongSleepers(r *Request) {
	if !r.Overdue && r.Entry.suppressed(r.Now) {
		return
	}
	best := &r.Hops[0]
	for i := range r.Hops {
		if h := &r.Hops[i]; byLevelAndCharge(r.Now, h, best) < 0 {
			best = h
		}
	}
	if best.Chosen = !r.Overdue || !best.Pending; !r.Entry.Pending && !r.MayIdle {
		r.Timeout = firstTimeout + 2*best.Sleep
	}
}

func (p *Path) failing(now mono.Time) bool {
	return p.Loss > failingLoss && now.Sub(p.sampledAt) < failingFor
}

func byLevelAndCharge(now mono.Time, a, b *Hop) int {
	rank := func(worse bool) int {
		if worse {
			return 1
		}
		return 0
	}
	return cmp.Or(
		cmp.Compare(rank(a.Pending), rank(b.Pending)),
		cmp.Compare(rank(a.Path.failing(now)), rank(b.Path.failing(now))),
		cmp.Compare((a.Cost+levelCost/2)/levelCost, (b.Cost+levelCost/2)/levelCost),
		cmp.Compare(a.Drain, b.Drain),
		cmp.Compare(a.Face, b.Face))
}
