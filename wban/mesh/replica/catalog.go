// Package replica decides which readings a node gets from others, and fetches those that it lacks.
//
// Live readings come by package feed, and this package says which to subscribe to (wants.go). The rest is for what no
// subscription brings: history, readings that were lost on the way, and the last readings of producers that have gone.
//
// A [Catalog] is the side that advertises. It numbers the changes to its node's holdings that live readings do not
// show, and the feed carries the latest number to its followers as news. A [Collector] is the side that fetches. On such news
// from one of its partners it pulls the adverts that have changed. So a stream that is idle or that flows costs nothing here.
//
// An advert is a hint and not a promise: a fetch may be refused, and is then tried again later (retry.go). Each
// stream's newest reading is fetched first. History comes next, as blocks (catchup.go), and last come the
// single readings that are in no block yet. Alarms do not come this way, but by package custody.
//
// The package is logic, and is not safe for concurrent use. It calls other nodes through an
// [rpc.Port], and node/core passes it the events of the router and the forwarder.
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
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	// maxStreams bounds the streams that a node advertises, and those that it remembers of each
	// partner. A long name counts as several streams, by share.Weight.
	maxStreams = 16384
	// maxSpans bounds the spans in one advert.
	maxSpans = 32
	// gatherTime lets changes that come together be one piece of news, and newsGap is the least time between two.
	gatherTime, newsGap = 20 * time.Millisecond, 200 * time.Millisecond
)

// Router is what the package uses of a routing.Router.
type Router interface {
	placement.Router
	Claims(stream ndn.Name) []routing.Claim
	OverRadio(*routing.Node) bool
}

// Registry is what the package uses of a registry.Registry.
type Registry interface {
	Producer(stream ndn.Name) (face uint64)
	HabitsOf(stream ndn.Name) (face uint64, habits registry.Habits)
	Advance(stream ndn.Name, epoch uint64)
}

// Config is what the package needs of its node.
type Config struct {
	Port     *rpc.Port
	Router   Router
	Feed     *feed.Feed
	Store    *cs.Store
	Archive  Archive
	Registry Registry
	// Guard is nil with no keys.
	Guard *trust.Guard
	// OnPurge hears that a reading of a stream has left the store, since its key is revoked.
	OnPurge func(stream ndn.Name)
}

// Catalog knows which readings this node holds: in its store, in its history, or at a producer
// that is connected to it.
type Catalog struct {
	Config
	log      changelog.Log[string] // of streams
	holdings map[string]*holding   // one for each stream in the log
	weight   int                   // of the holdings, against maxStreams
	told     uint64                // the latest version of the log that another node may have heard of

	// News is next due at newsAt, and none goes out before quietUntil.
	newsAt, quietUntil mono.Time
	audit              audit
	// restorations counts the times that an audit has taken back readings which an earlier one disowned.
	restorations uint64
}

// holding is what the catalog remembers of a stream.
type holding struct {
	stream  string
	version uint64
	// stored is what has entered the store. A store evicts a stream's oldest readings
	// first, so those from its oldest on are taken to be there still.
	stored   reading.Spans
	produced production
}

// production is what a producer on this node can still supply of its stream.
type production struct {
	face uint64 // 0 if there has been no producer
	span reading.Span
}

// NewCatalog returns a catalog of what the store and the archive have already.
func NewCatalog(now mono.Time, config Config) *Catalog {
	c := &Catalog{Config: config, holdings: map[string]*holding{}, newsAt: mono.Never, quietUntil: now}
	c.audit = audit{due: mono.Never, disowned: map[string]reading.Spans{}}
	for e := range config.Store.All(nil, nil) {
		if at, numbered := reading.PositionOf(e.Name()); numbered && len(e.Stream()) <= rpc.MaxName {
			c.Changed(now, e.Stream())
			c.holding(e.Stream()).addStored(at)
		}
	}
	for stream := range config.Archive.Streams(nil) {
		c.Changed(now, stream)
	}
	rpc.Handle(config.Port, verbChanges, c.onPull)
	rpc.Handle(config.Port, verbHolds, c.onHolds)
	rpc.Handle(config.Port, rpc.VerbBlocks, c.onList)
	return c
}

