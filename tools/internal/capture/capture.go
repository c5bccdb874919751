// Package capture reads the frames of a node's faces, and writes them as pcapng.
package capture

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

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

// Start captures faces by ID, or with none all that are not applications'.
func Start(ctx context.Context, c *client.Client, faces []uint64) (*Capture, error) {
	id := rand.Uint32()
	page, err := client.Call[api.CapturePage](ctx, c, api.VerbCapture, api.CaptureRequest{ID: id, Start: true, Faces: faces})
	if err != nil {
		return nil, err
	}
	return &Capture{c, id, page}, nil
}

// Write writes frames until it has count of them, if that is not 0, or until the faces
// close or ctx ends. Those from before ctx ended are still fetched. Unless w fails, the
// file is whole after every page, and when Write returns.
func (c *Capture) Write(ctx context.Context, w io.Writer, count uint64) (Summary, error) {
	f := newFile(w)
	for page := c.first; ; {
		if left := count - f.Frames; count > 0 && uint64(len(page.Frames)) >= left {
			page.Frames, page.Ended, page.Lost = page.Frames[:left], true, 0
		}
		if err := f.write(page); err != nil {
			return f.Summary, err
		}
		if page.Ended {
			return f.Summary, f.finish()
		}
		if !page.More {
			select {
			case <-ctx.Done():
			case <-time.After(pollInterval):
			}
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
	if errors.Is(err, client.ErrNotSoma) {
		err = errors.New("the node has stopped answering")
	}
	return page, err
}
