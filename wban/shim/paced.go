package shim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/source"
)

func (s *shim) newStream(signal source.Signal) *stream {
	pacer, err := publisher.Needs(s.Needs).Pacer(signal, s.style)
	if err != nil { // Run has checked all but the signals that came late
		s.Log.Error("every sample is published", "error", err)
	}
	return &stream{name: s.Prefix.Append(ndn.Generic(signal.Name)), block: publisher.Block{Signal: signal}, pacer: pacer}
}

// submit publishes a stream's block, unless its pacer withholds it.
func (s *shim) submit(st *stream, captured, wall time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.client.Now()
	if d, publish := st.pacer.Take(now, &st.block, now.Add(-time.Since(captured)), wall); publish {
		return s.emitDraft(st, d)
	}
	if !slices.Contains(s.paced, st) {
		s.paced = append(s.paced, st)
	}
	return nil
}

// emitDraft needs the lock.
func (s *shim) emitDraft(st *stream, d publisher.Draft) error {
	content, err := d.Reading.Encode()
	if err == nil {
		_, err = s.emit(st, d.Born, d.Meta, content)
	}
	return err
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
		return s.emitDraft(st, d)
	}
	return nil
}
