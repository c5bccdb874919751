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
	// requestTimeout is how long a request waits for its inputs to be fetched. It is then answered with what there
	// is.
	requestTimeout = 700 * time.Millisecond
	maxRequests    = 1024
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
	// awaited is set from a fetch until upstream answers or refuses it. On a slow link that is later than the end
	// of busy.
	awaited bool
	// askAt is the earliest fetch for a new request, and retryAt the earliest for any other reason.
	askAt, retryAt mono.Time
	pause          time.Duration
	// uncounted is the requests for derived streams that have yet to be counted, in the store, as requests for
	// this input.
	uncounted  int
	unreadable bool
	// heard is set once it has had a reading, even if that has been erased since.
	heard bool
	// watched is set while an alarm rule's lease holds on a stream that needs it.
	watched      bool
	watchedUntil mono.Time

	fetches, refreshes uint64
	yield, delay       float64 // These are the share of fetches that brought something new, and their mean seconds.
}

// ask handles an Interest under a derived stream, and may retain i and from. Own is set if a node sent the
// Interest of its own accord. Any fetch that it causes is then charged to the refresh budget.
func (e *Engine) ask(now mono.Time, s *stream, i *ndn.Interest, own bool, from publisher.Asker) {
	if lease.IsLease(s.name, i.Name) {
		e.lease(now, s, i, from)
		return
	}
	if at, ok := s.publisher.Claim(i); ok && s.jumpPast(at) && s.latest != nil {
		e.unsent = append(e.unsent, unsent{s, s.latest})
	}
	e.serveAt = now
	if s.latest == nil {
		e.evaluateAt = now // The stream may have been erased while its inputs were not.
	}
	if !i.Name.Equal(s.name) || !i.CanBePrefix || len(e.requests) == maxRequests {
		if !own && i.Name.HasPrefix(s.publisher.Next().In(s.name)) {
			s.awaitedUntil = max(s.awaitedUntil, from.Expiry())
		}
		s.publisher.Ask(now, i, from)
		return
	}
	for _, source := range s.sources {
		if !source.busy && !source.latest.fresh(now) && source.askAt <= now {
			e.fetch(now, source, own)
		}
	}
	if i.MustBeFresh && !own {
		s.awaitedUntil = max(s.awaitedUntil, from.Expiry())
	}
	e.requests = append(e.requests, request{s, i, from, now.Add(min(requestTimeout, from.Expiry().Sub(now)*3/4))})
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
		s.busy = false
		e.serveAt = now
		if !s.latest.fresh(now.Add(askGap)) {
			s.pause = min(max(2*s.pause, shortestPause), longestPause)
			s.retryAt = now.Add(s.pause)
		}
	})
	if !s.busy {
		s.retryAt = now.Add(time.Second) // The budget is spent.
		return
	}
	s.askAt = now.Add(askGap)
	if own {
		s.refreshes++
	} else {
		s.fetches++
		s.uncounted = max(s.uncounted-1, 0) // The fetch itself counts as a request.
	}
}

// serve answers the requests that are ready, fetches for the Interests that still wait, and works out when there
// will next be something to fetch.
func (e *Engine) serve(now mono.Time) {
	e.answer(now)
	for _, s := range e.derived {
		if s.awaitedUntil > now {
			e.keepFresh(now, s, s.awaitedUntil)
		}
	}
	for _, s := range e.streams.All() {
		if s.watched {
			e.serveWatched(now, s)
		}
	}
	e.relaying = true
	for _, s := range e.streams.All() {
		for ; s.uncounted > 0; s.uncounted-- {
			e.node.count(now, s.name)
		}
		if s.rule == nil && !s.busy && s.latest != nil && s.evidence(now).used() && s.dueAt() > now {
			e.reviewAt = min(e.reviewAt, s.dueAt())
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

// answer ends each request whose inputs have been fetched, or whose time is up.
func (e *Engine) answer(now mono.Time) {
	ready := func(r request) bool {
		return r.deadline <= now || !slices.ContainsFunc(r.stream.below, func(s *stream) bool { return s.busy })
	}
	if slices.ContainsFunc(e.requests, ready) && e.evaluateAt != mono.Never {
		e.evaluate(now)
		e.send(now)
	}
	e.serveAt = mono.Never
	e.requests = slices.DeleteFunc(e.requests, func(r request) bool {
		switch {
		case !ready(r):
			e.serveAt = min(e.serveAt, r.deadline)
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
	for _, source := range s.sources {
		switch at := source.dueAt(); {
		case source.busy:
		case at <= now:
			e.fetch(now, source, false)
		case at < until:
			e.serveAt = min(e.serveAt, at)
		}
	}
}
