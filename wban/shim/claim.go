package shim

import (
	"context"
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/internal/admin"
	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/reading"
)

// announce claims a stream. Another forwarder keeps no such claims, which is no error.
func (s *shim) announce(ctx context.Context, stream ndn.Name, epoch uint64) (control.Standing, error) {
	if s.isForeign() {
		return control.Standing{}, nil
	}
	claim := control.Announcement{Stream: stream, Owner: s.owner, Epoch: epoch}
	standing, err := admin.Call[control.Standing](ctx, s.client, control.VerbAnnounce, claim)
	switch {
	case errors.Is(err, admin.ErrNotSoma):
		s.Log.Warn("the forwarder is not soma, so ages will be lower bounds, and a second producer would go unnoticed")
		s.setForeign(true)
		return standing, nil
	case standing.Taken:
		return standing, ErrTaken
	}
	return standing, err
}

func (s *shim) isForeign() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.foreign
}

func (s *shim) setForeign(foreign bool) (streams []*stream) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.foreign = foreign
	return s.streams
}

func (s *shim) onDisconnect(err error) {
	if last := s.awayFor.Swap(new(err.Error())); last == nil || *last != err.Error() {
		s.Log.Warn("still sensing, and waiting for the node", "error", err)
	}
}

// rejoin claims the streams again from a node that has restarted.
func (s *shim) rejoin(ctx context.Context, _ *client.Client) error {
	for _, st := range s.setForeign(false) {
		if err := s.reclaim(ctx, st); err != nil {
			return err
		}
	}
	s.mu.Lock()
	for _, a := range s.outbox.alarms {
		a.taken = false
	}
	s.mu.Unlock()
	s.wakeOutbox()
	s.awayFor.Store(nil)
	s.Log.Info("the node is back")
	return nil
}

// reclaim claims a stream that has begun, and gives the node its latest reading.
func (s *shim) reclaim(ctx context.Context, st *stream) error {
	s.mu.Lock()
	epoch := st.publisher.Next().Epoch
	s.mu.Unlock()
	standing, err := s.announce(ctx, st.name, epoch)
	if errors.Is(err, ErrTaken) {
		s.fail(fmt.Errorf("%s: %w", st.name, err))
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	if newest, ok := reading.PositionOf(standing.Newest); ok {
		s.hear(st, newest)
	}
	if rival := standing.RivalEpoch; rival != nil && *rival >= epoch {
		s.hear(st, reading.Position{Epoch: *rival, Seq: ^uint64(0)})
	}
	st.unclaimed = false
	s.push(st)
	s.mu.Unlock()
	return nil
}
