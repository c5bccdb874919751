package members

import (
	"slices"
	"strings"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// maxCallers bounds those that are remembered. The oldest is forgotten first.
const maxCallers = 256

// Callers remembers, on disk, the neighbours that have this node as their peer. After a restart
// the node calls them back, and need not wait for their next beacons.
type Callers struct {
	journal *journal.Journal
	all     []caller // oldest first
}

type caller struct {
	Name []byte `cbor:"1,keyasint"`
	URI  string `cbor:"2,keyasint"`
}

// OpenCallers reads those that an earlier run has saved.
func OpenCallers(j *journal.Journal) (*Callers, error) {
	all, err := journal.LoadMeta[[]caller](j, journal.MetaPeers)
	return &Callers{journal: j, all: all}, err
}

// URIs returns the callers' addresses.
func (c *Callers) URIs() (uris []string) {
	for _, known := range c.all {
		uris = append(uris, known.URI)
	}
	return uris
}

// Add remembers a node that has called from a URI, in place of any other that was there.
// Only UDP counts, since the other end of a stream cannot be called back.
func (c *Callers) Add(now mono.Time, node ndn.Name, uri string) {
	known := slices.ContainsFunc(c.all, func(old caller) bool { return node.Equal(old.Name) && old.URI == uri })
	if known || !strings.HasPrefix(uri, "udp") {
		return
	}
	c.Remove(now, uri)
	c.all = append(c.all, caller{node, uri})
	c.all = c.all[max(len(c.all)-maxCallers, 0):]
	c.save(now)
}

// Remove forgets the caller at a URI, if there is one.
func (c *Callers) Remove(now mono.Time, uri string) {
	if at := slices.IndexFunc(c.all, func(old caller) bool { return old.URI == uri }); at >= 0 {
		c.all = slices.Delete(c.all, at, at+1)
		c.save(now)
	}
}

func (c *Callers) save(now mono.Time) {
	c.journal.Put(now, journal.Meta.Key(journal.MetaPeers), journal.Encode(c.all))
}
