package shim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// submit publishes a stream's block, unless its pacer withholds it.
func (s *shim) submit(st *stream, captured, wall time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.client.Now()
	st.pacedInexact = st.last.Inexact
	if d, publish := st.pacer.Take(now, &st.block, now.Add(-time.Since(captured)), wall); publish {
		return s.emitNewest(st, d, st.pacedInexact)
	}
	if !slices.Contains(s.paced, st) {
		s.paced = append(s.paced, st)
	}
	return nil
}

// firstWithholder is the stream whose withheld sample has the earliest deadline, or nil.
func (s *shim) firstWithholder() (first *stream, deadline time.Duration) {
	if len(s.paced) == 0 {
		return nil, 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range s.paced {
		if at, withholding := st.pacer.Deadline(); withholding && (first == nil || at < deadline) {
			first, deadline = st, at
		}
	}
	return first, deadline
}

// releaseBefore publishes, each at its time, the withheld samples whose deadlines come before a time of the source.
func (s *shim) releaseBefore(ctx context.Context, at time.Duration) error {
	for st, deadline := s.firstWithholder(); st != nil && deadline < at; st, deadline = s.firstWithholder() {
		if err := cmp.Or(s.await(ctx, deadline, s.realTime(deadline)), s.release(st)); err != nil {
			return err
		}
	}
	return nil
}

func (s *shim) releaseAll() (err error) {
	for _, st := range s.paced {
		err = errors.Join(err, s.release(st))
	}
	return err
}

func (s *shim) release(st *stream) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d, publish := st.pacer.Release(); publish {
		return s.emitNewest(st, d, st.pacedInexact)
	}
	return nil
}
