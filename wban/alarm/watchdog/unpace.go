package watchdog

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

// A paced sensor publishes only some of its samples. A rule would then miss a dip between two of
// them, or take their gap for a cut. So the watchdog asks such a sensor, by a lease, for every sample.

const (
	// leaseTerm needs no renewal. Once it has run out, the sensor's next reading announces too long
	// a gap, which calls for another lease.
	leaseTerm = 10 * time.Minute
	// A lease that is not answered within leaseTimeout is sent again, up to leaseTries times in all.
	leaseTimeout = 2 * time.Second
	leaseTries   = 5
)

type unpacer struct {
	queue  []pacedStream   // their leases are sent at the next Wake, outside the forwarder's pipeline
	asking map[string]bool // the streams that are in the queue, or whose leases await an answer
}

// pacedStream needs a lease. MaxGap is the longest time between readings that its rules allow, or 0 if they need every sample.
type pacedStream struct {
	name   ndn.Name
	maxGap time.Duration
}

// Unpace asks a stream's producer for every sample, unless that is being asked already.
func (w *Watchdog) Unpace(now mono.Time, stream ndn.Name) { w.queueLease(now, stream, 0) }

func (w *Watchdog) queueLease(now mono.Time, stream ndn.Name, maxGap time.Duration) {
	u := &w.unpacer
	if u.asking[string(stream)] {
		return
	}
	u.asking[string(stream)] = true
	u.queue = append(u.queue, pacedStream{stream.Clone(), maxGap})
	w.due = now
}

// sendLeases empties the queue. Rules that only limit an age ask for a reading in each third of
// that limit, and so leave the sensor some of its saving.
func (w *Watchdog) sendLeases(now mono.Time) {
	queue := w.unpacer.queue
	w.unpacer.queue = nil
	for _, s := range queue {
		w.sendLease(now, s.name, lease.Terms{Period: s.maxGap / 3, Window: s.maxGap / 2}, leaseTries)
	}
}

func (w *Watchdog) sendLease(now mono.Time, stream ndn.Name, terms lease.Terms, tries int) {
	// The holder is not the node's own name, which may hold another lease for a need.
	request := lease.Lease{Holder: w.Stream(), Serial: w.config.Random.Uint32(), Term: leaseTerm, Terms: terms}
	w.config.Port.Fetch(now, request.Name(stream), rpc.Via{}, leaseTimeout, func(now mono.Time, o rpc.Outcome) {
		refusal := refusalIn(o)
		switch {
		case o.Data == nil && !o.Refused && tries > 1:
			w.sendLease(now, stream, terms, tries-1)
			return
		case refusal != "" && terms != lease.Terms{}: // The source has no such period, so ask for every sample.
			w.sendLease(now, stream, lease.Terms{}, leaseTries)
			return
		case refusal != "":
			w.config.Log.Warn("a rule sees only some of a stream's samples", "stream", stream, "reason", refusal)
		}
		delete(w.unpacer.asking, string(stream))
	})
}

// refusalIn returns the sensor's reason, if it has answered a lease with one.
func refusalIn(o rpc.Outcome) string {
	if o.Data == nil {
		return ""
	}
	answer, _ := lease.ParseAnswer(o.Data.Content) // An answer that cannot be read has no refusal.
	return answer.Refusal
}
