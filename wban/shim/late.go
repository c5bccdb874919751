package shim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/source"
)

// claimLimit is how long a new signal may hold up the others, and how often its claim is tried again.
const claimLimit = 500 * time.Millisecond

// Awaited lists the signals that rules name, and that a source does not have but may gain.
func Awaited(rules []*alarm.Rule, src source.Source) (awaited []source.Signal) {
	growing, grows := src.(source.Growing)
	known := src.Signals()
	for _, rule := range rules {
		for _, name := range rule.Signals() {
			named := func(s source.Signal) bool { return s.Name == name }
			if grows && growing.MayGain(name) && !slices.ContainsFunc(known, named) && !slices.ContainsFunc(awaited, named) {
				awaited = append(awaited, source.Signal{Name: name})
			}
		}
	}
	return awaited
}

// streamOf returns the stream of a source's signal, and starts it if it is new. It is nil for one that cannot have any.
func (s *shim) streamOf(ctx context.Context, index int) (*stream, error) {
	for len(s.bySignal) <= index {
		signal := s.source.Signals()[len(s.bySignal)]
		if signal.Name == alarm.Signal && s.monitor != nil {
			s.Log.Error("a signal is named alarm, which is where alarms go, so it is left out; rename it with --signal")
			s.bySignal = append(s.bySignal, nil)
			continue
		}
		st := s.newStream(signal)
		if err := s.adopt(ctx, st); err != nil {
			return nil, fmt.Errorf("%s: %w", st.name, err)
		}
		s.bySignal = append(s.bySignal, st)
	}
	return s.bySignal[index], nil
}

// adopt starts a stream while the others run. If the node is away, its readings are
// still made and its rules applied, and it is claimed later, as after a restart.
func (s *shim) adopt(ctx context.Context, st *stream) error {
	limited, cancel := context.WithTimeout(ctx, claimLimit)
	defer cancel()
	err := s.begin(limited, st)
	if errors.Is(err, ErrTaken) || errors.Is(err, ErrState) {
		return err
	}
	if st.unclaimed = err != nil; st.unclaimed {
		used, _, _ := st.memory.load() // begin has just read it
		st.publisher = publisher.New(st.name, max(used+1, clockEpoch()), nil)
		if err := st.memory.save(st.publisher.Next()); err != nil {
			s.Log.Error("the new epoch is not on disk", "error", err) // the readings matter more
		}
	}
	s.mu.Lock()
	s.streams = append(s.streams, st)
	s.mu.Unlock()
	s.workers.Go(func() {
		for s.reclaim(ctx, st) != nil || s.client.Serve(ctx, st.name, func(r *client.Request) { s.onRequest(st, r) }) != nil {
			if sleepUntil(ctx, time.Now().Add(claimLimit)) != nil {
				return
			}
		}
		s.Log.Info("publishing", "stream", st.name, "unit", st.block.Unit)
	})
	return nil
}
