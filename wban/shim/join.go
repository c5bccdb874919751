package shim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/registry"
)

// joinAgain is how soon a new stream that the node has refused is tried again.
const joinAgain = 500 * time.Millisecond

// aloneAfter is how long a new stream waits for the node before it begins without one.
const aloneAfter = time.Second

// connection is a new connection to the node.
type connection struct {
	life   context.Context // It ends when the connection breaks.
	joined chan error      // It takes the outcome of claiming the streams on the connection.
}

// onConnect has the streams claimed before the client registers their routes again.
func (s *shim) onConnect(ctx context.Context, _ *client.Client) error {
	c := connection{life: ctx, joined: make(chan error, 1)}
	select {
	case s.connections <- c:
		return <-c.joined
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *shim) onDisconnect(err error) {
	if errors.Is(err, client.ErrKeyRefused) && !s.hasJoined() {
		s.fail(err)
		return
	}
	last := s.awayFor.Swap(new(err.Error()))
	if last == nil || *last != err.Error() {
		s.Log.Warn("still sensing, and waiting for the node", "error", err)
	}
}

func (s *shim) hasJoined() bool {
	select {
	case <-s.joined:
		return true
	default:
		return false
	}
}

// keepJoined sees to it that the node knows every stream, until ctx ends. It is the one way
// in for all of them: at the start, when the node comes late or restarts, and when a signal appears.
func (s *shim) keepJoined(ctx context.Context) {
	var present context.Context // This is the life of the latest connection.
	var retry, alone <-chan time.Time
	for {
		select {
		case c := <-s.connections:
			present = c.life
			c.joined <- s.joinAnew(ctx, present)
			continue
		case <-s.added:
			if alone == nil {
				alone = time.After(aloneAfter)
			}
		case <-alone:
			alone = nil
			if err := s.beginAlone(); err != nil {
				s.fail(err)
			}
			if s.anyIsWaiting() {
				alone = time.After(aloneAfter) // The clock may have been set by then.
			}
			continue
		case <-retry:
		case <-ctx.Done():
			return
		}
		if present == nil || present.Err() != nil {
			continue
		}
		err := s.join(ctx, present)
		if err == nil || present.Err() != nil {
			retry = nil
			continue
		}
		if retry == nil && ctx.Err() == nil {
			s.Log.Warn("a new stream cannot be published yet", "error", err)
		}
		retry = time.After(joinAgain)
	}
}

// joinAnew claims every stream on a new connection.
func (s *shim) joinAnew(ctx, connected context.Context) error {
	s.setForeign(false)
	for _, st := range s.allStreams() {
		st.claimed = false
	}
	if err := s.join(ctx, connected); err != nil {
		if !s.hasJoined() && connected.Err() == nil && !errors.Is(err, client.ErrNoAnswer) {
			s.fail(err) // The node is there and refuses, which waiting will not cure.
		}
		return err
	}
	s.offerAgain()
	wasAway := s.awayFor.Swap(nil) != nil
	// Blocks are handed over only once the shim has joined, so the wake comes last.
	defer wake(s.blocksDue)
	if s.hasJoined() {
		s.Log.Info("the node is back")
		return nil
	}
	if wasAway {
		s.Log.Info("the node is there")
	}
	close(s.joined)
	if s.Ready != nil {
		s.Ready()
	}
	return nil
}

// join claims the streams that are not claimed on a connection, and serves those that are new.
func (s *shim) join(ctx, connected context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(connected, cancel)()

	streams := s.allStreams()
	for _, st := range streams {
		if err := s.claim(ctx, st); err != nil {
			err = fmt.Errorf("%s: %w", st.name, err)
			if errors.Is(err, ErrTaken) {
				s.fail(err)
			}
			return err
		}
	}
	// Each stream has its own route, so that two shims can share a prefix.
	for _, st := range streams {
		if st.served {
			continue
		}
		if err := s.client.Serve(ctx, st.name, func(r *client.Request) { s.onRequest(st, r) }); err != nil {
			return err
		}
		st.served = true
		s.Log.Info("publishing", "stream", st.name, "unit", st.block.Unit)
	}
	return nil
}

func (s *shim) claim(ctx context.Context, st *stream) (err error) {
	switch {
	case st.claimed:
	case st.begun: // Only this goroutine sets it, so it needs no lock here.
		err = s.resume(ctx, st)
	default:
		err = s.begin(ctx, st)
	}
	st.claimed = err == nil
	return err
}

// announce tells the node of a stream, and gives the stream's readers their key. Another forwarder keeps no such claims, which is no error.
func (s *shim) announce(ctx context.Context, st *stream, epoch uint64) (nodecall.Claim, error) {
	if s.isForeign() {
		return nodecall.Claim{}, nil
	}
	announcement := nodecall.Announcement{Stream: st.name, Owner: s.owner, Epoch: epoch, Obeyed: s.obeyed}
	if !st.hasAlarms {
		announcement.Habits = s.habits()
	}
	// The readers come first, since the node takes the stream's readings as soon as it has the announcement.
	hasMet := s.meetReaders(ctx, st.name)
	claim, err := client.Call[nodecall.Claim](ctx, s.client, nodecall.VerbAnnounce, announcement)
	s.followSync(claim)
	switch {
	case errors.Is(err, client.ErrNotSoma):
		s.Log.Warn("the forwarder is not soma, so ages will be lower bounds, a second producer would go unnoticed, and history stays here")
		s.setForeign(true)
		s.keys.MeetForeign()
		return claim, nil
	case claim.Summons != nil:
		return claim, s.heed(claim.Summons)
	case claim.Taken:
		return claim, ErrTaken
	}
	for err == nil && !hasMet && sleep.For(ctx, joinAgain) {
		hasMet = s.meetReaders(ctx, st.name)
	}
	return claim, err
}

func (s *shim) habits() registry.Habits {
	return registry.Habits{MakesBlocks: true, Saves: s.spools[0].dir != "", KeepsLittle: s.inbox != nil}
}

func (s *shim) allStreams() []*stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.streams
}

func (s *shim) isForeign() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.foreign
}

func (s *shim) setForeign(foreign bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.foreign = foreign
}
