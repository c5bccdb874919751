package derive

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	// patience is how long a request waits for its inputs, before it gets what there is.
	patience    = 700 * time.Millisecond
	maxRequests = 1024
	// askGap is the least time between the fetches of one source that requests can cause.
	askGap = 100 * time.Millisecond
	// Fetches that bring nothing fresh are repeated after a pause, which doubles between these.
	shortestPause, longestPause = 250 * time.Millisecond, 4 * time.Second
	// smoothing is the weight of the latest fetch in a source's yield and delay.
	smoothing = 0.2
)

// request is an Interest that waits for its inputs to be fetched.
type request struct {
	stream   *stream
	interest *ndn.Interest
	from     publisher.Asker
	deadline mono.Time
}

// fetching is how a source is fetched, and how that has gone.
type fetching struct {
	busy bool
	// awaited is set from a fetch until upstream answers or refuses it, which on a slow link is after it has ended here.
	awaited bool
	// askAt is the earliest fetch for a new request, and retryAt the earliest for any other reason.
	askAt, retryAt mono.Time
	pause          time.Duration
	// owed counts the requests for it that the node has yet to hear of.
	owed       int
	unreadable bool
	// heard is set once it has had a reading, even if that has been erased since.
	heard bool
	// watched is set while an alarm rule's lease holds on a stream that needs it.
	watched      bool
	watchedUntil mono.Time

	fetches, refreshes uint64
	yield, delay       float64 // the share that brought something new, and seconds
}

// ask takes an Interest under a derived stream, and keeps i and from. Own marks one that a
// node sent of its own accord: that is no reason to spend a sensor's energy beyond the budget.
func (e *Engine) ask(now mono.Time, s *stream, i *ndn.Interest, own bool, from publisher.Asker) {
	if lease.IsLease(s.name, i.Name) {
		e.lease(now, s, i, from)
		return
	}
	if at, ok := s.publisher.Claim(i); ok && s.outdo(at) && s.latest != nil {
		e.unsent = append(e.unsent, unsent{s, s.latest})
	}
	if e.tendAt = now; s.latest == nil {
		e.workAt = now // it may have been erased, and not its inputs
	}
	if !i.Name.Equal(s.name) || !i.CanBePrefix || len(e.requests) == maxRequests {
		if !own && i.Name.HasPrefix(s.publisher.Next().In(s.name)) {
			s.awaitedUntil = max(s.awaitedUntil, from.Expiry())
		}
		s.publisher.Ask(now, i, from)
		return
	}
	for source := range s.sources() {
		if !source.busy && !source.latest.fresh(now) && source.askAt <= now {
			e.fetch(now, source, own)
		}
	}
	if i.MustBeFresh && !own {
		s.awaitedUntil = max(s.awaitedUntil, from.Expiry())
	}
	e.requests = append(e.requests, request{s, i, from, now.Add(min(patience, from.Expiry().Sub(now)*3/4))})
}

func (e *Engine) fetch(now mono.Time, s *stream, own bool) {
	began, before := now, s.latest
	s.busy = e.node.fetch(now, s.name, own, func(now mono.Time) {
		var news float64
		if s.latest != before {
			news = 1
		}
		s.yield += smoothing * (news - s.yield)
		s.delay += smoothing * (now.Sub(began).Seconds() - s.delay)
		if s.busy, e.tendAt = false, now; !s.latest.fresh(now.Add(askGap)) {
			s.pause = min(max(2*s.pause, shortestPause), longestPause)
			s.retryAt = now.Add(s.pause)
		}
	})
	switch {
	case !s.busy:
		s.retryAt = now.Add(time.Second)
	case own:
		s.askAt, s.refreshes = now.Add(askGap), s.refreshes+1
	default:
		s.askAt, s.fetches, s.owed = now.Add(askGap), s.fetches+1, max(s.owed-1, 0)
	}
}

// tend serves those who have asked, and works out when there will next be something to fetch.
func (e *Engine) tend(now mono.Time) {
	e.answer(now)
	for _, s := range e.derived {
		if s.awaitedUntil > now {
			e.keepFresh(now, s, s.awaitedUntil)
		}
	}
	for _, s := range e.streams.All() {
		if s.watched {
			e.tendWatched(now, s)
		}
	}
	e.relaying = true
	for _, s := range e.streams.All() {
		for ; s.owed > 0; s.owed-- {
			e.node.count(now, s.name)
		}
		if s.rule == nil && !s.busy && s.latest != nil && s.evidence(now).used() {
			if at := s.dueAt(); at > now {
				e.reviewAt = min(e.reviewAt, at)
			}
		}
	}
	e.relaying = false
}

// dueAt is when a source is next worth fetching.
func (s *stream) dueAt() mono.Time {
	if s.latest == nil {
		return s.retryAt
	}
	return max(s.latest.staleAt, s.retryAt)
}

func (e *Engine) answer(now mono.Time) {
	ready := func(r request) bool {
		return r.deadline <= now || !slices.ContainsFunc(r.stream.below, func(s *stream) bool { return s.busy })
	}
	if slices.ContainsFunc(e.requests, ready) && e.workAt != mono.Never {
		e.work(now)
		e.send(now)
	}
	e.tendAt = mono.Never
	e.requests = slices.DeleteFunc(e.requests, func(r request) bool {
		switch {
		case !ready(r):
			e.tendAt = min(e.tendAt, r.deadline)
			return false
		case r.stream.latest == nil && !slices.ContainsFunc(r.stream.below, func(s *stream) bool { return s.awaited && !s.unreadable }):
			r.from.Refuse(ndn.NackNoRoute)
		default:
			r.stream.publisher.Ask(now, r.interest, r.from)
		}
		return true
	})
}

// keepFresh fetches each source as it goes stale, for somebody who waits for the next reading.
func (e *Engine) keepFresh(now mono.Time, s *stream, until mono.Time) {
	for source := range s.sources() {
		switch at := source.dueAt(); {
		case source.busy:
		case at <= now:
			e.fetch(now, source, false)
		case at < until:
			e.tendAt = min(e.tendAt, at)
		}
	}
}
