package shim

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// A read that takes half a step, within these bounds, has waited for its sample.
	minBlocked, maxBlocked = time.Millisecond, 20 * time.Millisecond
	// A replay that falls this far behind does not catch up, but goes on from where it is.
	maxLate   = time.Second
	endOfTime = 2 * units.MaxDuration
)

// delivery is a sample whose Due is set, or an error.
type delivery struct {
	source.Sample
	err error
}

// read runs the source apart, since a live one may block past the shim's end.
//
// A recording's samples are due at its own pace. But one that had to be waited for has
// only just come, so it is due now, and the pace counts on from there. A sample that was
// read live says for itself when it was due.
func read(ctx context.Context, src source.Source, speed float64) <-chan delivery {
	style := publisher.Style{Speed: speed}
	deliveries := make(chan delivery, publisher.BlockSamples)
	origin := time.Now()
	go func() {
		for d := (delivery{}); d.err == nil; {
			asked, before := time.Now(), d.At
			d.Sample, d.err = src.Next()
			halfStep := min(max(style.Real(d.At-before)/2, minBlocked), maxBlocked)
			if src.Live() && time.Since(asked) >= halfStep {
				origin = time.Now().Add(-style.Real(d.At))
			}
			if d.Due.IsZero() {
				d.Due = origin.Add(style.Real(d.At))
			}
			select {
			case deliveries <- d:
			case <-ctx.Done():
				return
			}
		}
	}()
	return deliveries
}

// play publishes each sample when its time comes, until ctx ends.
func (s *shim) play(ctx context.Context, deliveries <-chan delivery) (err error) {
	quiet := time.NewTimer(0) // A source that pauses must not hold back half a block.
	defer quiet.Stop()
	s.tempo.due = time.Now()
	if d := s.inHand; d != nil {
		s.inHand = nil
		err = s.take(ctx, *d)
	}
	for err == nil {
		var tick, stalled <-chan time.Time
		if s.monitor != nil && len(deliveries) == 0 {
			tick = time.After(time.Until(s.realTime(s.tempo.nextTick)))
		}
		withholder, deadline := s.firstWithholder()
		if withholder != nil && len(deliveries) == 0 {
			stalled = time.After(time.Until(s.realTime(deadline)))
		}
		select {
		case <-stalled:
			if len(deliveries) == 0 {
				err = s.release(withholder)
			}
		case <-tick:
			if len(deliveries) == 0 {
				err = s.tick()
			}
		case <-s.moveTimer():
			if len(deliveries) == 0 && time.Now().After(s.itinerary.NextAt) {
				err = s.leave(ctx)
			}
		case b := <-s.briefings:
			err = s.takeBriefing(ctx, b)
		case batch := <-s.uploads():
			err = s.takeUpload(ctx, batch)
		case <-s.idleTimer():
			err = ErrIdle
		case d := <-deliveries:
			quiet.Reset(2 * publisher.BlockSpan)
			err = s.take(ctx, d)
		case <-quiet.C:
			if len(deliveries) == 0 {
				err = s.flush(ctx, endOfTime)
			}
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
	}
	return err
}

func (s *shim) take(ctx context.Context, d delivery) error {
	if errors.Is(d.err, io.EOF) {
		return s.finish(ctx)
	}
	if d.err != nil {
		return SourceError{d.err}
	}
	if s.isNextWearers(d.Sample) {
		s.inHand = &d
		return s.leave(ctx)
	}
	if s.isFormerWearers(d.Sample) {
		return nil
	}
	st, err := s.streamOf(d.Signal)
	if err != nil {
		return err
	}
	s.tempo.at = d.At
	s.tempo.due = d.Due
	if err := cmp.Or(s.flush(ctx, d.At), s.releaseBefore(ctx, d.At)); err != nil {
		return err
	}
	if d.Missing && (d.FromMemory || d.Outdated) {
		return nil
	}
	if d.Missing {
		if err := s.observeMissing(ctx, st, d.Sample); err != nil {
			return err
		}
	}
	if d.Outdated {
		return s.holdOutdated(st, d.Sample)
	}
	if !d.Missing {
		if len(st.block.Samples) > 0 && !shareClock(st.last, d.Sample) {
			if err := s.publish(ctx, st); err != nil {
				return err
			}
		}
		if st.block.Unit == "" && !st.last.Reading().InRange() { // A signal that began with words shows its unit with its first number.
			st.block.Unit = s.source.Signals()[d.Signal].Unit
		}
		st.last = d.Sample
	}
	if d.FromMemory {
		return s.publishStored(st, d.Sample)
	}
	if !st.block.Add(d.Sample) {
		return nil
	}
	return s.publish(ctx, st)
}

// finish publishes and seals what is left at the source's end.
func (s *shim) finish(ctx context.Context) error {
	if err := cmp.Or(s.flush(ctx, endOfTime), s.releaseAll()); err != nil {
		return err
	}
	s.sealSpools(ctx)
	if s.monitor != nil && s.monitor.HasRules() {
		s.monitor.RaiseFault(s.tempo.now(), "", alarm.SourceEnded.Event("the source has ended, so its rules cannot be evaluated"))
	}
	if err := s.raise(0); err != nil {
		return err
	}
	s.Log.Info("the source has ended; its readings are served until this is stopped")
	return nil
}

// shareClock reports whether two samples can go in one block, which has one age and one time.
func shareClock(a, b source.Sample) bool {
	return !b.FromMemory && a.Inexact == b.Inexact && (a.Earlier-b.Earlier).Abs() < publisher.BlockSpan
}

// flush publishes the blocks that are overdue at a time of the source.
func (s *shim) flush(ctx context.Context, at time.Duration) error {
	for _, st := range s.streams {
		if st.block.Overdue(at) {
			if err := s.publish(ctx, st); err != nil {
				return err
			}
		}
	}
	return nil
}

// publish makes a reading of a block, at the time of its last sample. Nothing else
// waits, so a waveform wakes the processor once a block.
func (s *shim) publish(ctx context.Context, st *stream) error {
	b := &st.block
	due := st.last.Due.Add(s.tempo.slip)
	if err := cmp.Or(s.awaitDisk(ctx), s.await(ctx, b.Last, due)); err != nil {
		return err
	}
	// A replayed reading is captured as it is published, and one row's all at once.
	if s.source.Live() {
		s.tempo.captured = st.last.Due.Add(-st.last.Earlier)
	} else if !st.last.Due.Equal(s.tempo.row) {
		s.tempo.captured = time.Now()
		s.tempo.row = st.last.Due
		if late := time.Since(due); late > maxLate+s.style.Real(publisher.BlockSpan) {
			s.tempo.slip += late
			due = due.Add(late)
		}
	}
	captured := s.tempo.captured
	var wall time.Time
	if clockEpoch() > 0 {
		// The time at which it was due keeps samples evenly spaced, however late the timer wakes.
		wall = wallTime(due.Add(-st.last.Earlier))
	}
	for _, sample := range b.Samples {
		s.observe(st, b.Last, sample)
	}
	if err := s.submit(st, captured, wall); err != nil {
		return err
	}
	return s.raise(st.last.Earlier)
}

// observe shows the rules a sample, at a time of the source. Its age counts from when it was
// taken. Holds count on the source's time, which a clock that is set cannot move.
func (s *shim) observe(st *stream, now time.Duration, sample source.Sample) {
	if s.monitor == nil {
		return
	}
	s.tempo.observed = max(s.tempo.observed, now)
	for _, name := range st.knownAs {
		s.monitor.SetUnit(name, st.block.Unit)
		s.monitor.ObserveSample(s.tempo.now(), sample.At-sample.Earlier, sample.At, name, sample.Reading())
	}
}

// observeMissing shows the rules a sample that has no value, once its time has come.
func (s *shim) observeMissing(ctx context.Context, st *stream, sample source.Sample) error {
	if s.monitor == nil || !slices.ContainsFunc(st.knownAs, s.monitor.Watches) {
		return nil
	}
	if err := s.await(ctx, sample.At, sample.Due.Add(s.tempo.slip)); err != nil {
		return err
	}
	s.tempo.observed = max(s.tempo.observed, sample.At)
	for _, name := range st.knownAs {
		s.monitor.ObserveMissing(s.tempo.now(), name, st.block.Period)
	}
	return s.raise(0)
}

// await sleeps until a time of the source, which is due at a real one. Meanwhile rules tick, and orders are obeyed.
func (s *shim) await(ctx context.Context, at time.Duration, due time.Time) (err error) {
	for err == nil {
		ticks := s.monitor != nil && s.tempo.nextTick < at
		wakeAt := due
		if ticks {
			wakeAt = due.Add(s.style.Real(s.tempo.nextTick - at))
		}
		if wait := time.Until(wakeAt); wait > 0 {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
			case b := <-s.briefings:
				err = s.takeBriefing(ctx, b)
				continue
			}
		}
		if !ticks || ctx.Err() != nil {
			return context.Cause(ctx)
		}
		err = s.tick()
	}
	return err
}

