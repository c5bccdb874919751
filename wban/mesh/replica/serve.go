package replica

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a Catalog answers the polls of collectors.

const (
	verbChanges = "changes"
	// maxWaiting bounds the polls that wait for a change.
	maxWaiting = 1024
	// gatherTime lets readings that come together be advertised together.
	gatherTime = 20 * time.Millisecond
	// advertiseAllFor is how long a poll that wants every advert counts. Its sender will have polled again by then.
	advertiseAllFor = 2 * time.Minute
)

// poll asks a node for the changes to its holdings after a cursor. The cursor is valid only within
// one incarnation of that node.
type poll struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint,omitempty"`
	// Brief asks for only the last span of each stream.
	Brief bool `cbor:"3,keyasint,omitempty"`
	// SkipOnDemandAdverts says that the caller has no use for an advert of each on-demand reading.
	SkipOnDemandAdverts bool `cbor:"4,keyasint,omitempty"`
}

// changes is the answer to a poll.
type changes struct {
	Incarnation uint64   `cbor:"1,keyasint"`
	Cursor      uint64   `cbor:"2,keyasint"`
	Adverts     []advert `cbor:"3,keyasint,omitempty"`
}

// advert is what a node holds of one stream.
type advert struct {
	_        struct{} `cbor:",toarray"`
	Stream   []byte
	Periodic bool
	Spans    reading.Spans
	// Blocks is the version of the stream's blocks, or 0 if there are none.
	Blocks uint64
	// Undelivered is set if some of those lack a gateway's receipt.
	Undelivered bool
}

type waitingPoll struct {
	*rpc.Request
	poll
}

// skipping lets a node leave its own on-demand readings unadvertised, for as long as all its
// callers ask for that. On a radio, an advert costs more frames than fetching the reading does.
type skipping struct {
	requested bool                  // some caller has asked for it
	notBefore mono.Time             // until then, some other caller wants every advert
	streams   changelog.Log[string] // those that have unadvertised readings
}

// maySkip reports whether a reading need not be advertised. A new stream, epoch or class always is.
// The holding is nil for a new stream.
func (c *Catalog) maySkip(now mono.Time, h *holding, at reading.Position, class ndn.Class) bool {
	return c.skipping.requested && now >= c.skipping.notBefore && class == ndn.OnDemand &&
		h != nil && h.produced.onDemand && h.produced.span.Epoch == at.Epoch
}

// stopSkipping advertises what has been skipped, and all that comes in the next advertiseAllFor.
func (c *Catalog) stopSkipping(now mono.Time) {
	c.skipping.notBefore = now.Add(advertiseAllFor)
	for stream := range c.skipping.streams.Drain() {
		c.touch(now, ndn.Name(stream))
	}
}

// onPoll answers at once if the caller is behind. Otherwise the poll waits, in place of the caller's last.
func (c *Catalog) onPoll(now mono.Time, r *rpc.Request, p poll) {
	if p.SkipOnDemandAdverts {
		c.skipping.requested = true
	} else {
		c.stopSkipping(now)
	}
	c.waiting = slices.DeleteFunc(c.waiting, func(w waitingPoll) bool { return w.Expiry() <= now || w.From.Equal(r.From) })
	if w := (waitingPoll{r, p}); !c.answer(now, w) && len(c.waiting) < maxWaiting {
		c.waiting = append(c.waiting, w)
	}
}

// answer replies with as many changes as fit in a packet. It reports false, and sends nothing, if the caller is up to date.
func (c *Catalog) answer(now mono.Time, w waitingPoll) bool {
	reply := changes{Incarnation: c.Router.Self().Incarnation, Cursor: c.Digest()}
	if w.Incarnation != reply.Incarnation {
		w.Cursor = 0
	} else if w.Cursor >= reply.Cursor {
		return false
	}
	const advertBytes, spanBytes = 18, 28 // at most, once encoded
	size := 0
	for stream, version := range c.log.Since(w.Cursor) {
		a := c.advertise(ndn.Name(stream))
		if w.Brief {
			a.Spans = a.Spans[max(len(a.Spans)-1, 0):]
		}
		size += len(stream) + advertBytes + spanBytes*len(a.Spans)
		if size > rpc.MaxPayload {
			reply.Cursor = version - 1
			break
		}
		reply.Adverts = append(reply.Adverts, a)
	}
	rpc.Reply(now, w.Request, reply)
	return true
}

func (c *Catalog) advertise(stream ndn.Name) advert {
	e := c.Store.NewestOf(stream)
	supply := c.supply(stream)
	return advert{
		Stream: stream, Periodic: e != nil && e.Class() == ndn.Periodic, Spans: abridge(c.advertisable(stream)),
		Blocks: supply.Version, Undelivered: len(supply.Undelivered) > 0,
	}
}

// abridge fits a set into an advert. Of a very long one it keeps only the end, since the rest travels as blocks.
func abridge(spans reading.Spans) reading.Spans {
	return spans[max(len(spans)-8*maxSpans, 0):].Coarsen(maxSpans)
}
