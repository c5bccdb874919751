package shim

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// begin takes an epoch above any that the state or the node knows, and no lower
// than the clock. It is on disk before it is used.
func (s *shim) begin(ctx context.Context, st *stream) (err error) {
	st.memory = s.memoryOf(st.name)
	used, previous, err := st.memory.load()
	if err != nil {
		return err
	}
	epoch := max(used+1, clockEpoch())
	standing, err := s.announce(ctx, st.name, epoch)
	if err != nil {
		return err
	}
	if standing.RivalEpoch != nil {
		used = max(used, *standing.RivalEpoch)
	}
	if newest, ok := reading.PositionOf(standing.Newest); ok && (previous == nil || newest.Compare(*previous) > 0) {
		used, previous = max(used, newest.Epoch), &newest
	}
	if used >= epoch {
		epoch = used + 1
		if _, err := s.announce(ctx, st.name, epoch); err != nil {
			return err
		}
	}
	var before ndn.Name
	if previous != nil && previous.Epoch == used {
		before = previous.In(nil)
	} else if used > 0 {
		before = before.Append(ndn.Numbered(ndn.TypeVersion, used)) // where that epoch ended is not known
	}
	st.publisher = publisher.New(st.name, epoch, before)
	if err = st.memory.save(st.publisher.Next()); errors.Is(err, syscall.ENOSPC) {
		s.Log.Error("the disk is full, so the new epoch is not on it", "stream", st.name) // the readings matter more
		return nil
	}
	return err
}

func clockEpoch() uint64 { return reading.ClockEpoch(time.Now()) }

// hear jumps past a reading that this shim did not make. The caller holds the lock.
func (s *shim) hear(st *stream, at reading.Position) {
	if !st.publisher.Overtaken(at) {
		return
	}
	epoch := at.Epoch + 1
	s.Log.Warn("an earlier run's readings would hide these, so a new epoch starts", "stream", st.name, "epoch", epoch)
	s.jump(st, epoch)
}

func (s *shim) jump(st *stream, epoch uint64) {
	if err := st.memory.save(reading.Position{Epoch: epoch}); err != nil {
		s.Log.Error("the new epoch is not on disk", "error", err) // the readings matter more
	}
	st.publisher.Jump(epoch)
}

// remember saves where each stream ended, for the next start to name.
func (s *shim) remember() (err error) {
	for _, st := range s.streams {
		err = errors.Join(err, st.memory.save(st.publisher.Next()))
	}
	return err
}
