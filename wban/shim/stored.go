package shim

import (
	"context"
	"time"

	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// repeatWait is how long a stream waits for a new reading before its newest one is published again.
	repeatWait = 2 * time.Second
	// maxOutdated bounds the outdated samples of one signal that wait to be published.
	maxOutdated = 4096
)

// draftStored makes a reading of one sample from a device's memory. It passes by the stream's
// block and pacer, since the rate at which such samples come says nothing about the signal.
func (s *shim) draftStored(st *stream, sample source.Sample) publisher.Draft {
	taken := sample.Due.Add(-sample.Earlier)
	var wall time.Time
	if clockEpoch() > 0 && !sample.Inexact {
		wall = wallTime(taken)
	}
	block := publisher.Block{Signal: st.block.Signal}
	block.Add(sample)
	now := s.client.Now()
	unleased := publisher.NewPacer(block.Signal, s.style) // With no lease it withholds nothing.
	d, _ := unleased.Take(now, &block, now.Add(-time.Since(taken)), wall)
	d.Meta.Freshness = 0
	return d
}

// publishStored publishes a sample from a device's memory that is its signal's newest.
func (s *shim) publishStored(st *stream, sample source.Sample) error {
	if err := s.release(st); err != nil {
		return err
	}
	s.observe(st, sample.At, sample)
	s.mu.Lock()
	err := s.emitNewest(st, s.draftStored(st, sample), sample.Inexact)
	s.mu.Unlock()
	if err != nil {
		return err
	}
	return s.raise(0)
}

// holdOutdated keeps a sample that would hide a newer one if it were published now. It goes out
// just before the signal's next reading. Rules do not see it, since they describe the present.
func (s *shim) holdOutdated(st *stream, sample source.Sample) error {
	d, err := encode(s.draftStored(st, sample), sample.Inexact)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	st.outdated = append(st.outdated, d)
	if len(st.outdated) >= maxOutdated {
		return s.repeatNewest()
	}
	wake(s.repeatDue)
	return nil
}

// keepNewestLast calls repeatNewest a little after each wake of repeatDue, until ctx ends. It has
// a goroutine of its own, because a slow replay sleeps from one sample to the next.
func (s *shim) keepNewestLast(ctx context.Context) {
	for {
		select {
		case <-s.repeatDue:
		case <-ctx.Done():
		}
		if sleepUntil(ctx, time.Now().Add(repeatWait)) != nil {
			return
		}
		s.mu.Lock()
		select {
		case <-s.repeatDue: // This round also serves the wakes that came during the wait.
		default:
		}
		if err := s.repeatNewest(); err != nil {
			s.fail(err)
		}
		s.mu.Unlock()
	}
}

// repeatNewest publishes a stream's newest reading again, with its true age, where no new reading
// has followed some outdated samples or the start of a higher epoch. The caller holds the lock.
func (s *shim) repeatNewest() error {
	for _, st := range s.streams {
		epochIsEmpty := st.begun && st.publisher.Next().Seq == 0
		// A stream with no newest reading yet has its first one on the way.
		if st.newest.content == nil || len(st.outdated) == 0 && !epochIsEmpty {
			continue
		}
		if err := s.emitUpToNewest(st); err != nil {
			return err
		}
	}
	return nil
}
