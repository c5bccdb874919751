// Package admin is the client side of NFD's management protocol: commands, and datasets of records.
// It works with any forwarder that speaks the protocol, and keeps no state between calls. The calls
// that only soma answers are made with client.Call.
package admin

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
)

const (
	// commandTimeout leaves time for a face to connect.
	commandTimeout = 10 * time.Second
	// snapshotLife is a little longer than NFD goes on serving one version of a dataset.
	snapshotLife = 1050 * time.Millisecond
)

// Command runs a command such as "rib/register". A refusal is a *nfd.Response.
func Command(ctx context.Context, c *client.Client, command string, p nfd.Parameters) (nfd.Parameters, error) {
	interest := nfd.Command(command, p, rand.Uint64(), time.Now())
	interest.Lifetime = commandTimeout
	reply, err := c.Express(ctx, interest)
	if err == nil {
		p, err = nfd.Result(reply.Content)
	}
	return p, explain(command, err)
}

// explain adds the name of the command or dataset to an error. It returns nil for nil.
func explain(what string, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, client.ErrTimeout) {
		return fmt.Errorf("%s: %w; a forwarder can be managed only from its own host", what, err)
	}
	return fmt.Errorf("%s: %w", what, err)
}

// Dataset fetches the whole of a dataset such as "faces/list".
func Dataset(ctx context.Context, c *client.Client, dataset string, more ...ndn.Component) ([]byte, error) {
	name := ndn.MustName(nfd.Prefix + "/" + dataset).Append(more...)
	asked := time.Now().UnixMilli()
	content, made, err := c.Dataset(ctx, name, ndn.DefaultLifetime)
	// NFD repeats a snapshot for a second, which would hide a change just made.
	if age := time.Duration(asked-made) * time.Millisecond; err == nil && made > 0 && age > 0 && age <= snapshotLife {
		time.Sleep(snapshotLife - age)
		content, _, err = c.Dataset(ctx, name, ndn.DefaultLifetime)
	}
	return content, explain(dataset, err)
}

// List fetches and decodes a dataset of records.
func List[M any, P nfd.Record[M]](ctx context.Context, c *client.Client, dataset string, more ...ndn.Component) ([]M, error) {
	content, err := Dataset(ctx, c, dataset, more...)
	if err != nil {
		return nil, err
	}
	return nfd.DecodeList[M, P](content)
}
