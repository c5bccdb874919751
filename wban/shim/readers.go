package shim

import (
	"context"
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/privacy/producer"
)

// meetEvery is how often a shim asks its node who may read, and so how long a revoked reader may still get readings.
const meetEvery = time.Second

// keepMeetingReaders follows the changes to the streams' readers, until ctx ends. It also asks a
// forwarder that seems not to be soma, since that may be a node which was too busy to answer.
func (s *shim) keepMeetingReaders(ctx context.Context) {
	if s.keys.Signer() == nil {
		return
	}
	warned := ""
	for {
		select {
		case <-time.After(meetEvery):
		case <-s.meetingDue:
		case <-ctx.Done():
			return
		}
		if !s.hasJoined() && !s.isForeign() || s.awayFor.Load() != nil && !s.isForeign() {
			continue
		}
		var names []ndn.Name
		for _, st := range s.allStreams() {
			names = append(names, st.name)
		}
		err := s.keys.Meet(ctx, names...)
		if err != nil && !errors.Is(err, client.ErrNotSoma) && err.Error() != warned && ctx.Err() == nil {
			warned = err.Error()
			s.Log.Warn("the readers of these streams cannot be given their key for now", "error", err)
		}
	}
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
