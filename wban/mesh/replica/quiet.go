package replica

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/reading"
)

// curiousFor is how long a call that is not sparing counts for. Its caller will have called again by then.
const curiousFor = 2 * time.Minute

// quiet lets a node keep its own on-demand readings to itself while all its callers are sparing.
// News of a reading costs a radio more frames than fetching it does.
type quiet struct {
	asked        bool // by any caller, ever
	curiousUntil mono.Time
	untold       changelog.Log[string] // streams
}

// withhold returns a stream's holding if a reading of it need not be advertised. Partners still
// hear of a new stream, epoch or class, and whoever asks what the node holds is told all.
func (c *Catalog) withhold(now mono.Time, stream ndn.Name, at reading.Position, class ndn.Class) *holding {
	if !c.quiet.asked || now < c.quiet.curiousUntil || class != ndn.OnDemand {
		return nil
	}
	h := c.holdings[string(stream)]
	if h == nil || !h.produced.onDemand || h.produced.span.Epoch != at.Epoch {
		return nil
	}
	c.quiet.untold.Enqueue(h.stream)
	return h
}

// heed notes what a caller wants. One that is not sparing gets all that was withheld.
func (c *Catalog) heed(now mono.Time, p poll) {
	if p.Sparing {
		c.quiet.asked = true
		return
	}
	c.quiet.curiousUntil = now.Add(curiousFor)
	for stream, ok := c.quiet.untold.Pop(); ok; stream, ok = c.quiet.untold.Pop() {
		c.change(now, ndn.Name(stream))
	}
}
