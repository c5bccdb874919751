package transfer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	// discoveryWait is the lifetime of the first round of discovery. It doubles.
	discoveryWait = 500 * time.Millisecond
	// freshOnly is how long only a fresh version will do, since a stale one may have
	// been replaced. It is at most half of the timeout.
	freshOnly = 3 * time.Second
)

// discover finds the name that an object's segments are under. It asks for
// metadata and for anything fresh, and after a while for whatever has survived. If
// the name has plain Data and no segments, it returns that instead.
func discover(ctx context.Context, c *client.Client, name ndn.Name, timeout time.Duration) (ndn.Name, *client.Reply, error) {
	if _, last := name.CutLast(); last.Type == ndn.TypeVersion {
		return name, nil, nil
	}
	asking, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	staleFrom := time.Now().Add(min(freshOnly, timeout/2))
	lastErr := client.ErrTimeout
	for wait := discoveryWait; asking.Err() == nil; wait = min(2*wait, ndn.DefaultLifetime) {
		if time.Now().Before(staleFrom) {
			wait = max(min(wait, timeout/8), time.Millisecond) // which leaves time to ask for a stale one
		}
		for _, i := range []ndn.Interest{{Name: metadataName(name), MustBeFresh: true}, {Name: name, MustBeFresh: true}, {Name: name}} {
			if !i.MustBeFresh && time.Now().Before(staleFrom) {
				break
			}
			i.CanBePrefix = true
			i.Lifetime = wait
			r, err := c.Express(asking, i)
			_, refused := errors.AsType[client.Nack](err)
			switch {
			case err == nil && r.ContentType != ndn.ContentNack:
				return interpret(name, r)
			case err == nil && !i.MustBeFresh:
				return nil, nil, fmt.Errorf("%s: its producer says that there is no such object", name)
			case refused, errors.Is(err, client.ErrTimeout):
				lastErr = err
			case err != nil && asking.Err() == nil:
				return nil, nil, fmt.Errorf("%s: %w", name, err)
			}
		}
		sleep.For(asking, min(refusalPause, wait))
	}
	if ctx.Err() != nil {
		return nil, nil, context.Cause(ctx)
	}
	return nil, nil, fmt.Errorf("%s: gave up after %v: %w", name, timeout, lastErr)
}

// interpret returns the name of the object that a reply to discovery belongs to or tells of. If the reply is plain Data and no
// segment, it returns the reply too.
func interpret(name ndn.Name, r *client.Reply) (ndn.Name, *client.Reply, error) {
	if r.Name.HasPrefix(metadataName(name)) {
		value, _ := tlv.Find(r.Content, typeName)
		object, err := ndn.NameFromWire(value)
		if err != nil || len(object) == 0 {
			return nil, nil, fmt.Errorf("%s: its metadata names no object", name)
		}
		return object, nil, nil
	}
	if stream, _ := r.Name.Split(); len(stream) > len(name) {
		return nil, nil, fmt.Errorf("%s is no object, but %s is under it", name, stream)
	}
	if object, last := r.Name.CutLast(); last.Type == ndn.TypeSegment {
		return object, nil, nil
	}
	return r.Name, r, nil
}
