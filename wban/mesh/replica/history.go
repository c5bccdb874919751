package replica

import (
	"iter"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// Archive is what the package uses of the node's recorded history.
type Archive interface {
	// Covers reports whether a stream is to be recorded, and Overlaps whether any under a prefix is.
	Covers(stream ndn.Name) bool
	Overlaps(under ndn.Name) bool
	// Accepting is false while the disk is too far behind to take more readings.
	Accepting() bool
	// Record adds a reading, if its stream is covered and it is not there yet.
	Record(now mono.Time, d *ndn.Data, origin ndn.Origin)

	// Streams yields the streams under a prefix that have recorded readings.
	Streams(under ndn.Name) iter.Seq[ndn.Name]
	// Spans returns a stream's recorded readings, which must not be changed, and the first position that has not expired.
	Spans(stream ndn.Name) (spans reading.Spans, floor reading.Position)
	// Get reads one reading. The packet has no Wire if it cannot be read.
	Get(now mono.Time, stream ndn.Name, at reading.Position, done func(mono.Time, ndn.Aged))
	// Read reads a stream's readings from a position on, until it has maxBytes.
	Read(now mono.Time, stream ndn.Name, from reading.Position, maxBytes int, done func(mono.Time, []ndn.Aged, error))
}

// pageBytes is about the size of a page of history.
const pageBytes = 32 << 10

// ReadPage reads a stream's readings from a position on: those that are recorded, or if no more
// are, those in the store. An empty page is the end. Done must copy what it keeps.
func (c *Catalog) ReadPage(now mono.Time, stream ndn.Name, from reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	c.Archive.Read(now, stream, from, pageBytes, func(now mono.Time, page []ndn.Aged, err error) {
		if len(page) == 0 {
			page = c.storedPage(stream, from)
		}
		done(now, page, err)
	})
}

func (c *Catalog) storedPage(stream ndn.Name, from reading.Position) (page []ndn.Aged) {
	// The store lists what comes after a name. An epoch's name comes just before its first reading.
	after := stream.Append(ndn.Numbered(ndn.TypeVersion, from.Epoch))
	if from.Seq > 0 {
		after = reading.Position{Epoch: from.Epoch, Seq: from.Seq - 1}.In(stream)
	}
	size := 0
	for e := range c.Store.All(stream, after) {
		if owner, _, ok := reading.Locate(e.Name()); ok && owner.Equal(stream) {
			page = append(page, e.Aged())
			size += len(e.Wire())
		}
		if size > pageBytes {
			break
		}
	}
	return page
}

// DropExpired erases a stream's readings below floor from the store, so that the history's retention
// holds there too. The stream's newest reading stays, as its last known value.
func (c *Catalog) DropExpired(stream ndn.Name, floor reading.Position) {
	var expired []ndn.Name
	for e := range c.Stored(stream) {
		if !e.Superseded() || e.Name().Compare(floor.In(stream)) >= 0 {
			break
		}
		expired = append(expired, e.Name().Clone())
	}
	for _, name := range expired {
		c.Store.Erase(name, 1)
	}
}
