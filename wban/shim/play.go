package shim

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// A read that takes half a step, within these bounds, has waited for its sample.
	minBlocked, maxBlocked = time.Millisecond, 20 * time.Millisecond
	// A replay that falls this far behind does not catch up, but goes on from where it is.
	maxLate   = time.Second
	endOfTime = 2 * tlv.MaxDuration
)

// delivery is a sample with the real time at which it is due, or an error.
type delivery struct {
	source.Sample
	due time.Time
	err error
}

// read runs the source apart, since a live one may block past the shim's end.
//
// Samples are due at the source's own pace. But one that had to be waited for has
// only just been taken, so it is due now, and the pace counts on from there.
// A device dates its own samples.
func (s *shim) read(ctx context.Context, src source.Source) <-chan delivery {
	deliveries, origin := make(chan delivery, publisher.BlockSamples), time.Now()
	device, isDevice := src.(source.Device)
	go func() {
		for d := (delivery{}); d.err == nil; {
			asked, before := time.Now(), d.At
			d.Sample, d.err = src.Next()
			if isDevice {
				origin = device.Start()
			} else if s.live && time.Since(asked) >= min(max(s.style.Real(d.At-before)/2, minBlocked), maxBlocked) {
				origin = time.Now().Add(-s.style.Real(d.At))
			}
			d.due = origin.Add(s.style.Real(d.At))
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
	quiet := time.NewTimer(0) // a source that pauses must not hold back half a block
	defer quiet.Stop()
	s.pace.due = time.Now()
	for err == nil {
		var tick <-chan time.Time
		if s.monitor != nil && len(deliveries) == 0 {
			tick = time.After(time.Until(s.pace.due.Add(s.pace.slip + s.style.Real(s.pace.nextTick-s.pace.at))))
		}
		select {
		case <-tick:
			if len(deliveries) == 0 {
				err = s.tick()
			}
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
		defer s.Log.Info("the source has ended; its readings are served until this is stopped")
		return s.flush(ctx, endOfTime)
	}
	if d.err != nil {
		return SourceError{d.err}
	}
	st, err := s.streamOf(ctx, d.Signal)
	if st == nil {
		return err
	}
	s.pace.at, s.pace.due = d.At, d.due
	if err := s.flush(ctx, d.At); err != nil {
		return err
	}
	if !d.Missing {
		st.due = d.due
	}
	if !st.block.Add(d.Sample) {
		return nil
	}
	return s.publish(ctx, st)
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
	due := st.due.Add(s.pace.slip)
	for s.monitor != nil && s.pace.nextTick < b.Last {
		if err := cmp.Or(sleepUntil(ctx, due.Add(s.style.Real(s.pace.nextTick-b.Last))), s.tick()); err != nil {
			return err
		}
	}
	if err := sleepUntil(ctx, due); err != nil {
		return err
	}
	// A replayed reading is captured as it is published, and one row's all at once.
	if s.live {
		s.pace.captured = st.due
	} else if !st.due.Equal(s.pace.row) {
		s.pace.captured, s.pace.row = time.Now(), st.due
		if late := time.Since(due); late > maxLate+s.style.Real(publisher.BlockSpan) {
			s.pace.slip, due = s.pace.slip+late, due.Add(late)
		}
	}
	captured := s.pace.captured
	var wall time.Time
	if clockEpoch() > 0 {
		wall = wallTime(due) // which keeps samples evenly spaced, however late the timer wakes
	}
	if s.monitor != nil {
		for _, sample := range b.Samples {
			s.monitor.Observe(max(b.Last, s.pace.ticked), sample.At, b.Name, sample.Value)
		}
	}
	meta, content, err := b.Take(s.style, wall)
	if err != nil {
		return err
	}
	s.mu.Lock()
	_, err = s.emit(st, s.client.Now().Add(-time.Since(captured)), meta, content)
	s.mu.Unlock()
	if err != nil || s.monitor == nil {
		return err
	}
	return s.raise()
}

// pace ties the source's time to ours.
type pace struct {
	at  time.Duration // of the latest sample, which was due at due
	due time.Time
	// Rules that depend on age were last applied at ticked, in the source's time.
	ticked, nextTick time.Duration
	// captured is when the readings that were due at row were captured.
	row, captured time.Time
	// slip is how much later than they were due samples now go out.
	slip time.Duration
}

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
	s.pace.ticked = s.pace.nextTick
	s.pace.nextTick += max(alarm.TickEvery, time.Duration(float64(minTick)*s.Speed))
	s.monitor.Tick(s.pace.ticked)
	return s.raise()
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
