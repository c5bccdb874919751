package aoi

import (
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh"
)

// When no reading has come for reserveAges times the need's age, the node fetches one unasked.
const reserveAges = 10

// reserve bounds the age of a stream's last known value. Collectors do not fetch on-demand readings, so without it
// a sensor that died would leave only the reading that somebody last asked for.
type reserve struct {
	timer  *refresh.Timer
	newest ndn.Name
	retry  time.Duration
	// unasked is set while the stored reading is one that no request fetched. The model does not allow for such a
	// reading, so it is served only while it is within the need's age.
	unasked bool
}

func (k *keeper) allowedAge() time.Duration { return max(k.stream.Need.MaxAge, k.terms.Period) }

func (k *keeper) OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	if r := &k.reserve; !d.Name.Equal(r.newest) {
		r.newest = append(r.newest[:0], d.Name...)
		r.retry = k.allowedAge()
		r.timer.Set(max(origin.Born.Add(reserveAges*r.retry), now.Add(r.retry)))
	}
}

func (k *keeper) OnFetch(_ mono.Time, f fw.Fetch) {
	if f.OK {
		k.reserve.unasked = !f.Demand
	}
}

// fetchReserve fetches the stream, and does so again at growing intervals until a new reading comes.
func (k *keeper) fetchReserve(now mono.Time) {
	r := &k.reserve
	k.stream.Fetch(now)
	r.timer.Set(now.Add(r.retry))
	r.retry = min(2*r.retry, reserveAges*k.allowedAge())
}
