package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

const (
	// maxDataset bounds what one dataset may take of the caller's memory.
	maxDataset = 64 << 20
	// callTimeout is short, because a forwarder that is not soma stays silent.
	callTimeout = 2 * time.Second
	// statusTimeout is the further wait for a silent forwarder to say what it is.
	statusTimeout = 500 * time.Millisecond
)

var (
	// ErrNotSoma means that the forwarder has shown itself to be another, such as NFD.
	ErrNotSoma = errors.New("the forwarder does not answer soma's own management; it may be NFD or ndnd")
	// ErrNoAnswer means that a call was not answered in time. The call may still have been carried out.
	ErrNoAnswer = errors.New("the node does not answer")
)

// Call makes one of soma's own calls of the node, with a request and a response in JSON.
func Call[Response, Request any](ctx context.Context, c *Client, verb string, request Request) (response Response, err error) {
	argument, err := json.Marshal(request)
	if err != nil {
		return response, err
	}
	name := ndn.MustName(wellknown.SomaManagement).Append(ndn.Generic(verb), ndn.Generic(string(argument)))
	content, _, err := c.Dataset(ctx, name, callTimeout)
	if errors.Is(err, Nack{Reason: ndn.NackNoRoute}) {
		return response, ErrNotSoma
	}
	if errors.Is(err, ErrTimeout) {
		return response, c.explainSilence(ctx)
	}
	if refusal, refused := errors.AsType[*nfd.Response](err); refused {
		return response, errors.New(refusal.Text)
	}
	if err == nil {
		err = json.Unmarshal(content, &response)
	}
	return response, err
}

// explainSilence asks the forwarder what it is. Silence alone never counts as a sign of another forwarder, since a
// busy node is silent too, and a producer encrypts nothing for a forwarder that is not soma.
func (c *Client) explainSilence(ctx context.Context) error {
	content, _, err := c.Dataset(ctx, ndn.MustName("/localhost/nfd/status/general"), statusTimeout)
	if err != nil {
		return fmt.Errorf("%w; it may be busy, or on another host", ErrNoAnswer)
	}
	var status nfd.GeneralStatus
	_ = nfd.Decode(content, &status) // A status that cannot be decoded is not soma's.
	if strings.HasPrefix(status.Version, wellknown.SomaVersion) {
		return ErrNoAnswer
	}
	return ErrNotSoma
}

// Dataset reads a dataset's segments in order, and its version, which is by custom
// the Unix millisecond at which it was made.
func (c *Client) Dataset(ctx context.Context, name ndn.Name, lifetime time.Duration) (content []byte, made int64, err error) {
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
