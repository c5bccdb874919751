package derive

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

// An alarm rule must see every sample of a derived stream's sources. While some do not come, the
// derived readings look like a paced sensor's. So the rule's node, whichever that is, sends a
// lease for every sample, and the sources are then watched until it runs out.

// lease answers an Interest that is a lease on a derived stream.
func (e *Engine) lease(now mono.Time, s *stream, i *ndn.Interest, from publisher.Asker) {
	var answer lease.Answer
	switch l, err := lease.ParseLease(i.Name); {
	case err != nil:
		answer.Refusal = err.Error()
	case l.Terms != lease.Terms{}:
		answer.Refusal = "a derived stream follows its inputs, so state the need for those"
	case l.Term > 0:
		answer.Term = min(l.Term, lease.MaxTerm)
		for source := range s.sources() {
			e.watch(now, source, now.Add(answer.Term))
		}
	}
	_ = from.ReplyAged(answer.Data(i.Name, e.signer), ndn.Trail{}) // a loss leads to another lease
}

func (e *Engine) watch(now mono.Time, source *stream, until mono.Time) {
	if !source.watched && source.latest != nil && source.latest.paced { // only once, or a cycle of nodes would pass leases round
		e.node.unpace(now, source.name)
	}
	source.watched, source.watchedUntil, e.tendAt = true, max(source.watchedUntil, until), now
	e.node.collect(source.name, source.watchedUntil)
}

// tendWatched fetches a watched source that collection has missed. When the watch ends it has the
// rules publish again, since no other reading may come to call for the next lease.
func (e *Engine) tendWatched(now mono.Time, source *stream) {
	if source.watchedUntil <= now {
		if source.watched = false; source.withheld() {
			source.changed, e.workAt = true, now
		}
		return
	}
	if e.tendAt = min(e.tendAt, source.watchedUntil); source.latest == nil || !source.latest.periodic {
		e.keepFresh(now, source, source.watchedUntil)
	}
}

// withheld reports whether some of a source's samples do not come, and nothing is being done about that.
func (s *stream) withheld() bool {
	return !s.watched && s.latest != nil && (s.latest.paced || !s.latest.periodic)
}

// next is the Next of a derived reading, which is 0 unless a source's samples are withheld.
func (s *stream) next(v *value) time.Duration {
	for source := range s.sources() {
		if source.withheld() {
			return max(min(v.due, v.staleAt).Sub(v.born), time.Millisecond)
		}
	}
	return 0
}
