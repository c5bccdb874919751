package replica

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// pageBytes is about the size of a page of history.
const pageBytes = 32 << 10

// ReadPage reads a stream's readings from a position on: those that are recorded, or if no more
// are, those in the store. An empty page is the end. Done must copy what it keeps.
func (c *Catalog) ReadPage(now mono.Time, stream ndn.Name, from reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	c.Archive.Read(now, stream, from, pageBytes, func(now mono.Time, page []ndn.Aged, err error) {
		if len(page) == 0 {
			page = c.cachedPage(stream, from)
		}
		done(now, page, err)
	})
}

func (c *Catalog) cachedPage(stream ndn.Name, from reading.Position) (page []ndn.Aged) {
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

// DropExpired applies the history's retention to the store too, but spares a stream's last known value.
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
