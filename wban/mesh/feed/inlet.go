package feed

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file is how a subscriber keeps its subscriptions at one neighbour. What then arrives is handled in receive.go.

const (
	// settleTime lets changes that come together share a call, and lets a bundle that was overtaken still arrive.
	settleTime = 20 * time.Millisecond
	// After a failed call the pause doubles from the first to the second.
	shortestPause, longestPause = 100 * time.Millisecond, 2 * time.Second
	// An inlet with no subscriptions is closed after this many failed calls. Its outlet then lapses by itself.
	maxFarewells = 3
	// While ages may be overstated by more than looseClock, the clocks are compared again after a pause that doubles from firstRecheck.
	looseClock, firstRecheck = 100 * time.Millisecond, 2 * time.Second
	// changeBytes allows for what a change takes beside its names.
	changeBytes = 8
)

// pace has the times and sizes that suit a kind of link.
type pace struct {
	renewal, lifetime time.Duration
	// grace is how late a periodic reading may be, beyond half its period, before the neighbour is asked whether it is still there.
	grace time.Duration
	// tolerated is how many calls must fail before another next hop is preferred.
	tolerated int
	// callBytes bounds the changes in one call.
	callBytes int
}

func (f *Feed) paceOn(face uint64) pace {
	switch {
	case f.Router.Slack(nil, face) > 0:
		return pace{renewal: longestRenewal, lifetime: 4 * time.Second, grace: 30 * time.Second, tolerated: 2, callBytes: 400}
	case f.isRadio(face):
		return pace{renewal: time.Minute, lifetime: 4 * time.Second, grace: 3 * time.Second, tolerated: 2, callBytes: 400}
	}
	return pace{renewal: 30 * time.Second, lifetime: time.Second, grace: 200 * time.Millisecond, tolerated: 1, callBytes: 2500}
}

// topicKey names a topic, which may be in use no longer.
type topicKey struct{ source, stream string }

// inlet is this node's subscriptions at one neighbour, for one term.
type inlet struct {
	link
	pace pace
	term uint64
	// topics counts the subscriptions, and changed queues those that the neighbour has yet to be told of.
	topics  int
	changed changelog.Log[topicKey]

	calls    uint64
	calling  bool
	callAt   mono.Time
	failures int           // in a row
	trip     time.Duration // of the last call that was answered
	recheck  time.Duration
	// turnUntil is when its last call on a radio stops holding up others.
	turnUntil mono.Time

	// clock is nil until a call has been answered. No bundle can be dated before that.
	clock     *clock
	templates map[uint64]*template // by number
	// expected is the serial of the next bundle.
	expected uint64
	missed   serials
	// refused has the bundles with a reading whose signature failed.
	refused serials
	// period is the shortest of the fresh periodic readings since the last call, or 0. Without another bundle, one is overdue at overdueAt.
	period    time.Duration
	overdueAt mono.Time
}

func (in *inlet) nextWake() mono.Time {
	if in.calling {
		return mono.Never
	}
	return min(in.callAt, in.overdueAt)
}

// inletFor returns the inlet on a face, and opens it if need be. It returns nil if no neighbour is heard there.
func (f *Feed) inletFor(now mono.Time, face uint64) *inlet {
	in := f.inlets[face]
	if neighbour := f.neighbourOn(face); in == nil && neighbour != (peer{}) {
		f.terms++
		in = &inlet{
			link: link{face, neighbour}, pace: f.paceOn(face), term: f.terms, recheck: firstRecheck,
			templates: map[uint64]*template{}, callAt: mono.Never, overdueAt: mono.Never,
		}
		f.inlets[face] = in
		f.callBy(in, now.Add(settleTime))
	}
	return in
}

// closeInlet ends a term. The sources that used it take another way, or the same in a new term.
func (f *Feed) closeInlet(now mono.Time, in *inlet) {
	delete(f.inlets, in.face)
	f.reroute(now, in)
}

// ask changes the level of a topic at its source's inlet.
func (f *Feed) ask(now mono.Time, t *topic, level Level) {
	in := t.source.inlet
	switch {
	case t.asked == None:
		in.topics++
	case level == None:
		in.topics--
		in.setTemplate(t, nil)
	}
	t.asked = level
	in.changed.Enqueue(topicKey{string(t.source.name), string(t.stream)})
	f.callBy(in, now.Add(settleTime))
}

// callBy has a call made no later than an instant, or once the one that is under way has been answered.
// It does not cut short the pause after a failure.
func (f *Feed) callBy(in *inlet, at mono.Time) {
	if in.failures == 0 {
		in.callAt = min(in.callAt, at)
	}
	f.wakeBy(in.nextWake())
}

