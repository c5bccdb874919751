// Package replica advertises which readings a node holds, and fetches those that other nodes hold
// and it lacks. The same mechanism collects live readings, copies history, and catches up after a cut.
//
// A [Catalog] is the side that advertises. It numbers the changes to its node's holdings, and answers
// polls for the changes after a cursor. A [Collector] is the side that fetches. It keeps one poll
// waiting at each of its partners, which are the nodes that it collects from. So the traffic follows
// what has changed, and an idle stream costs nothing.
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
)

// Router is what the package uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	Claims(stream ndn.Name) []routing.Claim
	HasRival(*routing.Node) bool
	OverRadio(*routing.Node) bool
	Slack(node ndn.Name, face uint64) time.Duration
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

	waiting  []waitingPoll
	answerAt mono.Time
	skipping skipping
	audit    audit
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
	face     uint64 // 0 if there has been no producer
	span     reading.Span
	onDemand bool // whether its last reading was
}

// NewCatalog returns a catalog of what the store and the archive have already.
func NewCatalog(now mono.Time, config Config) *Catalog {
	c := &Catalog{Config: config, holdings: map[string]*holding{}, answerAt: mono.Never}
	c.audit = audit{due: mono.Never, disowned: map[string]reading.Spans{}}
	for e := range config.Store.All(nil, nil) {
		if at, numbered := reading.PositionOf(e.Name()); numbered && len(e.Stream()) <= rpc.MaxName {
			c.touch(now, e.Stream()).addStored(at)
		}
	}
	for stream := range config.Archive.Streams(nil) {
		c.Changed(now, stream)
	}
	rpc.Handle(config.Port, verbChanges, c.onPoll)
	rpc.Handle(config.Port, verbHolds, c.onHolds)
	rpc.Handle(config.Port, rpc.VerbBlocks, c.onList)
	return c
}

// Digest returns a number that is higher than at the last call if the holdings have changed since.
// Beacons and gossip carry it, so that a collector notices when it has missed a change.
func (c *Catalog) Digest() uint64 {
	c.told = c.log.Version()
	return c.told
}

// Changed notes that a stream's holdings have changed. A name that is too long to advertise is ignored.
func (c *Catalog) Changed(now mono.Time, stream ndn.Name) {
	if len(stream) <= rpc.MaxName {
		c.touch(now, stream)
	}
}

// touch logs a change to a stream, and returns its holding. To make room for a new stream, it
// forgets those that changed longest ago.
func (c *Catalog) touch(now mono.Time, stream ndn.Name) *holding {
	h := c.holdings[string(stream)]
	if h == nil {
		c.weight += share.Weight(len(stream))
		for c.weight > maxStreams {
			oldest, _ := c.log.Pop()
			c.forget(oldest)
		}
		h = &holding{stream: string(stream)}
		c.holdings[h.stream] = h
	}
	// If nobody has heard of the stream's last change, that entry covers this change too. But once the
	// table is half full, a stream in the older half of the log moves up, so as not to be forgotten.
	if h.version <= c.told || c.weight > maxStreams/2 && c.log.Version()-h.version > uint64(c.log.Len()/2) {
		c.log.Touch(h.stream)
		h.version = c.log.Version()
	}
	if len(c.waiting) > 0 {
		c.answerAt = min(c.answerAt, now.Add(gatherTime))
	}
	return h
}

// Saw notes that the node now holds a reading. Call it for each reading that passes through, with the face on which it arrived.
func (c *Catalog) Saw(now mono.Time, face uint64, stream ndn.Name, at reading.Position, d *ndn.Data) {
	if len(stream) > rpc.MaxName {
		return
	}
	h := c.holdings[string(stream)]
	if c.maySkip(now, h, at, d.Class) {
		c.skipping.streams.Enqueue(h.stream)
	} else {
		h = c.touch(now, stream)
	}
	h.addStored(at)

	if c.Registry.Producer(stream) == face && (h.produced.face != face || at.Compare(h.produced.span.Last()) > 0) {
		c.Registry.Advance(stream, at.Epoch)
		h.produced = productionUpTo(at, face, d)
	}
}

// productionUpTo estimates what a producer can supply, from the size of its latest reading.
func productionUpTo(latest reading.Position, face uint64, d *ndn.Data) production {
	bytes := registry.ShimHistory
	if face == wellknown.RefreshFace {
		bytes = registry.OwnHistory
	}
	count := uint64(bytes / (len(d.Wire) + registry.ReadingOverhead))
	return production{
		face:     face,
		span:     reading.Span{Epoch: latest.Epoch, From: max(latest.Seq+1, count) - count, To: latest.Seq},
		onDemand: d.Class == ndn.OnDemand,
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
	c.skipping.streams.Forget(stream)
	delete(c.holdings, stream)
	c.weight -= share.Weight(len(stream))
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Catalog) NextWake() mono.Time { return min(c.answerAt, c.audit.due) }

// Wake takes the next step of an audit, and answers the polls that have been waiting for a change.
func (c *Catalog) Wake(now mono.Time) {
	if c.audit.due <= now {
		c.stepAudit(now)
	}
	if c.answerAt <= now {
		c.answerAt = mono.Never
		c.waiting = slices.DeleteFunc(c.waiting, func(w waitingPoll) bool { return w.Expiry() <= now || c.answer(now, w) })
	}
}
