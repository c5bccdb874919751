package desk

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
)

// Sink is a way of telling people about alarms. The numbers are saved with each alarm.
type Sink int

// The sinks.
const (
	Command Sink = iota
	Webhook
)

const (
	// After a failure, an episode waits for a time that doubles between these.
	minRetry, maxRetry = time.Second, 5 * time.Minute
	// An alarm of low priority waits lowFactor times as long for each reminder.
	lowFactor = 5
	// lastLevelOnceEnded is the highest level for an episode that has ended.
	lastLevelOnceEnded = 3
	// maxServed bounds the wearers whose last turn is remembered.
	maxServed = 16384
)

// queue is what one sink has in memory. What it has been told is saved with each alarm.
type queue struct {
	// turns counts the notifications, and served has the turn that each subject had last.
	turns  uint64
	served map[string]uint64
	// delays has the episodes that wait after a failure, or whose reminder is due early, by the serial of their first event.
	delays map[uint64]delay
}

type delay struct {
	retryAt mono.Time
	pause   time.Duration
	remind  bool
}

// Notification is one alarm for one sink. Call Settle once the sink has answered.
type Notification struct {
	alarm.Report
	alarm  *custody.Alarm
	sink   Sink
	closes bool
}

// candidate is a notification that is or will be due.
type candidate struct {
	alarm *custody.Alarm
	level int
	due   mono.Time
	// closes is set if it says that a person has ended the episode, for which there is no event.
	closes bool
}

// Next returns what a sink should be told now, among the alarms of one priority. If there is nothing, it
// returns when to ask again, unless an alarm changes first. Call it for one priority from one goroutine only.
//
// News goes before reminders. Wearers take turns, so one who floods delays another by a single notification.
func (d *Desk) Next(now mono.Time, sink Sink, priority alarm.Priority) (n *Notification, again mono.Time) {
	again = mono.Never
	if !d.Has[sink] {
		return nil, again
	}
	q := &d.queues[sink]
	var best *candidate
	for _, e := range d.Custody.Episodes() {
		if e.Events[0].Priority != priority {
			continue
		}
		c, ok := d.candidateOf(e, sink)
		switch {
		case !ok:
		case c.due > now:
			again = min(again, c.due)
		case best == nil || q.compare(&c, best) < 0:
			best = &c
		}
	}
	if best == nil {
		return nil, again
	}
	q.serve(string(best.alarm.Of.Subject))
	n = &Notification{Report: d.report(now, best.alarm), alarm: best.alarm, sink: sink, closes: best.closes}
	if best.level > 1 {
		n.Report = d.summary(now, best.alarm.Of)
	}
	if best.closes {
		n.Event = alarm.Event{}.Kind()
	}
	n.Level = best.level
	return n, now
}

func (q *queue) compare(a, b *candidate) int {
	return cmp.Or(cmp.Compare(min(a.level, 2), min(b.level, 2)), cmp.Compare(q.served[string(a.alarm.Of.Subject)], q.served[string(b.alarm.Of.Subject)]))
}

func (q *queue) serve(subject string) {
	if q.served == nil || len(q.served) == maxServed {
		q.served = map[string]uint64{}
	}
	q.turns++
	q.served[subject] = q.turns
}

func (q *queue) setDelay(e *custody.Episode, d delay) {
	if q.delays == nil {
		q.delays = map[uint64]delay{}
	}
	q.delays[e.Events[0].Serial] = d
}

