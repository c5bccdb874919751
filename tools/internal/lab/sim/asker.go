package sim

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// These are the times of query.Get, whose steps an asker follows without its goroutines.
const (
	getTimeout, resendAfter, secondLook = 2400 * time.Millisecond, 800 * time.Millisecond, 300 * time.Millisecond
	longestGet                          = 2 * getTimeout
)

// asker stands in for soma get, on one run of a node.
type asker struct {
	application
	waiting []*question
}

type question struct {
	ndn.Interest
	// done gets nil if no Data came. It is nil once it has been called.
	done func(got *answer, noRoute bool)
}

type answer struct {
	name          ndn.Name
	born, staleAt mono.Time
	exact         bool
	content       []byte
}

// values are 0 for Data that is no reading.
func (a *answer) values(age time.Duration) (value, estimate float64) {
	r, err := reading.Decode(a.content)
	if err != nil {
		return 0, 0
	}
	if value = r.Samples[len(r.Samples)-1].Value; r.Forecast != nil && a.exact && age < r.Next {
		return value, value + r.Forecast.Drift*age.Seconds()
	}
	return value, value
}

func newAsker(h *host) *asker {
	a := new(asker)
	a.application = h.attach(a.receive)
	return a
}

// keepAsking makes a request at each of some times, whether or not the last is over.
func (h *host) keepAsking(stream ndn.Name, next func() (time.Duration, bool)) {
	w := h.world
	at, more := next()
	if !more {
		return
	}
	w.After(at-w.played(), func() {
		if h.done {
			return
		}
		h.keepAsking(stream, next)
		h.visit(func(now mono.Time) {
			h.asker.get(stream, now.Add(getTimeout), true, func(got *answer) {
				r := report.Request{At: at, Node: h.Name, Stream: stream}
				if got != nil {
					r.Answered, r.Fresh, r.AgeExact, r.Age = true, w.Now() < got.staleAt, got.exact, w.Now().Sub(got.born)
					r.Wait, r.Reading = w.Now().Sub(now), got.name
					r.Value, r.Estimate = got.values(r.Age)
				}
				w.record.Requests = append(w.record.Requests, r)
			})
		})
	})
}

func (a *asker) now() mono.Time { return a.host.world.Now() }

// get asks for the newest reading until a deadline. With none, or only a stale one, it turns to the stream's holders.
func (a *asker) get(stream ndn.Name, deadline mono.Time, first bool, done func(*answer)) {
	a.express(ndn.Interest{Name: stream, CanBePrefix: true, Lifetime: getTimeout}, min(resendAfter, deadline.Sub(a.now())), func(got *answer, noRoute bool) {
		again := func(held *answer) {
			if held != nil || noRoute || a.now() >= deadline {
				done(held)
			} else {
				a.get(stream, deadline, false, done)
			}
		}
		switch {
		case got != nil && got.exact && a.now() < got.staleAt:
			done(got)
		case got != nil:
			a.lookAgain(stream, got, done)
		case first:
			a.fromHolders(stream, nil, again)
		default:
			again(nil)
		}
	})
}

func (a *asker) lookAgain(stream ndn.Name, best *answer, done func(*answer)) {
	a.express(ndn.Interest{Name: stream, CanBePrefix: true, MustBeFresh: true, Lifetime: secondLook}, secondLook, func(got *answer, _ bool) {
		if got != nil && got.name.Compare(best.name) >= 0 {
			best = got
		}
		if a.now() < best.staleAt {
			done(best)
		} else {
			a.fromHolders(stream, best, done)
		}
	})
}

func (a *asker) fromHolders(stream ndn.Name, known *answer, done func(*answer)) {
	a.host.core.Mesh.Collector.Holders(a.now(), stream, func(_ mono.Time, found []replica.Holder) {
		var newest ndn.Interest
		for _, h := range found {
			for _, span := range h.Spans {
				if name := span.Last().In(stream); h.Reachable && name.Compare(newest.Name) > 0 {
					newest = ndn.Interest{Name: name, Hint: ndn.NewHint(rpc.Region(h.Node)), Lifetime: resendAfter}
				}
			}
		}
		if newest.Name == nil || known != nil && newest.Name.Compare(known.name) <= 0 {
			a.host.later(0, func(mono.Time) { done(known) })
			return
		}
		a.express(newest, resendAfter, func(got *answer, _ bool) {
			if got == nil {
				got = known
			}
			done(got)
		})
	})
}

// express sends an Interest, and waits that long for it.
func (a *asker) express(i ndn.Interest, patience time.Duration, done func(got *answer, noRoute bool)) {
	i.HasNonce = true
	binary.BigEndian.PutUint32(i.Nonce[:], a.host.world.random.Uint32())
	q := &question{i, done}
	a.waiting = append(a.waiting, q)
	a.host.later(0, func(mono.Time) { a.send(ndn.Header{WantTrail: true}, i.Append(nil)) })
	a.host.later(patience, func(mono.Time) { a.settle(q, nil, false) })
}

func (a *asker) settle(q *question, got *answer, noRoute bool) {
	if done := q.done; done != nil {
		q.done, a.waiting = nil, slices.DeleteFunc(a.waiting, func(other *question) bool { return other == q })
		done(got, noRoute)
	}
}

func (a *asker) receive(now mono.Time, p *ndn.Packet) {
	trail := p.Header.Trail
	for _, q := range slices.Clone(a.waiting) {
		switch {
		case p.Kind == ndn.KindNack && p.Header.Nack == ndn.NackNoRoute && p.Interest.Name.Equal(q.Name) && p.Interest.MustBeFresh == q.MustBeFresh:
			a.settle(q, nil, true)
		case p.Kind == ndn.KindData && q.Matches(&p.Data) && (!q.MustBeFresh || !trail.Stale):
			got := &answer{name: p.Data.Name, born: now.Add(-trail.Age), exact: !trail.AtLeast, content: p.Data.Content}
			if got.staleAt = got.born; !trail.Stale {
				got.staleAt = got.born.Add(p.Data.Freshness)
			}
			a.settle(q, got, false)
		}
	}
}