// Changed notes that a stream's holdings have changed in a way that followers must hear of. A name that is too long to advertise is ignored.
func (c *Catalog) Changed(now mono.Time, stream ndn.Name) {
	if len(stream) > rpc.MaxName {
		return
	}
	// If nobody has heard of the stream's last change, that entry covers this change too.
	if h := c.holding(stream); h.version <= c.told {
		c.moveUp(h)
	}
	c.newsAt = min(c.newsAt, max(now.Add(gatherTime), c.quietUntil))
}

// holding returns that of a stream. To make room for a new stream, it forgets those that were used longest ago.
func (c *Catalog) holding(stream ndn.Name) *holding {
	h := c.holdings[string(stream)]
	if h != nil {
		if c.weight > maxStreams/2 && c.log.Version()-h.version > uint64(c.log.Len()/2) {
			c.moveUp(h) // The table is half full, and the stream is in the older half of the log.
		}
		return h
	}
	c.weight += share.Weight(len(stream))
	for c.weight > maxStreams {
		oldest, _ := c.log.Pop()
		c.forget(oldest)
	}
	h = &holding{stream: string(stream)}
	c.holdings[h.stream] = h
	c.moveUp(h)
	return h
}

func (c *Catalog) moveUp(h *holding) {
	c.log.Touch(h.stream)
	h.version = c.log.Version()
}

// Saw notes that the node now holds a reading. Call it for each reading that passes through, with the face on which it arrived.
// A new reading of a live producer is no news, since the feed brings it to whoever wants it.
func (c *Catalog) Saw(now mono.Time, face uint64, d *ndn.Data, origin ndn.Origin) {
	stream, at, _ := reading.Locate(d.Name)
	if len(stream) > rpc.MaxName {
		return
	}
	h := c.holding(stream)
	isNew := !h.stored.Has(at)
	h.addStored(at)
	switch {
	case c.Registry.Producer(stream) != face:
		if isNew && c.isNews(stream, at, h) {
			c.Changed(now, stream)
		}
	case h.produced.face != face || at.Compare(h.produced.span.Last()) > 0:
		continues := h.produced.face == face && h.produced.span.Epoch == at.Epoch
		c.Registry.Advance(stream, at.Epoch)
		_, habits := c.Registry.HabitsOf(stream)
		h.produced = productionUpTo(at, face, habits, d)
		if carried := c.Feed.Publish(now, d, origin); !carried || !continues {
			c.Changed(now, stream)
		}
	}
}

// isNews reports whether followers must hear of a reading that has not come from a producer on this node. The feed brings only
// what the live producers have made. So a newest reading of another epoch is news, as is any reading of a stream that nobody claims.
func (c *Catalog) isNews(stream ndn.Name, at reading.Position, h *holding) bool {
	claims := c.Router.Claims(stream)
	newest, _ := h.stored.Newest()
	return len(claims) == 0 || at == newest && !slices.ContainsFunc(claims, func(claim routing.Claim) bool { return claim.Epoch == at.Epoch })
}

// OnClaim must hear of each change to a stream's claims. If a producer has gone, this node may have its last readings.
func (c *Catalog) OnClaim(now mono.Time, stream ndn.Name) {
	if _, live := c.producing(stream); !live {
		c.Feed.Withdraw(now, stream)
	}
	if c.holdings[string(stream)] != nil {
		c.Changed(now, stream)
	}
}

// productionUpTo estimates what a producer can supply, from the size of its latest reading.
func productionUpTo(latest reading.Position, face uint64, habits registry.Habits, d *ndn.Data) production {
	bytes := habits.History()
	if face == wellknown.RefreshFace {
		bytes = registry.OwnHistory
	}
	count := uint64(bytes / (len(d.Wire) + registry.ReadingOverhead))
	return production{
		face: face,
		span: reading.Span{Epoch: latest.Epoch, From: max(latest.Seq+1, count) - count, To: latest.Seq},
	}
}

