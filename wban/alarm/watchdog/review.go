package watchdog

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

// After a cut the live rules go on from the newest reading. What was captured meanwhile comes later, as history.
// A review reads that back from the node's own history, in order of capture, and applies the rules to it too.

const (
	// A review starts once no history has come for reviewAfter, but no later than reviewWithin after the first did.
	reviewAfter, reviewWithin = 2 * time.Second, time.Minute
	// readingsAtOnce is how many of one stream are read from the disk at a time.
	readingsAtOnce = 256
	// maxSeen bounds the spans that are remembered of a stream. Beyond it, the smallest holes count as seen.
	maxSeen = 128
)

// review is the state of one wearer's reviews.
type review struct {
	// fork is the live rules as they were before the readings that they skipped, or nil.
	fork *alarm.Review
	// due is when the next review starts, and latest the latest that it may. Both matter only if due is not mono.Never.
	due, latest mono.Time
	isRunning   bool
}

func (r *review) soon(now mono.Time) {
	if r.due == mono.Never {
		r.latest = now.Add(reviewWithin)
	}
	r.due = min(now.Add(reviewAfter), r.latest)
}

// noteSkip is called just before the live rules skip some readings.
func (p *wearer) noteSkip(now mono.Time) {
	if p.review.due == mono.Never || p.review.fork == nil {
		p.review.fork = p.monitor.Fork()
	}
	p.review.soon(now)
}

// OnHistory must hear whenever a stream's history has gained blocks.
func (w *Watchdog) OnHistory(now mono.Time, stream ndn.Name) {
	if p, _ := w.known(stream); p != nil {
		p.review.soon(now)
		w.tickSoon(now)
	}
}

// pass is one review.
type pass struct {
	*alarm.Review
	wearer *wearer
	queues []*backlog
	// last is the time of the last sample that it has reviewed.
	last time.Duration
}

// backlog is the readings of one signal that a pass has yet to review.
type backlog struct {
	signal   string
	unread   reading.Spans
	read     []ndn.Aged
	reviewed reading.Spans
}

func (w *Watchdog) startReview(now mono.Time, p *wearer) {
	if now < p.review.due || p.review.isRunning || !p.monitor.CanJoin() {
		return
	}
	p.review.due = mono.Never
	r := &pass{Review: p.review.fork, wearer: p}
	if r.Review == nil {
		r.Review = p.monitor.NewReview()
	}
	for _, signal := range slices.Sorted(maps.Keys(p.signals)) {
		if unread := w.config.History.Spans(p.stream(signal)).Without(p.signals[signal].seen); len(unread) > 0 && r.Watches(signal) {
			r.queues = append(r.queues, &backlog{signal: signal, unread: unread})
		}
	}
	if len(r.queues) > 0 {
		p.review.fork = nil
		p.review.isRunning = true
		w.continueReview(now, r)
	}
}

// continueReview takes the earliest reading of any signal, again and again, until it has to wait for the disk.
func (w *Watchdog) continueReview(now mono.Time, r *pass) {
	for !r.IsFull() {
		var earliest *backlog
		for _, q := range r.queues {
			if len(q.read) == 0 && len(q.unread) > 0 {
				w.readOn(now, r, q)
				return
			}
			if len(q.read) > 0 && (earliest == nil || q.read[0].Born < earliest.read[0].Born) {
				earliest = q
			}
		}
		if earliest == nil {
			break
		}
		r.take(earliest)
	}
	w.finishReview(now, r)
}

func (w *Watchdog) readOn(now mono.Time, r *pass, q *backlog) {
	span := q.unread[0]
	span.To = min(span.To, span.From+readingsAtOnce-1)
	q.unread = q.unread.Without(reading.Spans{span})
	var positions []reading.Position
	for at := span.First(); span.Has(at); at = at.Next() {
		positions = append(positions, at)
	}
	w.config.History.GetAll(now, r.wearer.stream(q.signal), positions, func(now mono.Time, found []ndn.Aged, err error) {
		if err != nil {
			r.wearer.review.soon(now) // What could not be read is not marked as seen.
		}
		q.read = slices.DeleteFunc(found, func(packet ndn.Aged) bool { return packet.Wire == nil })
		// The next step waits for Wake, so that a long review never keeps the node from other work.
		w.resumed = append(w.resumed, r)
		w.resumeAt = now
	})
}

// take reviews the first reading that has been read of a signal.
func (r *pass) take(q *backlog) {
	packet := q.read[0]
	q.read = q.read[1:]
	var d ndn.Data
	if d.Parse(packet.Wire) != nil {
		return
	}
	at, _ := reading.PositionOf(d.Name)
	q.reviewed = q.reviewed.Add(reading.Only(at))
	content, err := reading.Decode(d.Content)
	if err != nil || packet.Born < r.wearer.since {
		return
	}
	r.SetUnit(q.signal, content.Unit)
	for _, sample := range content.Samples {
		r.last = packet.Born.Add(sample.Offset + d.Spread).Sub(r.wearer.since)
		r.ObserveSample(r.last, r.last, r.last, q.signal, sample)
	}
	r.Collect(r.last)
}

func (w *Watchdog) finishReview(now mono.Time, r *pass) {
	p := r.wearer
	p.review.isRunning = false
	if present, _ := w.wearers.Get(p.name); present != p {
		return // It has been erased meanwhile.
	}
	if r.IsFull() {
		p.review.soon(now)
	}
	for _, q := range r.queues {
		if o := p.signals[q.signal]; o != nil {
			o.seen = o.seen.Union(q.reviewed).Coarsen(maxSeen)
		}
	}
	p.monitor.Join(r.last, r.Review)
	w.touch(now, p)
}
