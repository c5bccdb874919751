package shim

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
)

// past is what is known of a stream's earlier runs.
type past struct {
	epoch uint64            // It is the highest that was used, or 0.
	last  *reading.Position // It is the newest reading, or nil if that is not known.
}

// learn adds what the node knows.
func (p *past) learn(claim nodecall.Claim) {
	if claim.RivalEpoch != nil {
		p.epoch = max(p.epoch, *claim.RivalEpoch)
	}
	newest, ok := reading.PositionOf(claim.Newest)
	if ok && (p.last == nil || newest.Compare(*p.last) > 0) {
		p.epoch = max(p.epoch, newest.Epoch)
		p.last = &newest
	}
}

// previous names what came before a new epoch's first reading, as far as that is known.
func (p *past) previous() ndn.Name {
	switch {
	case p.last != nil && p.last.Epoch == p.epoch:
		return p.last.In(nil)
	case p.epoch > 0:
		return ndn.Name{}.Append(ndn.Numbered(ndn.TypeVersion, p.epoch))
	}
	return nil
}

// begin claims a stream for the first time, with an epoch above any that the state or the node
// knows. It then publishes what was made meanwhile, which older readings can no longer hide.
func (s *shim) begin(ctx context.Context, st *stream) error {
	epoch := s.epochOf(st)
	claim, err := s.announce(ctx, st, epoch)
	if err != nil {
		return err
	}
	known := st.past
	known.learn(claim)
	if known.epoch >= epoch {
		epoch = known.epoch + 1
		if _, err := s.announce(ctx, st, epoch); err != nil {
			return err
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	return s.beginAt(st, epoch, known)
}

// beginAlone lets the streams that wait for a node go on without one, so that their readings reach the
// disk. That is safe if the state or the clock gives an epoch that no earlier run can have used.
func (s *shim) beginAlone() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range s.streams {
		if s.isWaiting(st) && (st.past.epoch > 0 || clockEpoch() > 0) {
			err = errors.Join(err, s.beginAt(st, max(st.publisher.Next().Epoch, clockEpoch()), st.past))
		}
	}
	return err
}

// isWaiting reports whether a signal's stream has yet to begin. The caller holds the lock.
func (s *shim) isWaiting(st *stream) bool { return !st.begun && !st.hasAlarms }

// anyIsWaiting reports whether any signal's stream has yet to begin.
func (s *shim) anyIsWaiting() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.streams, s.isWaiting)
}

// beginAt starts a stream's epoch, and publishes what was made before. The caller holds the lock.
func (s *shim) beginAt(st *stream, epoch uint64, known past) error {
	s.saveEpoch(st, epoch)
	st.publisher = publisher.New(st.name, epoch, known.previous())
	st.publisher.History = s.habits().History()
	st.begun = true
	if st.hasAlarms {
		return s.renameAlarms()
	}
	s.push(st)
	return s.emitEarly(st)
}

// resume claims a stream from a node that has restarted or come late, and gives it the latest reading.
func (s *shim) resume(ctx context.Context, st *stream) error {
	epoch := s.epochOf(st)
	claim, err := s.announce(ctx, st, epoch)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if newest, ok := reading.PositionOf(claim.Newest); ok {
		s.hear(st, newest)
	}
	if rival := claim.RivalEpoch; rival != nil && *rival >= epoch {
		s.hear(st, reading.Position{Epoch: *rival, Seq: math.MaxUint64})
	}
	s.push(st)
	return nil
}

func (s *shim) epochOf(st *stream) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return st.publisher.Next().Epoch
}

func clockEpoch() uint64 { return reading.ClockEpoch(time.Now()) }

// hear starts an epoch above a reading that this shim did not make, if that reading would hide the stream's next
// one. The stream's newest reading is hidden too, and so is repeated unless a new one comes soon. The caller holds
// the lock.
func (s *shim) hear(st *stream, at reading.Position) {
	if !st.publisher.Overtaken(at) {
		return
	}
	epoch := at.Epoch + 1
	s.Log.Warn("an earlier run's readings would hide these, so a new epoch starts", "stream", st.name, "epoch", epoch)
	s.jump(st, epoch)
	wake(s.repeatDue)
}

func (s *shim) jump(st *stream, epoch uint64) {
	s.saveEpoch(st, epoch)
	st.publisher.Jump(epoch)
}

// saveEpoch puts an epoch on disk before it is used. If it cannot, the readings matter more.
func (s *shim) saveEpoch(st *stream, epoch uint64) {
	if err := st.memory.save(reading.Position{Epoch: epoch}); err != nil {
		s.Log.Error("the new epoch is not on disk", "stream", st.name, "error", err)
	}
}

// remember saves where each stream ended, for the next start to name.
func (s *shim) remember() (err error) {
	for _, st := range s.streams {
		if st.begun {
			err = errors.Join(err, st.memory.save(st.publisher.Next()))
		}
	}
	return err
}
