// Package transfer is soma put and soma cat. It moves a file as a segmented object, as ndnputchunks and ndncatchunks do: the
// segments are <name>/v=<version>/seg=<n>, and the version is found through <name>/32=metadata. Content is written in order,
// and neither side's memory grows with the size of the object.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	typeName = 7
	// metadataFreshness is short, so that a new version is found at once.
	metadataFreshness = 10 * time.Millisecond
)

func metadataName(prefix ndn.Name) ndn.Name {
	return prefix.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte("metadata")})
}

// Object is content to serve. Segments are read and signed when they are asked
// for, so an object of any size takes no memory.
type Object struct {
	// Name ends in the version.
	Name        ndn.Name
	Content     *io.SectionReader
	SegmentSize int
	Freshness   time.Duration

	signer ndn.Signer
}

// Segments is how many there are. Empty content has one.
func (o *Object) Segments() uint64 {
	return uint64(max(o.Content.Size()-1, 0)/int64(o.SegmentSize)) + 1
}

// Check reports whether a full segment fits a packet.
func (o *Object) Check() error {
	if o.SegmentSize < 1 || o.SegmentSize > ndn.MaxPacketSize {
		return fmt.Errorf("bad segment size %d: use 1 to 8000, or a little more with a short name", o.SegmentSize)
	}
	if over := len(o.encode(o.Segments()-1, make([]byte, o.SegmentSize))) - ndn.MaxPacketSize; over > 0 {
		return fmt.Errorf("bad segment size %d: with this name, at most %d fits a packet", o.SegmentSize, o.SegmentSize-over)
	}
	return nil
}

func (o *Object) encode(n uint64, content []byte) []byte {
	meta := ndn.MetaInfo{Freshness: o.Freshness, FinalBlock: ndn.Numbered(ndn.TypeSegment, o.Segments()-1)}
	d := ndn.Data{Name: o.Name.Append(ndn.Numbered(ndn.TypeSegment, n)), MetaInfo: meta, Content: content}
	return d.AppendSigned(nil, o.signer)
}

// Serve registers the object's name without its version, calls ready, and serves
// until ctx ends or the content cannot be read.
func (o *Object) Serve(ctx context.Context, c *client.Client, ready func()) error {
	o.signer = c.Signer()
	if err := o.Check(); err != nil { // a key's signature is longer than a digest
		return err
	}
	serving, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	prefix, _ := o.Name.CutLast()
	err := c.Serve(ctx, prefix, func(r *client.Request) {
		o.signer = c.Signer()
		if err := o.answer(prefix, r); err != nil {
			fail(err)
		}
	})
	if err != nil {
		return err
	}
	ready()
	<-serving.Done()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(serving)
}

func (o *Object) answer(prefix ndn.Name, r *client.Request) error {
	if r.CanBePrefix && r.Name.Equal(metadataName(prefix)) {
		d := ndn.Data{
			Name:     r.Name.Append(ndn.Numbered(ndn.TypeVersion, uint64(time.Now().UnixMilli())), ndn.Numbered(ndn.TypeSegment, 0)),
			MetaInfo: ndn.MetaInfo{Freshness: metadataFreshness}, Content: tlv.Append(nil, typeName, o.Name),
		}
		return r.Reply(d.AppendSigned(nil, o.signer))
	}
	var n uint64 // an Interest for a prefix of the object's name gets the first segment
	ok := r.CanBePrefix && o.Name.HasPrefix(r.Name)
	if !ok && r.Name.HasPrefix(o.Name) {
		c, _ := r.Name[len(o.Name):].Cut()
		n, ok = c.Number(ndn.TypeSegment)
	}
	if !ok || n >= o.Segments() {
		r.Refuse(ndn.NackNoRoute)
		return nil
	}
	offset := int64(n) * int64(o.SegmentSize)
	content := make([]byte, min(int64(o.SegmentSize), o.Content.Size()-offset))
	if got, err := o.Content.ReadAt(content, offset); got < len(content) {
		return errors.Join(errors.New("the file can no longer be read in full"), err)
	}
	return r.Reply(o.encode(n, content))
}
