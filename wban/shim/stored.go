package shim

import (
	"time"

	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/source"
)

// An outdated sample waits up to outdatedWait for its signal's next reading, and is
// published just before that. At most maxOutdated of a signal wait.
const outdatedWait, maxOutdated = 2 * time.Second, 4096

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
	d, _ := publisher.NewPacer(block.Signal, s.style).Take(now, &block, now.Add(-time.Since(taken)), wall) // with no lease it withholds nothing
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
	return s.raise()
}

// holdOutdated keeps a sample that would hide a newer one if it were published now.
// Rules do not see it, since they describe the present.
func (s *shim) holdOutdated(st *stream, sample source.Sample) error {
	d, err := encode(s.draftStored(st, sample), sample.Inexact)
	if err != nil {
		return err
	}
	st.outdated = append(st.outdated, d)
	if len(st.outdated) == maxOutdated {
		return s.flushOutdated()
	}
	if s.outdatedDue == nil {
		s.outdatedDue = time.After(outdatedWait)
	}
	return nil
}

// flushOutdated publishes the outdated samples that no new reading has come after.
// Their signal's newest reading is repeated after them.
func (s *shim) flushOutdated() error {
	s.outdatedDue = nil
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range s.bySignal {
		// With no newest reading yet, one is on its way in the block.
		if len(st.outdated) == 0 || st.newest.content == nil {
			continue
		}
		if err := s.emitUpToNewest(st); err != nil {
			return err
		}
	}
	return nil
}
