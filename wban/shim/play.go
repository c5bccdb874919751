package shim

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// A signal sampled faster than this is a waveform, and goes out in blocks.
	waveformPeriod = 20 * time.Millisecond
	// A block ends at whichever of these it reaches first.
	blockSpan    = 200 * time.Millisecond
	blockSamples = 64
	// assumedPeriod stands in until a source has shown its own.
	assumedPeriod = time.Second
	// A read that takes half a step, within these bounds, has waited for its sample.
	minBlocked, maxBlocked = time.Millisecond, 20 * time.Millisecond
	// A replay that falls this far behind does not catch up, but goes on from where it is.
	maxLate   = time.Second
	endOfTime = 2 * tlv.MaxDuration
)

// block gathers one signal's samples into readings. Its times are the source's.
type block struct {
	samples []source.Sample
	missing int       // among and after them
	due     time.Time // of the last sample, in real time
	started bool
	paused  bool // the last step was unusually long
	last    time.Duration
	step    time.Duration // smoothed, for a source that states no period
}

// add takes a sample, and reports whether a reading is complete.
func (b *block) add(sample source.Sample, stated time.Duration) bool {
	if step := sample.At - b.last; b.started && step > 0 {
		b.step = cmp.Or(b.step, step)
		long := step > 4*b.step
		if !long || b.paused { // one long step is a gap, which must not make later readings fresh for longer
			b.step += (step - b.step) / 4
		}
		b.paused = long
	}
	b.samples, b.last, b.started = append(b.samples, sample), sample.At, true
	return len(b.samples)+b.missing >= b.size(stated)
}

// skip is add for a missing sample. It fills its place, so that signals which are
// sampled together go on being published together.
func (b *block) skip(stated time.Duration) bool {
	if len(b.samples) == 0 {
		b.missing = (b.missing + 1) % b.size(stated)
		return false
	}
	b.missing++
	return len(b.samples)+b.missing >= b.size(stated)
}

func (b *block) clear() { b.samples, b.missing = b.samples[:0], 0 }

func (b *block) period(stated time.Duration) time.Duration {
	return cmp.Or(stated, b.step, assumedPeriod)
}

func (b *block) size(stated time.Duration) int {
	if period := b.period(stated); period < waveformPeriod {
		return int(min(blockSpan/period, blockSamples))
	}
	return 1
}

// overdue reports whether a block has waited too long for the rest of its samples.
func (b *block) overdue(at time.Duration) bool {
	return len(b.samples) > 0 && at-b.samples[0].At > blockSpan
}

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
	deliveries, origin := make(chan delivery, blockSamples), time.Now()
	device, isDevice := src.(source.Device)
	go func() {
		for d := (delivery{}); d.err == nil; {
			asked, before := time.Now(), d.At
			d.Sample, d.err = src.Next()
			if isDevice {
				origin = device.Start()
			} else if s.live && time.Since(asked) >= min(max(s.real(d.At-before)/2, minBlocked), maxBlocked) {
				origin = time.Now().Add(-s.real(d.At))
			}
			d.due = origin.Add(s.real(d.At))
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
			tick = time.After(time.Until(s.pace.due.Add(s.pace.slip + s.real(s.pace.nextTick-s.pace.at))))
		}
		select {
		case <-tick:
			if len(deliveries) == 0 {
				err = s.tick()
			}
		case d := <-deliveries:
			quiet.Reset(2 * blockSpan)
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
	if d.Missing {
		if !st.block.skip(st.signal.Period) {
			return nil
		}
	} else if st.block.due = d.due; !st.block.add(d.Sample, st.signal.Period) {
		return nil
	}
	return s.publish(ctx, st)
}

// flush publishes the blocks that are overdue at a time of the source.
func (s *shim) flush(ctx context.Context, at time.Duration) error {
	for _, st := range s.streams {
		if st.block.overdue(at) {
			if err := s.publish(ctx, st); err != nil {
				return err
			}
		}
	}
	return nil
}

// real converts the source's time to ours.
func (s *shim) real(d time.Duration) time.Duration {
	return time.Duration(max(min(float64(d)/s.Speed, float64(tlv.MaxDuration)), -float64(tlv.MaxDuration)))
}

// publish makes a reading of a block, at the time of its last sample. Nothing else
// waits, so a waveform wakes the processor once a block.
func (s *shim) publish(ctx context.Context, st *stream) error {
	b := &st.block
	due := b.due.Add(s.pace.slip)
	for s.monitor != nil && s.pace.nextTick < b.last {
		if err := cmp.Or(sleepUntil(ctx, due.Add(s.real(s.pace.nextTick-b.last))), s.tick()); err != nil {
			return err
		}
	}
	if err := sleepUntil(ctx, due); err != nil {
		return err
	}
	r := reading.Reading{Signal: st.signal.Name, Unit: st.signal.Unit}
	// A replayed reading is captured as it is published, and one row's all at once.
	if s.live {
		s.pace.captured = b.due
	} else if !b.due.Equal(s.pace.row) {
		s.pace.captured, s.pace.row = time.Now(), b.due
		if late := time.Since(due); late > maxLate+s.real(blockSpan) {
			s.pace.slip, due = s.pace.slip+late, due.Add(late)
		}
	}
	captured := s.pace.captured
	if clockEpoch() > 0 {
		r.Time = wallTime(due) // which keeps samples evenly spaced, however late the timer wakes
	}
	for _, sample := range b.samples {
		r.Samples = append(r.Samples, reading.Sample{Offset: s.real(sample.At - b.last), Value: sample.Value})
		if s.monitor != nil {
			s.monitor.Observe(max(b.last, s.pace.ticked), sample.At, st.signal.Name, sample.Value)
		}
	}
	b.clear()
	content, err := r.Encode()
	if err != nil {
		return err
	}
	period := max(s.real(b.period(st.signal.Period)*time.Duration(b.size(st.signal.Period))), time.Millisecond)
	meta := ndn.MetaInfo{Freshness: cmp.Or(s.Freshness, publisher.Freshness(period)), Period: period, SensingDelay: s.SensingDelay}
	if !s.OnDemand {
		meta.Class = ndn.Periodic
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
	if step := now.Round(0).Sub(t) - now.Sub(t); step.Abs() > blockSpan {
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
