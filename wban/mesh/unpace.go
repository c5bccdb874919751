package mesh

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	// unpacedFor is the term of the watchdog's lease. It needs no renewal: once it has run out,
	// the sensor's next reading announces too long a gap, which calls for another.
	unpacedFor = 10 * time.Minute
	// A lease that is not answered within unpaceWait is sent again, up to unpaceTries times in all.
	unpaceWait, unpaceTries = 2 * time.Second, 5
)

// pacedStream is one that needs a lease, with the longest gap between readings that its rules allow.
type pacedStream struct {
	name     ndn.Name
	patience time.Duration
}

// Unpace has the agent ask a stream's producer for every sample, unless it is already asking.
func (a *Agent) Unpace(now mono.Time, stream ndn.Name) { a.watchdog.unpace(now, stream, 0) }

func (w *watchdog) unpace(now mono.Time, stream ndn.Name, patience time.Duration) {
	if !w.unpacing[string(stream)] {
		w.paced, w.unpacing[string(stream)], w.due = append(w.paced, pacedStream{stream.Clone(), patience}), true, now
	}
}

// unpace asks each sensor that withholds samples for all of them, since a rule here watches the
// stream. The rule would otherwise miss a dip between updates, or take their gap for a cut. Rules
// that only limit its age ask for a reading in each third of that limit, and so keep some of the saving.
func (a *Agent) unpace(now mono.Time) {
	paced := a.watchdog.paced
	a.watchdog.paced = nil
	for _, s := range paced {
		a.lease(now, s.name, lease.Terms{Period: s.patience / 3, Window: s.patience / 2}, unpaceTries)
	}
}

func (a *Agent) lease(now mono.Time, stream ndn.Name, terms lease.Terms, tries int) {
	// Its holder is not the node's own name, which may hold a lease for a need.
	lease := lease.Lease{Holder: a.alarmStream(), Serial: a.config.Random.Uint32(), Term: unpacedFor, Terms: terms}
	a.port.Fetch(now, lease.Name(stream), rpc.Via{}, unpaceWait, func(now mono.Time, o rpc.Outcome) {
		if o.Data == nil && !o.Refused && tries > 1 {
			a.lease(now, stream, terms, tries-1)
			return
		}
		if delete(a.watchdog.unpacing, string(stream)); o.Data == nil {
			return
		}
		switch answer, err := lease.ParseAnswer(o.Data.Content); {
		case err != nil || answer.Refusal == "":
		case terms != lease.Terms{}: // the source has no such period
			a.watchdog.unpacing[string(stream)] = true
			a.lease(now, stream, lease.Terms{}, unpaceTries)
		default:
			a.config.Log.Warn("a rule sees only some of a stream's samples", "stream", stream, "reason", answer.Refusal)
		}
	})
}