func (h *holding) addStored(at reading.Position) {
	h.stored = h.stored.Add(reading.Only(at))
	if len(h.stored) > maxSpans {
		h.stored = slices.Delete(h.stored, 0, 1)
	}
}

// producing returns what a producer on this node can supply of a stream, if one is connected and has published.
func (c *Catalog) producing(stream ndn.Name) (p production, ok bool) {
	h := c.holdings[string(stream)]
	if h == nil || h.produced.face == 0 || c.Registry.Producer(stream) != h.produced.face {
		return p, false
	}
	return h.produced, true
}

// Produced returns the latest reading of a stream's producer on this node, and that producer's
// face. The face is 0 if there is no producer. The position is zero if it has yet to publish.
func (c *Catalog) Produced(stream ndn.Name) (latest reading.Position, face uint64) {
	p, _ := c.producing(stream)
	return p.span.Last(), c.Registry.Producer(stream)
}

// ProducerHas reports whether a producer on this node can supply a reading.
func (c *Catalog) ProducerHas(stream ndn.Name, at reading.Position) bool {
	p, ok := c.producing(stream)
	return ok && p.span.Has(at)
}

// Stored yields a stream's readings in the store, oldest first. It leaves out the
// streams under this one, whose names sort before any version.
func (c *Catalog) Stored(stream ndn.Name) iter.Seq[*cs.Entry] {
	return c.Store.All(stream, stream.Append(ndn.Numbered(ndn.TypeVersion, 0)))
}

// stillStored returns the readings of a stream that have entered the store, less those that it has evicted.
func (c *Catalog) stillStored(stream ndn.Name) reading.Spans {
	if h := c.holdings[string(stream)]; h != nil {
		for e := range c.Stored(stream) {
			oldest, _ := reading.PositionOf(e.Name())
			return slices.Clone(h.stored).From(oldest)
		}
	}
	return nil
}

// withNewestStored adds a stream's newest reading in the store to a set, which it may reuse.
func (c *Catalog) withNewestStored(stream ndn.Name, spans reading.Spans) reading.Spans {
	if e := c.Store.NewestOf(stream); e != nil {
		if at, ok := reading.PositionOf(e.Name()); ok {
			return spans.Add(reading.Only(at))
		}
	}
	return spans
}

// Holds returns the readings of a stream that this node can be asked for by name.
func (c *Catalog) Holds(stream ndn.Name) reading.Spans {
	spans := slices.Clone(c.Archive.Spans(stream))
	for _, span := range c.stillStored(stream) {
		spans = spans.Add(span)
	}
	if p, ok := c.producing(stream); ok {
		spans = spans.Add(p.span)
	}
	return c.withNewestStored(stream, spans)
}

// Erase stops advertising the chosen streams, and returns those that it had.
func (c *Catalog) Erase(chosen ndn.Filter) (streams []ndn.Name) {
	c.Feed.Erase(chosen)
	for stream := range c.log.Since(0) {
		if chosen(ndn.Name(stream)) {
			c.forget(stream)
			delete(c.audit.disowned, stream)
			streams = append(streams, ndn.Name(stream))
		}
	}
	return streams
}

func (c *Catalog) forget(stream string) {
	c.log.Forget(stream)
	delete(c.holdings, stream)
	c.weight -= share.Weight(len(stream))
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Catalog) NextWake() mono.Time { return min(c.newsAt, c.audit.due) }

// Wake takes the next step of an audit, and tells the followers of what has changed.
func (c *Catalog) Wake(now mono.Time) {
	if c.audit.due <= now {
		c.stepAudit(now)
	}
	if c.newsAt <= now {
		c.newsAt, c.quietUntil = mono.Never, now.Add(newsGap)
		c.told = c.log.Version()
		c.Feed.Announce(now, c.told)
	}
}
