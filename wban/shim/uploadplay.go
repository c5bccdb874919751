package shim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file shows a batch's new samples to the rules, and makes readings of them.

// irregularFreshness is how long a reading is fresh if its signal has shown no period.
const irregularFreshness = 10 * time.Second

// cadence finds the period of a signal from the times of its samples. A signal that comes when it will, such as a weight, has none.
type cadence struct {
	// period is 0 until two steps running have been alike.
	period, lastStep time.Duration
}

func (c *cadence) note(step time.Duration) {
	isLike := func(other time.Duration) bool { return other/2 < step && step < other+other/2 }
	switch {
	case step <= 0:
		return
	case isLike(c.period):
		c.period += (step - c.period) / 4
	case isLike(c.lastStep):
		c.period = (step + c.lastStep) / 2
	}
	c.lastStep = step
}

// observeUpload applies the rules at the samples' own times, and waits a little for the node to take the alarms.
func (s *shim) observeUpload(ctx context.Context, entries []*entry) error {
	if s.monitor == nil {
		return nil
	}
	s.tempo.observed = s.tempo.at
	wereWaiting := s.untakenAlarms()
	var outdated, current []*entry
	for _, e := range entries {
		switch {
		case !e.isNew() || !s.monitor.Watches(e.Signal):
		case e.isOutdated:
			outdated = append(outdated, e)
		default:
			current = append(current, e)
		}
	}
	s.review(outdated)
	for _, e := range current {
		s.show(s.monitor, s.tempo.now(), e)
		if err := s.raiseAsOf(s.sourceTime(e.taken), 0); err != nil {
			return err
		}
	}
	if err := s.raise(0); err != nil {
		return err
	}
	// An alarm that the node cannot take now stays in the outbox, and must not hold up the readings.
	ctx, cancel := context.WithTimeout(ctx, stopTimeout)
	defer cancel()
	_ = poll(ctx, func() bool { return s.untakenAlarms() <= wereWaiting })
	return nil
}

func (s *shim) untakenAlarms() (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.outbox.alarms {
		if !a.taken {
			count++
		}
	}
	return count
}

// sourceTime returns an instant in the source's time, which may be before the shim's start.
func (s *shim) sourceTime(t time.Time) time.Duration { return s.tempo.at + t.Sub(s.tempo.due) }

func (s *shim) show(m *alarm.Monitor, now time.Duration, e *entry) {
	at := s.sourceTime(e.taken)
	m.SetUnit(e.Signal, e.Unit)
	m.ObserveSample(now, at, at, e.Signal, e.Sample)
}

// review applies the rules to outdated samples apart from the live ones, so that they can raise an episode of
// the past, and cannot clear one of the present. Each signal's newest sample ends the review.
func (s *shim) review(outdated []*entry) {
	if len(outdated) == 0 {
		return
	}
	var closing []*entry
	for _, st := range s.bySignal {
		if newest := st.uploaded.newest; slices.ContainsFunc(outdated, func(e *entry) bool { return e.stream == st }) {
			closing = append(closing, &entry{Uploaded: newest, taken: newest.Time})
		}
	}
	all := slices.Concat(outdated, closing)
	slices.SortStableFunc(all, func(a, b *entry) int { return a.taken.Compare(b.taken) })
	r := s.monitor.NewReview()
	var at time.Duration
	for _, e := range all {
		at = min(s.sourceTime(e.taken), s.tempo.now())
		s.show(r.Monitor, at, e)
		r.Collect(at)
	}
	s.monitor.Join(at, r)
}

// publishUpload publishes a stream's new samples, which are in order of time. If all are outdated, the newest reading is repeated after them.
func (s *shim) publishUpload(st *stream, entries []*entry) error {
	if len(entries) == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(entries) > 0 {
		run := entries[:readingLength(entries)]
		entries = entries[len(run):]
		d, err := s.draftUpload(st, run)
		if err != nil {
			return err
		}
		if run[0].isOutdated {
			st.outdated = append(st.outdated, d)
			continue
		}
		st.newest = d
		if err := s.emitUpToNewest(st); err != nil {
			return err
		}
	}
	if len(st.outdated) == 0 {
		return nil
	}
	return s.emitUpToNewest(st)
}

// readingLength returns how many of some samples go into the next reading. That is one, unless they are of a waveform.
func readingLength(entries []*entry) int {
	first, length := entries[0], 1
	for _, e := range entries[1:min(len(entries), publisher.BlockSamples)] {
		follows := publisher.IsWaveform(e.Time.Sub(entries[length-1].Time)) && e.Time.Sub(first.Time) < publisher.BlockSpan
		if !follows || e.Unit != first.Unit || e.Inexact != first.Inexact || e.isOutdated != first.isOutdated {
			break
		}
		length++
	}
	return length
}

// draftUpload makes one reading of some samples. An outdated one is marked as a device's stored ones are, by never being fresh.
func (s *shim) draftUpload(st *stream, run []*entry) (draft, error) {
	last := run[len(run)-1]
	d := publisher.Draft{Born: s.client.Now().Add(-time.Since(last.taken)), Reading: reading.Reading{Signal: last.Signal, Unit: last.Unit}}
	if last.IsDated || clockEpoch() > 0 {
		d.Reading.Time = last.Time
	}
	for _, e := range run {
		sample := e.Sample
		sample.Offset = e.Time.Sub(last.Time)
		d.Reading.Samples = append(d.Reading.Samples, sample)
	}
	d.Meta.SensingDelay = s.SensingDelay
	if !s.OnDemand {
		d.Meta.Class = ndn.Periodic
	}
	if last.isOutdated {
		return encode(d, last.Inexact)
	}
	for _, e := range run {
		if !st.uploaded.newest.Time.IsZero() && !e.HasWaited && !st.uploaded.newest.HasWaited {
			st.uploaded.note(e.Time.Sub(st.uploaded.newest.Time))
		}
		st.uploaded.newest = e.Uploaded
	}
	d.Meta.Freshness = cmp.Or(s.Freshness, irregularFreshness)
	if period := st.uploaded.period; period > 0 {
		d.Meta.Period = max((period * time.Duration(len(run))).Round(time.Millisecond), time.Millisecond)
		d.Meta.Freshness = cmp.Or(s.Freshness, publisher.Freshness(d.Meta.Period))
	}
	if last.HasWaited {
		d.Meta.Freshness = time.Millisecond // With none at all it would be marked as outdated, although it is the newest.
	}
	return encode(d, last.Inexact)
}
