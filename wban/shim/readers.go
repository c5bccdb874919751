package shim

import (
	"context"
	"errors"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/privacy/producer"
)

// meetEvery is how often a shim asks its node who may read, and so how long a revoked reader may still get readings.
const meetEvery = time.Second

// keepMeetingReaders follows the changes to the streams' readers, until ctx ends.
func (s *shim) keepMeetingReaders(ctx context.Context) {
	if s.keys.Signer() == nil {
		return
	}
	for sleep.For(ctx, s.pause(meetEvery)) {
		if s.isConnectedToSoma() {
			s.meetReaders(ctx, s.streamNames()...)
		}
	}
}

func (s *shim) streamNames() (names []ndn.Name) {
	for _, st := range s.allStreams() {
		names = append(names, st.name)
	}
	return names
}

// meetReaders reports whether the node has answered. A refusal is only logged, since readings and alarms must go on.
func (s *shim) meetReaders(ctx context.Context, streams ...ndn.Name) (answered bool) {
	err := s.keys.Meet(ctx, streams...)
	if errors.Is(err, producer.ErrRefused) {
		if last := s.meetingFault.Swap(new(err.Error())); last == nil || *last != err.Error() {
			s.Log.Error("some readers cannot be given their key for now", "error", err)
		}
		return true
	}
	return err == nil
}

// outward is a request whose answer is encrypted and signed on its way out.
type outward struct {
	*client.Request
	keys *producer.Producer
}

// ReplyAged implements publisher.Asker.
func (o outward) ReplyAged(plain []byte, trail ndn.Trail) error {
	return o.Request.ReplyAged(o.keys.Packet(plain), trail)
}