// candidateOf returns an episode's first event that a sink has yet to hear of, or else its next reminder.
func (d *Desk) candidateOf(e *custody.Episode, sink Sink) (c candidate, ok bool) {
	wait := d.queues[sink].delays[e.Events[0].Serial]
	for _, a := range e.Events {
		if isNews(a, sink) && (!a.Raised && wasRaisedTo(e, sink) || d.pauseOf(e) == nil) {
			return candidate{alarm: a, level: 1, due: max(wait.retryAt, a.KeyDue)}, true
		}
	}
	if e.Marks().Ended && e.IsUncleared() && wasRaisedTo(e, sink) && !e.Latest().Notices[sink].IsClosed {
		return candidate{alarm: e.Latest(), level: 1, due: wait.retryAt, closes: true}, true
	}
	lead := e.Lead()
	last := lead.Notices[sink]
	if last.Level == 0 || !lead.Raised || e.Acknowledged() || d.pauseOf(e) != nil {
		return c, false
	}
	if wait.remind {
		return candidate{alarm: lead, level: last.Level + 1, due: wait.retryAt}, true
	}
	if d.Escalate == 0 || !e.Active() && (lead.Technical || last.Level >= lastLevelOnceEnded || d.isSuperseded(e)) {
		return c, false
	}
	interval := d.Escalate
	if lead.Priority == alarm.Low {
		interval *= lowFactor
	}
	return candidate{alarm: lead, level: last.Level + 1, due: max(last.At.Add(interval), wait.retryAt)}, true
}

// isNews reports whether a sink has yet to hear of an event. An acknowledgement spares it the
// event, unless that clears an alarm which the sink has heard of: a siren must be switched off again.
// For the same reason a cleared event is repeated after any later raised one, such as a reminder.
func isNews(a *custody.Alarm, sink Sink) bool {
	if a.State == 0 {
		return false
	}
	told := a.Notices[sink]
	if told.WasOutline && a.State < alarm.Acknowledged {
		return true
	}
	if told.Level > 0 {
		isLater := func(other *custody.Alarm) bool {
			return other.Raised && other.Notices[sink].Level > 0 && other.Notices[sink].At > told.At
		}
		return !a.Raised && !a.Of.IsUncleared() && slices.ContainsFunc(a.Of.Events, isLater)
	}
	// If the raised events have been retired, the sink may well have heard of them.
	isAlone := a.Episode != "" && !a.Of.Lead().Raised
	return a.State < alarm.Acknowledged || !a.Raised && (isAlone || wasRaisedTo(a.Of, sink))
}

func wasRaisedTo(e *custody.Episode, sink Sink) bool {
	return slices.ContainsFunc(e.Events, func(a *custody.Alarm) bool { return a.Raised && a.Notices[sink].Level > 0 })
}

// isSuperseded reports whether a later episode of the same condition has come.
func (d *Desk) isSuperseded(e *custody.Episode) bool {
	for _, other := range slices.Backward(d.Custody.EpisodesOf(e.Subject)) {
		if other.Condition() == e.Condition() {
			return other != e
		}
	}
	return false
}

// remindNow makes an episode's next reminder due.
func (d *Desk) remindNow(e *custody.Episode) {
	for sink := range d.queues {
		if e.Lead().Notices[sink].Level > 0 {
			d.queues[sink].setDelay(e, delay{remind: true})
		}
	}
}

// Settle takes the outcome of a notification. A success is saved only now, so a crash can repeat a notification but cannot skip one.
func (d *Desk) Settle(now mono.Time, n *Notification, succeeded bool) {
	q := &d.queues[n.sink]
	e := n.alarm.Of
	wait := q.delays[e.Events[0].Serial]
	if succeeded {
		delete(q.delays, e.Events[0].Serial)
		d.Custody.Notify(now, n.alarm, int(n.sink), custody.Notice{Level: n.Level, At: now, IsClosed: n.closes})
		return
	}
	wait.pause = min(max(2*wait.pause, minRetry), maxRetry)
	wait.retryAt = now.Add(wait.pause)
	q.setDelay(e, wait)
}

// Awaits implements custody.Follower.
func (d *Desk) Awaits(a *custody.Alarm) bool {
	return d.Has[Command] && isNews(a, Command) || d.Has[Webhook] && isNews(a, Webhook)
}

// AlarmRemoved implements custody.Follower.
func (d *Desk) AlarmRemoved(serial uint64) {
	for _, q := range d.queues {
		delete(q.delays, serial)
	}
}