func (f *Feed) call(now mono.Time, in *inlet) {
	in.pace = f.paceOn(in.face)
	in.calls++
	q := request{
		Incarnation: f.Router.Self().Incarnation, Term: in.term, Number: in.calls, Opens: in.clock == nil,
		Renewal: uint16(in.pace.renewal / time.Second), Changes: f.takeChanges(in), Missed: in.missed,
	}
	in.missed = serials{}
	in.calling = true
	in.callAt, in.overdueAt = mono.Never, mono.Never
	in.period = 0
	sentAt := now
	lifetime := max(in.pace.lifetime<<min(in.failures/2, 2), 3*in.trip)
	via := rpc.Via{Node: in.neighbour(), Face: in.face}
	if f.isRadio(in.face) { // On a full channel the call would wait behind bundles until its time was up.
		via.Urgency = ndn.UrgentControl
	}
	rpc.CallTimed(now, f.Port, via, rpc.VerbSubscribe, q, lifetime, func(now mono.Time, a *answer, notBefore mono.Time) {
		in.calling = false
		if now < in.turnUntil {
			f.wakeBy(now) // Another may be waiting for its turn.
		}
		switch {
		case f.inlets[in.face] != in:
		case a == nil:
			f.onFailure(now, in, q)
		case !a.Known:
			f.closeInlet(now, in)
		default:
			in.trip = now.Sub(sentAt)
			f.onAnswer(now, in, a, notBefore)
		}
	})
}

// takeChanges returns as many of the queued changes as fit a call.
func (f *Feed) takeChanges(in *inlet) (changes []change) {
	for size := 0; size < in.pace.callBytes && in.changed.Len() > 0; {
		key, _ := in.changed.Pop()
		c := change{Source: []byte(key.source), Stream: []byte(key.stream)}
		if t := f.findTopic(c.Source, c.Stream); t != nil && t.source.inlet == in {
			c.Level = t.asked
		}
		changes = append(changes, c)
		size += len(c.Source) + len(c.Stream) + changeBytes
	}
	return changes
}

func (f *Feed) onFailure(now mono.Time, in *inlet, q request) {
	for _, c := range q.Changes {
		in.changed.Enqueue(topicKey{string(c.Source), string(c.Stream)})
	}
	in.missed = in.missed.join(q.Missed)
	in.failures++
	in.callAt = now.Add(min(shortestPause<<min(in.failures-1, 8), longestPause))
	f.wakeBy(in.callAt)
	if in.peer != f.neighbourOn(in.face) || in.topics == 0 && in.failures >= maxFarewells {
		f.closeInlet(now, in)
	} else {
		f.reroute(now, in)
	}
}

func (f *Feed) onAnswer(now mono.Time, in *inlet, a *answer, notBefore mono.Time) {
	in.failures = 0
	if in.topics == 0 && in.changed.Len() == 0 {
		f.dismiss(in)
		return
	}
	in.clock = in.clock.compared(now, a, notBefore)
	f.callBy(in, now.Add(in.pace.renewal))
	if now.Sub(in.clock.at) > looseClock && in.recheck < in.pace.renewal {
		f.callBy(in, now.Add(in.recheck))
		in.recheck *= 2
	}
	if in.changed.Len() > 0 {
		f.callBy(in, now)
	}
	f.expect(now, in, a.Sent)
}

// dismiss ends an inlet that has no subscriptions left. A source that still points to it asks for nothing, and finds its way again when it does.
func (f *Feed) dismiss(in *inlet) {
	delete(f.inlets, in.face)
	for _, s := range f.sources {
		if s.inlet == in {
			s.inlet = nil
		}
	}
}

// expect notes that the outlet has sent a number of bundles, and reports those that have not come.
func (f *Feed) expect(now mono.Time, in *inlet, sent uint64) {
	f.miss(now, in, serials{From: in.expected, Until: sent})
	in.expected = max(in.expected, sent)
}

// miss has the latest of each topic in some bundles sent again.
func (f *Feed) miss(now mono.Time, in *inlet, bundles serials) {
	in.missed = in.missed.join(bundles)
	if !in.missed.isEmpty() {
		f.callBy(in, now.Add(max(settleTime, in.trip)))
	}
}

// RetryRefused asks again for the readings whose signatures have failed. Call it when the node has learned of new keys.
func (f *Feed) RetryRefused(now mono.Time) {
	for _, in := range f.inlets {
		f.miss(now, in, in.refused)
		in.refused = serials{}
	}
}