// sourceNow is the reverse of realTime, for the present.
func (s *shim) sourceNow() time.Duration {
	return max(s.tempo.at+time.Duration(float64(time.Since(s.tempo.due.Add(s.tempo.slip)))*s.Speed), 0)
}

// realTime is when a time of the source is due.
func (s *shim) realTime(at time.Duration) time.Time {
	return s.tempo.due.Add(s.tempo.slip + s.style.Real(at-s.tempo.at))
}

// tempo ties the source's time to ours.
type tempo struct {
	// The latest sample has the source's time at, and was due at the real time due.
	at  time.Duration
	due time.Time
	// Rules that depend on age were last applied at ticked, in the source's time.
	ticked, nextTick time.Duration
	// observed is the time of the latest sample that the rules have seen.
	observed time.Duration
	// captured is when the readings that were due at row were captured.
	row, captured time.Time
	// slip is how much later than they were due samples now go out.
	slip time.Duration
}

// now is the source's time as the rules know it.
func (t *tempo) now() time.Duration { return max(t.ticked, t.observed) }

// wallTime is an instant by the wall clock, which may have been set since the instant was worked out.
func wallTime(t time.Time) time.Time {
	now := time.Now()
	if step := now.Round(0).Sub(t) - now.Sub(t); step.Abs() > publisher.BlockSpan {
		return t.Add(step)
	}
	return t
}

// minTick keeps a fast replay from spinning.
const minTick = 10 * time.Millisecond

func (s *shim) tick() error {
	s.tempo.ticked = s.tempo.nextTick
	s.tempo.nextTick += max(alarm.TickEvery, time.Duration(float64(minTick)*s.Speed))
	s.monitor.Tick(s.tempo.ticked)
	for _, signal := range s.watch.awaited {
		if s.tempo.ticked >= unknownAfter {
			s.monitor.RaiseFault(s.tempo.ticked, signal, alarm.UnknownSignalEvent(signal))
		}
	}
	return s.raise(0)
}

func sleepUntil(ctx context.Context, at time.Time) error {
	if wait := time.Until(at); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}
