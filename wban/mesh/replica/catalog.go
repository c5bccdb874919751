// Package replica advertises which readings a node holds, and fetches what its
// partners hold and it lacks. One mechanism serves collection, replication and
// healing. It is logic.
//
// A node numbers the changes to its holdings. A partner keeps one call waiting for
// the changes after its cursor, so the cost follows what changed, and a stream that
// is idle costs nothing.
package replica

import (
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	verbChanges = "changes"
	// maxStreams bounds those that a node advertises, and that it remembers of each partner. Long names count for more.
	maxStreams = 16384
	maxSpans   = 32 // in one advertisement
	maxWaiting = 1024
	// gatherTime lets readings that come together be advertised together.
	gatherTime = 20 * time.Millisecond
)

// advert is what a node holds of one stream.
type advert struct {
	_        struct{} `cbor:",toarray"`
	Stream   []byte
	Periodic bool
	Spans    reading.Spans
}

type poll struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint,omitempty"`
	// Brief asks for only the last span of each stream.
	Brief bool `cbor:"3,keyasint,omitempty"`
	// Sparing says that the caller has no use for news of each on-demand reading.
	Sparing bool `cbor:"4,keyasint,omitempty"`
}

type changes struct {
	Incarnation uint64   `cbor:"1,keyasint"`
	Cursor      uint64   `cbor:"2,keyasint"`
	Adverts     []advert `cbor:"3,keyasint,omitempty"`
}

// Config is what the package needs of its node.
type Config struct {
	Port     *rpc.Port
	Router   *routing.Router
	Store    *cs.Store
	Archive  *history.Archive
	Registry *registry.Registry
	// Guard is nil with no keys.
	Guard *trust.Guard
	// OnPurge hears that a reading of a stream has left the store, since its key is revoked.
	OnPurge func(stream ndn.Name)
}

// Catalog answers for what this node holds.
type Catalog struct {
	Config
	log      changelog.Log[string]
	holdings map[string]*holding // one for each row of the log
	told     uint64              // the latest version that has left the node
	waiting  []waitingPoll
	answerAt mono.Time
	weight   int // of the holdings
	quiet    quiet
	audit    audit
}

// holding is what the catalog remembers of a stream.
type holding struct {
	stream  string
	version uint64
	// cached is what has entered the store. A store drops a stream's oldest readings
	// first, so those from its oldest on are taken to be there still.
	cached   reading.Spans
	produced production // its face is 0 if there is none
}

// production is what a shim on this node still has of its stream.
type production struct {
	face     uint64
	span     reading.Span
	onDemand bool // as its last reading was
}

type waitingPoll struct {
	*rpc.Request
	poll
}

// NewCatalog lists what the store and the archive hold already.
func NewCatalog(now mono.Time, config Config) *Catalog {
	c := &Catalog{Config: config, holdings: map[string]*holding{}, answerAt: mono.Never, audit: audit{due: mono.Never}}
	for e := range config.Store.All(nil, nil) {
		if at, numbered := reading.PositionOf(e.Name()); numbered {
			if h := c.change(now, e.Stream()); h != nil {
				h.cache(at)
			}
		}
	}
	for stream := range config.Archive.Streams(nil) {
		c.Changed(now, stream)
	}
	rpc.Handle(config.Port, verbChanges, c.onPoll)
	rpc.Handle(config.Port, verbHolds, c.onHolds)
	return c
}

// Digest changes whenever the holdings have, since it was last asked for.
func (c *Catalog) Digest() uint64 {
	c.told = c.log.Version()
	return c.told
}

// Changed notes that a stream's holdings have changed.
func (c *Catalog) Changed(now mono.Time, stream ndn.Name) { c.change(now, stream) }

// change returns nil for a name that is too long to advertise.
func (c *Catalog) change(now mono.Time, stream ndn.Name) *holding {
	if len(stream) > rpc.MaxName {
		return nil
	}
	h := c.holdings[string(stream)]
	if h == nil {
		for c.weight += share.Weight(len(stream)); c.weight > maxStreams; {
			oldest, _ := c.log.Pop()
			c.forget(oldest)
		}
		h = &holding{stream: string(stream)}
		c.holdings[h.stream] = h
	}
	// A row whose last change nobody has heard of needs no newer one, unless it is nearing its turn to go.
	if h.version <= c.told || c.log.Version()-h.version > uint64(c.log.Len()/2) && c.weight > maxStreams/2 {
		c.log.Touch(h.stream)
		h.version = c.log.Version()
	}
	if len(c.waiting) > 0 {
		c.answerAt = min(c.answerAt, now.Add(gatherTime))
	}
	return h
}

// Saw notes a reading that has passed through the node.
func (c *Catalog) Saw(now mono.Time, face uint64, stream ndn.Name, at reading.Position, d *ndn.Data) {
	h := c.withhold(now, stream, at, d.Class)
	if h == nil {
		h = c.change(now, stream)
	}
	if h == nil {
		return
	}
	h.cache(at)
	if c.Registry.Producer(stream) == face && (h.produced.face != face || at.Compare(h.produced.span.Last()) > 0) {
		history := registry.ShimHistory
		if face == wellknown.RefreshFace {
			history = registry.OwnHistory
		}
		kept := uint64(history / (len(d.Wire) + registry.ReadingOverhead))
		c.Registry.Advance(stream, at.Epoch)
		h.produced = production{face, reading.Span{Epoch: at.Epoch, From: max(at.Seq+1, kept) - kept, To: at.Seq}, d.Class == ndn.OnDemand}
	}
}

