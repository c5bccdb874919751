// Package capture is soma capture. It reads the frames of a node's faces through the management API, a page at a time, and
// writes them as pcapng for Wireshark. The file is valid after every page. A node sees NDN frames without their IP or Ethernet
// headers, so those are made up.
package capture

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
)

// pollInterval is the pause after a page that left nothing waiting.
const pollInterval = 50 * time.Millisecond

// Summary is what a capture wrote.
type Summary struct {
	Frames uint64 `json:"frames"`
	// Bytes leaves out the headers that were made up.
	Bytes uint64 `json:"bytes"`
	// Lost counts the frames that the node had no room to hold.
	Lost uint64 `json:"lost"`
}

// Capture runs in a node until its client's connection closes.
type Capture struct {
	client *client.Client
	id     uint32
	first  api.CapturePage
}

// Start begins to capture the faces with the given IDs. With no IDs it captures every face that is not an application's.
func Start(ctx context.Context, c *client.Client, faces []uint64) (*Capture, error) {
	id := rand.Uint32()
	page, err := client.Call[api.CapturePage](ctx, c, api.VerbCapture, api.CaptureRequest{ID: id, Start: true, Faces: faces})
	if err != nil {
		return nil, err
	}
	return &Capture{c, id, page}, nil
}

// Write writes frames until the faces close, ctx ends, or it has written count of them, if count is not 0. Frames that were
// captured before ctx ended are still fetched and written. Unless w fails, the file is whole after every page.
func (c *Capture) Write(ctx context.Context, w io.Writer, count uint64) (Summary, error) {
	f := newFile(w)
	for page := c.first; ; {
		if left := count - f.Frames; count > 0 && uint64(len(page.Frames)) >= left {
			page = api.CapturePage{Links: page.Links, Frames: page.Frames[:left], Ended: true}
		}
		if err := f.write(page); err != nil {
			return f.Summary, err
		}
		if page.Ended {
			return f.Summary, f.finish()
		}
		if !page.More {
			sleep.For(ctx, pollInterval)
		}
		var err error
		if page, err = c.read(ctx, f.Frames); err != nil {
			return f.Summary, errors.Join(err, f.finish())
		}
	}
}

func (c *Capture) read(ctx context.Context, cursor uint64) (api.CapturePage, error) {
	request := api.CaptureRequest{ID: c.id, Cursor: cursor, Stop: ctx.Err() != nil}
	page, err := client.Call[api.CapturePage](context.WithoutCancel(ctx), c.client, api.VerbCapture, request)
	if errors.Is(err, client.ErrNoAnswer) {
		err = errors.New("the node has stopped answering")
	}
	return page, err
}
