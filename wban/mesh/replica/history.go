package replica

import (
	"bytes"
	"iter"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// Archive is what the package uses of a history.Archive, which describes each method.
type Archive interface {
	Covers(stream ndn.Name) bool
	Overlaps(under ndn.Name) bool
	Accepting() bool
	Err() error
	Record(now mono.Time, d *ndn.Data, origin ndn.Origin)
	Add(now mono.Time, b *block.Block) error
	AfterWriting(now mono.Time, done func(mono.Time, error))

	Streams(under ndn.Name) iter.Seq[ndn.Name]
	Spans(stream ndn.Name) reading.Spans
	Sealed(stream ndn.Name) reading.Spans
	Portable(stream ndn.Name) reading.Spans
	Dropped(stream ndn.Name) reading.Spans
	Signers(stream ndn.Name) iter.Seq[history.Signed]
	Item(now mono.Time, p ndn.Aged) history.Item

	Supply(stream ndn.Name) history.Supply
	Blocks(now mono.Time, stream ndn.Name, wanted reading.Spans, accept func(signer []byte) bool, done func(mono.Time, []*block.Block, error))
	MarkDelivered(now mono.Time, stream ndn.Name, spans reading.Spans)
}

// StoredPage lists the readings under a prefix that the store has and the archive has not, for an export.
// After is the name in the Resume of the page before, or empty.
func (c *Catalog) StoredPage(now mono.Time, prefix, after ndn.Name) history.Page {
	page := history.Page{Later: history.NoTime}
	size := 0
	for e := range c.Store.All(prefix, after) {
		const costOfLooking = 16 // so that a page which finds nothing ends too
		size += costOfLooking
		stream, at, numbered := reading.Locate(e.Name())
		if numbered && !c.Archive.Spans(stream).Has(at) {
			if len(page.Streams) == 0 || !page.Streams[len(page.Streams)-1].Name.Equal(stream) {
				page.Streams = append(page.Streams, history.StreamPage{Name: stream.Clone()})
			}
			part := &page.Streams[len(page.Streams)-1]
			part.Held = part.Held.Add(reading.Only(at))
			part.Items = append(part.Items, c.Archive.Item(now, ndn.Aged{Wire: bytes.Clone(e.Wire()), Origin: e.Origin()}))
			size += len(e.Wire())
		}
		if size >= history.PageBytes {
			page.Resume = &history.Resume{Name: e.Name().Clone()}
			break
		}
	}
	return page
}

// DropExpired erases readings from the store, so that the history's retention holds there too.
// The stream's newest reading stays, as its last known value.
func (c *Catalog) DropExpired(stream ndn.Name, spans reading.Spans) {
	var expired []ndn.Name
	for e := range c.Stored(stream) {
		if at, _ := reading.PositionOf(e.Name()); e.Superseded() && spans.Has(at) {
			expired = append(expired, e.Name().Clone())
		}
	}
	for _, name := range expired {
		c.Store.Erase(name, 1)
	}
}