func (h *holding) cache(at reading.Position) {
	if h.cached = h.cached.Add(reading.Only(at)); len(h.cached) > maxSpans {
		h.cached = slices.Delete(h.cached, 0, 1)
	}
}

// producing returns what a shim on this node still has of a stream, if there is one.
func (c *Catalog) producing(stream ndn.Name) (p production, ok bool) {
	h := c.holdings[string(stream)]
	if h == nil || h.produced.face == 0 || c.Registry.Producer(stream) != h.produced.face {
		return p, false
	}
	return h.produced, true
}

// Produced returns the latest reading of a stream's producer on this node, and that producer's
// face. The face is 0 if there is no producer, and the position if it has yet to publish.
func (c *Catalog) Produced(stream ndn.Name) (latest reading.Position, face uint64) {
	p, _ := c.producing(stream)
	return p.span.Last(), c.Registry.Producer(stream)
}

// Stored yields a stream's readings in the store, oldest first. It starts past the
// streams under this one, which sort before any version.
func (c *Catalog) Stored(stream ndn.Name) iter.Seq[*cs.Entry] {
	return c.Store.All(stream, stream.Append(ndn.Numbered(ndn.TypeVersion, 0)))
}

func (c *Catalog) stillCached(stream ndn.Name) reading.Spans {
	if h := c.holdings[string(stream)]; h != nil {
		for e := range c.Stored(stream) {
			oldest, _ := reading.PositionOf(e.Name())
			return slices.Clone(h.cached).From(oldest)
		}
	}
	return nil
}

// Holds returns the readings of a stream that this node can be asked for by name.
func (c *Catalog) Holds(stream ndn.Name) reading.Spans {
	recorded, _ := c.Archive.Spans(stream)
	spans := slices.Clone(recorded)
	for _, span := range c.stillCached(stream) {
		spans = spans.Add(span)
	}
	if p, ok := c.producing(stream); ok {
		spans = spans.Add(p.span)
	}
	if e := c.Store.NewestOf(stream); e != nil {
		if at, ok := reading.PositionOf(e.Name()); ok {
			spans = spans.Add(reading.Only(at))
		}
	}
	return spans
}

func (c *Catalog) advertise(stream ndn.Name) advert {
	e := c.Store.NewestOf(stream)
	return advert{Stream: stream, Periodic: e != nil && e.Class() == ndn.Periodic, Spans: c.vouched(stream).Coarsen(maxSpans)}
}

func (c *Catalog) onPoll(now mono.Time, r *rpc.Request, p poll) {
	c.heed(now, p)
	c.waiting = slices.DeleteFunc(c.waiting, func(w waitingPoll) bool { return w.Expiry() <= now || w.From.Equal(r.From) })
	if w := (waitingPoll{r, p}); !c.answer(now, w) && len(c.waiting) < maxWaiting {
		c.waiting = append(c.waiting, w)
	}
}

// answer reports false if there is nothing to say yet.
func (c *Catalog) answer(now mono.Time, w waitingPoll) bool {
	reply, size := changes{Incarnation: c.Router.Self().Incarnation, Cursor: c.Digest()}, 0
	if w.Incarnation != reply.Incarnation {
		w.Cursor = 0
	} else if w.Cursor >= reply.Cursor {
		return false
	}
	for stream, version := range c.log.Since(w.Cursor) {
		a := c.advertise(ndn.Name(stream))
		if w.Brief {
			a.Spans = a.Spans[max(len(a.Spans)-1, 0):]
		}
		if size += len(stream) + 8 + 28*len(a.Spans); size > rpc.MaxPayload {
			reply.Cursor = version - 1
			break
		}
		reply.Adverts = append(reply.Adverts, a)
	}
	rpc.Reply(now, w.Request, reply)
	return true
}

// Erase stops advertising the streams under a prefix.
func (c *Catalog) Erase(under ndn.Name) {
	for stream := range c.log.Since(0) {
		if ndn.Name(stream).HasPrefix(under) {
			c.forget(stream)
			delete(c.audit.disowned, stream)
		}
	}
}

func (c *Catalog) forget(stream string) {
	c.log.Forget(stream)
	c.quiet.untold.Forget(stream)
	delete(c.holdings, stream)
	c.weight -= share.Weight(len(stream))
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Catalog) NextWake() mono.Time { return min(c.answerAt, c.audit.due) }

// Wake answers the partners that wait.
func (c *Catalog) Wake(now mono.Time) {
	if c.wakeAudit(now); c.answerAt <= now {
		c.answerAt = mono.Never
		c.waiting = slices.DeleteFunc(c.waiting, func(w waitingPoll) bool { return w.Expiry() <= now || c.answer(now, w) })
	}
}
