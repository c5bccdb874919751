package transfer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

// discoveryWait is the lifetime of the first round of discovery. It doubles.
const discoveryWait = 500 * time.Millisecond

// discover finds the name that an object's segments are under. It asks for
// metadata, then for anything fresh, and then for whatever has survived. If the
// name has plain Data and no segments, it returns that instead.
func discover(ctx context.Context, c *client.Client, name ndn.Name, patience time.Duration) (ndn.Name, *client.Reply, error) {
	if _, last := name.CutLast(); last.Type == ndn.TypeVersion {
		return name, nil, nil
	}
	limit := time.Now().Add(patience)
	for wait := discoveryWait; ; wait = min(2*wait, ndn.DefaultLifetime) {
		var err error
		for _, i := range []ndn.Interest{{Name: metadataName(name), MustBeFresh: true}, {Name: name, MustBeFresh: true}, {Name: name}} {
			var r *client.Reply
			i.CanBePrefix, i.Lifetime = true, wait
			if r, err = c.Express(ctx, i); err == nil && r.ContentType != ndn.ContentNack {
				return interpret(name, r)
			}
		}
		if err == nil {
			err = errors.New("its producer says that there is no such object")
		}
		if !errors.Is(err, client.ErrTimeout) || time.Now().After(limit) {
			return nil, nil, fmt.Errorf("%s: %w", name, err)
		}
	}
}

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
