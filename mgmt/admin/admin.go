// Package admin is the client side of management, both NFD's and soma's own.
package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
)

const (
	// maxDataset bounds what one dataset may take of the caller's memory.
	maxDataset = 64 << 20
	// commandTimeout leaves time for a face to connect.
	commandTimeout = 10 * time.Second
	// callTimeout is short, because a forwarder that is not soma stays silent.
	callTimeout  = 2 * time.Second
	snapshotLife = 1050 * time.Millisecond
)

// ErrNotSoma means that the forwarder does not answer soma's own calls.
var ErrNotSoma = errors.New("the forwarder does not answer soma's own management; it may be NFD or ndnd, or on another host")

// Command runs a command such as "rib/register". A refusal is a *nfd.Response.
func Command(ctx context.Context, c *client.Client, command string, p nfd.Parameters) (nfd.Parameters, error) {
	interest := nfd.Command(command, p, rand.Uint64(), time.Now())
	interest.Lifetime = commandTimeout
	reply, err := c.Express(ctx, interest)
	if err == nil {
		p, err = nfd.Result(reply.Content)
	}
	if err != nil {
		return p, explain(command, err)
	}
	return p, nil
}

func explain(what string, err error) error {
	if errors.Is(err, client.ErrTimeout) {
		return fmt.Errorf("%s: %w; a forwarder can be managed only from its own host", what, err)
	}
	return fmt.Errorf("%s: %w", what, err)
}

// Dataset fetches the whole of a dataset such as "faces/list".
func Dataset(ctx context.Context, c *client.Client, dataset string, more ...ndn.Component) ([]byte, error) {
	name, asked := ndn.MustName(nfd.Prefix+"/"+dataset).Append(more...), time.Now().UnixMilli()
	content, made, err := fetch(ctx, c, name, ndn.DefaultLifetime)
	// NFD repeats a snapshot for a second, which would hide a change just made.
	if age := time.Duration(asked-made) * time.Millisecond; err == nil && made > 0 && age > 0 && age <= snapshotLife {
		time.Sleep(snapshotLife - age)
		content, _, err = fetch(ctx, c, name, ndn.DefaultLifetime)
	}
	if err != nil {
		return nil, explain(dataset, err)
	}
	return content, nil
}

// List fetches and decodes a dataset of records.
func List[M any, P nfd.Record[M]](ctx context.Context, c *client.Client, dataset string, more ...ndn.Component) ([]M, error) {
	content, err := Dataset(ctx, c, dataset, more...)
	if err != nil {
		return nil, err
	}
	return nfd.DecodeList[M, P](content)
}

// Call makes one of soma's own calls.
func Call[Response, Request any](ctx context.Context, c *client.Client, verb string, request Request) (response Response, err error) {
	argument, err := json.Marshal(request)
	if err != nil {
		return response, err
	}
	name := ndn.MustName(api.Prefix).Append(ndn.Generic(verb), ndn.Generic(string(argument)))
	content, _, err := fetch(ctx, c, name, callTimeout)
	if errors.Is(err, client.Nack{Reason: ndn.NackNoRoute}) || errors.Is(err, client.ErrTimeout) {
		return response, ErrNotSoma
	}
	if refusal, refused := errors.AsType[*nfd.Response](err); refused {
		return response, errors.New(refusal.Text)
	}
	if err == nil {
		err = json.Unmarshal(content, &response)
	}
	return response, err
}

// fetch reads a dataset's segments in order, and its version, which is by custom
// the Unix millisecond at which it was made.
func fetch(ctx context.Context, c *client.Client, name ndn.Name, lifetime time.Duration) (content []byte, made int64, err error) {
	interest := ndn.Interest{Name: name, CanBePrefix: true, MustBeFresh: true, Lifetime: lifetime}
	for want := uint64(0); len(content) <= maxDataset; {
		reply, err := c.Express(ctx, interest)
		if err != nil {
			return nil, 0, err
		}
		version, last := reply.Name.CutLast()
		segment, segmented := last.Number(ndn.TypeSegment)
		if !segmented || reply.ContentType == ndn.ContentNack {
			if _, err = nfd.Result(reply.Content); err == nil {
				err = errors.New("the answer is not a dataset")
			}
			return nil, 0, err
		}
		if segment == want { // a cache may start us in the middle
			content = append(content, reply.Content...)
			if final, ok := reply.FinalBlock.Number(ndn.TypeSegment); ok && final <= segment {
				_, c := version.CutLast()
				n, _ := c.Number(ndn.TypeVersion)
				return content, int64(n), nil
			}
			want++
		}
		interest = ndn.Interest{Name: version.Append(ndn.Numbered(ndn.TypeSegment, want)), Lifetime: lifetime}
	}
	return nil, 0, fmt.Errorf("the dataset exceeds %d MiB", maxDataset>>20)
}
