package derive

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

// An alarm rule on a derived stream must see every sample of that stream's sources. While a source withholds
// samples, the derived readings are marked as a paced sensor's are. The node with the alarm rule then sends a
// lease for every sample, and the sources are "watched" until that lease runs out: they are asked for every
// sample, and collected.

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
		for _, source := range s.sources {
			e.watch(now, source, now.Add(answer.Term))
		}
	}
	_ = from.ReplyAged(answer.Data(i.Name, e.signer), ndn.Trail{}) // If the answer is lost, the lease is sent again.
}

func (e *Engine) watch(now mono.Time, source *stream, until mono.Time) {
	// Ask only when the watch starts, or nodes whose rules form a cycle would pass leases round for ever.
	if !source.watched && source.latest != nil && source.latest.paced {
		e.node.unpace(now, source.name)
	}
	source.watched, source.watchedUntil = true, max(source.watchedUntil, until)
	e.serveAt = now
	e.node.collect(now, source.name, source.watchedUntil)
}

// serveWatched fetches a watched source whose readings are not periodic, and so may not be collected. When the
// watch ends it makes the rules publish again, since the new reading is what prompts the next lease.
func (e *Engine) serveWatched(now mono.Time, source *stream) {
	if source.watchedUntil <= now {
		source.watched = false
		if source.withheld() {
			source.changed = true
			e.evaluateAt = now
		}
		return
	}
	e.serveAt = min(e.serveAt, source.watchedUntil)
	if source.latest == nil || !source.latest.periodic {
		e.keepFresh(now, source, source.watchedUntil)
	}
}

// withheld reports whether some of a source's samples do not reach this node, and no watch is asking for them.
func (s *stream) withheld() bool {
	return !s.watched && s.latest != nil && (s.latest.paced || !s.latest.periodic)
}

// next is the Next of a derived reading, which is 0 unless a source's samples are withheld.
func (s *stream) next(v *value) time.Duration {
	if !slices.ContainsFunc(s.sources, (*stream).withheld) {
		return 0
	}
	return max(min(v.due, v.staleAt).Sub(v.born), time.Millisecond)
}
