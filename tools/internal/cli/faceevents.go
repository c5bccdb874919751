package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// eventWait is how long to wait for an event by number before asking for the latest
// instead, in case the forwarder no longer holds it.
const eventWait = 10 * time.Second

func faceEventsCommand() *cobra.Command {
	type event struct {
		Event string `json:"event"`
		faceView
	}
	return &cobra.Command{
		Use: "events", Short: "Print faces as they come and go, until interrupted", Example: "  soma face events", Args: takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			catchInterrupt(cmd)
			return followFaces(cmd.Context(), clientOptions(cmd, longWait), func(e nfd.FaceEvent) error {
				kind := nameOr([]string{"none", "created", "destroyed", "up", "down"}, e.Kind)
				return printResult(cmd, event{kind, viewFace(e.FaceIdentity, e.FaceTraits, e.Flags)}, func(w io.Writer) {
					fmt.Fprintf(w, "face %d %s: %s\n", e.ID, kind, e.URI)
				})
			})
		}),
	}
}

// follower reads the notification stream faces/events, whose sequence numbers start again when the forwarder does.
type follower struct {
	client      *client.Client
	lost        chan struct{} // signals that the connection broke
	connectedAt time.Time
	next        *uint64 // nil to ask for the latest
}

// followFaces passes on each face event until ctx ends, and then returns nil.
func followFaces(ctx context.Context, options client.Options, use func(nfd.FaceEvent) error) (err error) {
	f := follower{lost: make(chan struct{}, 1)}
	options.OnDisconnect = func(error) {
		select {
		case f.lost <- struct{}{}:
		default:
		}
	}
	if f.client, err = client.Dial(ctx, options); err != nil {
		return explainDial(err)
	}
	defer f.client.Close()
	for f.connectedAt = time.Now(); err == nil && ctx.Err() == nil; {
		if err = f.read(ctx, use); err == nil {
			err = f.resume(ctx)
		}
	}
	return err
}

// read returns nil once the connection breaks or ctx ends.
func (f *follower) read(ctx context.Context, use func(nfd.FaceEvent) error) error {
	connected, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-f.lost:
			cancel()
		case <-connected.Done():
		}
	}()
	stream := ndn.MustName(nfd.Prefix + "/faces/events")
	for connected.Err() == nil {
		interest := ndn.Interest{Name: stream, CanBePrefix: true, MustBeFresh: true, Lifetime: eventWait}
		if f.next != nil {
			interest = ndn.Interest{Name: stream.Append(ndn.Numbered(ndn.TypeSequence, *f.next)), Lifetime: eventWait}
		}
		switch reply, err := f.client.Express(connected, interest); {
		case err == nil:
			if err := f.take(reply, use); err != nil {
				return err
			}
		case errors.Is(err, client.ErrTimeout):
			f.next = nil
		case connected.Err() == nil:
			return err
		}
	}
	return nil
}

func (f *follower) take(reply *client.Reply, use func(nfd.FaceEvent) error) error {
	events, err := nfd.DecodeList[nfd.FaceEvent](reply.Content)
	if err != nil {
		return err
	}
	if len(events) == 0 {
		return errors.New("the forwarder does not publish face events")
	}
	_, last := reply.Name.CutLast()
	n, _ := last.Number(ndn.TypeSequence)
	f.next = new(n + 1)
	return use(events[0])
}

// resume waits for the forwarder to be back, or for ctx to end, and finds where to read on.
func (f *follower) resume(ctx context.Context) error {
	for ctx.Err() == nil {
		status, err := generalStatus(ctx, f.client)
		if ctx.Err() != nil || errors.Is(err, client.ErrTimeout) {
			continue
		}
		if err != nil {
			return err
		}
		if !isSoma(status) {
			f.next = nil // other forwarders keep no past events
		} else if restarted := int64(status.StartedAt) > f.connectedAt.UnixMilli(); restarted {
			f.next = new(uint64(0))
		}
		f.connectedAt = time.Now()
		break
	}
	return nil
}
