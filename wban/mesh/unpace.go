package mesh

import (
	"time"

	"github.com/soma-ndn/soma/internal/wban/pace"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/internal/port"
)

const (
	// unpacedFor is the term of the watchdog's lease. It needs no renewal: once it has run out,
	// the sensor's very next sample is a paced reading, which calls for another.
	unpacedFor = 10 * time.Minute
	// A lease that is not answered within unpaceWait is sent again, up to unpaceTries times in all.
	unpaceWait, unpaceTries = 2 * time.Second, 5
)

// unpace asks each sensor that withholds samples for all of them, since a rule here watches the
// stream. The rule would otherwise miss a dip between updates, or take their gap for a cut.
func (a *Agent) unpace(now mono.Time) {
	paced := a.watchdog.paced
	a.watchdog.paced = nil
	for _, stream := range paced {
		a.leaseEverySample(now, stream, unpaceTries)
	}
}

func (a *Agent) leaseEverySample(now mono.Time, stream ndn.Name, tries int) {
	// Its holder is not the node's own name, which may hold a lease for a need.
	lease := pace.Lease{Holder: a.alarmStream(), Serial: a.config.Random.Uint32(), Term: unpacedFor}
	a.port.Fetch(now, lease.Name(stream), port.Via{}, unpaceWait, func(now mono.Time, o port.Outcome) {
		if o.Data == nil && !o.Refused && tries > 1 {
			a.leaseEverySample(now, stream, tries-1)
			return
		}
		if delete(a.watchdog.unpacing, string(stream)); o.Data == nil {
			return
		}
		if answer, err := pace.ParseAnswer(o.Data.Content); err == nil && answer.Refusal != "" {
			a.config.Log.Warn("a rule sees only some of a stream's samples", "stream", stream, "reason", answer.Refusal)
		}
	})
}
