package admin

import (
	"context"
	"errors"
	"time"

	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

// eventWait is how long to wait for the next event by number before asking for the
// latest instead, which finds the stream again after the forwarder restarts.
const eventWait = 10 * time.Second

// FaceEvents passes on each face event until ctx ends, and then returns nil.
func FaceEvents(ctx context.Context, c *client.Client, use func(nfd.FaceEvent) error) error {
	stream := ndn.MustName(nfd.Prefix + "/faces/events")
	latest := ndn.Interest{Name: stream, CanBePrefix: true, MustBeFresh: true, Lifetime: eventWait}
	for interest := latest; ; {
		reply, err := c.Express(ctx, interest)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // being stopped is how it ends
		case errors.Is(err, client.ErrTimeout):
			interest = latest
			continue
		case err != nil:
			return err
		}
		events, err := nfd.DecodeList[nfd.FaceEvent](reply.Content)
		if err == nil && len(events) == 0 {
			err = errors.New("the forwarder does not publish face events")
		}
		if err == nil {
			err = use(events[0])
		}
		if err != nil {
			return err
		}
		_, last := reply.Name.CutLast()
		n, _ := last.Number(ndn.TypeSequence)
		interest = ndn.Interest{Name: stream.Append(ndn.Numbered(ndn.TypeSequence, n+1)), Lifetime: eventWait}
	}
}
