package aoi

import (
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh"
)

// reserveAges is how many times the age allowed may pass with no reading, before the node fetches one.
const reserveAges = 10

// reserve bounds the age of the last known value. Collectors leave on-demand readings alone, so
// a sensor that died would otherwise leave only the reading that was last asked for.
type reserve struct {
	timer  *refresh.Timer
	newest ndn.Name
	retry  time.Duration
	// unasked is set while the stored copy is one that no request brought, which the model does not allow for.
	unasked bool
}

func (k *keeper) allowedAge() time.Duration { return max(k.stream.Need.MaxAge, k.terms.Period) }

func (k *keeper) OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	if r := &k.reserve; !d.Name.Equal(r.newest) {
		r.newest, r.retry = append(r.newest[:0], d.Name...), k.allowedAge()
		r.timer.Set(max(origin.Born.Add(reserveAges*r.retry), now.Add(r.retry)))
	}
}

func (k *keeper) OnFetch(_ mono.Time, f fw.Fetch) {
	if f.OK {
		k.reserve.unasked = !f.Demand
	}
}

// fetchReserve tries again, ever more seldom, until a new reading comes.
func (k *keeper) fetchReserve(now mono.Time) {
	r := &k.reserve
	k.stream.Fetch(now)
	r.timer.Set(now.Add(r.retry))
	r.retry = min(2*r.retry, reserveAges*k.allowedAge())
}
