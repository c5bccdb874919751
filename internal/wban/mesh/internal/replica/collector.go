package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/prefix"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/internal/wban/mesh/internal/changelog"
	"github.com/soma-ndn/soma/internal/wban/mesh/internal/port"
	"github.com/soma-ndn/soma/internal/wban/mesh/internal/routing"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// A call for changes waits this long, and twice as long each time that none comes.
	shortestPoll, longestPoll = 2 * time.Second, 30 * time.Second
	// repollAfter is how old a waiting call must be before a digest shows it to be lost.
	// On a radio it has more likely been queued, for which the second allows.
	repollAfter, repollOnRadio = 300 * time.Millisecond, 2 * time.Second
	// Collectors on one radio all pass the same news to each other. So between two calls to one,
	// a node pauses for this times the square of their number, which keeps their total traffic level.
	collectorPause = 100 * time.Millisecond

	fetchLifetime = time.Second
	// window is the most fetches in flight to one partner, so that an alarm never
	// queues behind much.
	window = 16
	// History is fetched within this budget, in bytes a second.
	historyRate = 1 << 20
	// pause follows a failure. What a partner has refused is tried again after forgiveAfter.
	pause, forgiveAfter = 250 * time.Millisecond, 20 * time.Second
)

// partner is a node that this one collects from.
type partner struct {
	node *routing.Node
	poll
	active   bool
	radio    bool // the way to it starts on one
	polls    int  // counts calls, so that only the latest one's end matters
	polledAt mono.Time
	pollAt   mono.Time // mono.Never while one waits
	pollLife time.Duration

	adverts         map[string]advert
	weight          int // of the adverts
	refused         map[string]reading.Spans
	newest, history changelog.Log[string] // streams to look at
	inFlight        int
	resumeAt        mono.Time
	forgiveAt       mono.Time
}

// Collector fetches from partners: first each stream's newest reading, and then
// history. Alarms have a path of their own, which does not wait for either.
type Collector struct {
	*Catalog
	// Wants reports whether to fetch a stream's newest reading.
	Wants func(stream ndn.Name, periodic bool) bool
	// Sparing tells partners that it wants no on-demand stream's readings, so that they need not advertise each.
	Sparing bool
	// IsRadio reports whether a face is a radio's.
	IsRadio func(face uint64) bool
	// OnFetched is given each reading that comes.
	OnFetched func(now mono.Time, o port.Outcome)

	partners prefix.Map[*partner]
	creditAt mono.Time // history may be fetched from this instant on
	due      mono.Time
}

// NewCollector returns one with no partners.
func NewCollector(catalog *Catalog) *Collector { return &Collector{Catalog: catalog, due: mono.Never} }

// OnNode must hear of each change to a node. Partners are the nodes with no other
// collector on the way, since that one passes on what it collects. It fetches no
// history, so a recorder also reaches past it, to producers and other recorders.
func (c *Collector) OnNode(now mono.Time, n *routing.Node) {
	// A mere relay's holdings change with every reading that it passes on. Beyond sleepers that
	// news costs more than the readings do, so it is only asked when a reading is looked for.
	spared := n.Sleep() > 0 && !n.Info.Collects && len(n.Prefixes()) == 0
	active := n.Reachable() && n.Info.Role != "" && !spared &&
		(!n.Shielded || c.Router.Self().Info.Records && (n.Info.Records || slices.ContainsFunc(n.Prefixes(), c.Archive.Overlaps)))
	p, known := c.partners.Get(n.Name)
	if !known || p.node != n {
		if !active {
			return
		}
		p = &partner{node: n, adverts: map[string]advert{}, refused: map[string]reading.Spans{}, forgiveAt: mono.Never}
		c.partners.Set(n.Name, p)
	}
	if active && (!p.active || p.Incarnation != n.Incarnation) {
		p.pollAt, p.pollLife, p.resumeAt, p.forgiveAt, c.due = now, shortestPoll, now, now, now
	}
	p.active, p.radio = active, active && c.IsRadio(n.NextHops[0].Face)
}

// OnDigest takes a node's digest, from a beacon or from gossip. One that is ahead of
// a call that has waited a while shows that the call or its answer was lost.
func (c *Collector) OnDigest(now mono.Time, node ndn.Name, digest uint64) {
	p, ok := c.partners.Get(node)
	if !ok || !p.active || digest <= p.Cursor {
		return
	}
	if waited := now.Sub(p.polledAt); waited > repollAfter && (!p.radio || waited > repollOnRadio+c.restAfter(p)+c.Router.Slack(node, 0)) {
		p.pollAt, p.pollLife, c.due = now, shortestPoll, now
	}
}

// Forgive tries again at once what has been refused.
func (c *Collector) Forgive(now mono.Time) {
	for _, p := range c.partners.All() {
		if len(p.refused) > 0 {
			p.forgiveAt, c.due = now, now
		}
	}
}

// LookAgain goes through all that is advertised, after what is wanted has changed.
func (c *Collector) LookAgain(now mono.Time) {
	for _, p := range c.partners.All() {
		p.forgiveAt, c.due = now, now
	}
}

// restAfter is the pause between a partner's news and the next call to it.
func (c *Collector) restAfter(p *partner) time.Duration {
	if !p.radio || !p.node.Info.Collects {
		return 0
	}
	var others time.Duration
	for _, other := range c.partners.All() {
		if other != p && other.active && other.radio && other.node.Info.Collects {
			others++
		}
	}
	return min(others*others*collectorPause, longestPoll)
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Collector) NextWake() mono.Time { return c.due }

// Wake calls partners, and fills their windows.
func (c *Collector) Wake(now mono.Time) {
	if now < c.due {
		return
	}
	c.due = mono.Never
	for name, p := range c.partners.All() {
		if c.Router.Node(name) != p.node {
			c.partners.Delete(name)
		} else if p.active {
			c.tend(now, p)
		}
	}
}

func (c *Collector) tend(now mono.Time, p *partner) {
	if p.pollAt <= now {
		c.call(now, p)
	}
	if p.forgiveAt <= now {
		p.forgiveAt = mono.Never
		clear(p.refused)
		for _, stream := range slices.Sorted(maps.Keys(p.adverts)) {
			p.newest.Enqueue(stream)
		}
	}
	if now < p.resumeAt {
		c.due = min(c.due, p.resumeAt)
	} else {
		c.fill(now, p)
	}
	c.due = min(c.due, p.pollAt, p.forgiveAt)
}

func (c *Collector) call(now mono.Time, p *partner) {
	p.polls++
	p.pollAt, p.polledAt = mono.Never, now
	if p.node.Sleep() > 0 { // a call that ends unanswered has to wake the whole path again
		p.pollLife = longestPoll
	}
	// A collector's store is full of holes, which on a radio cost more to list than they are worth.
	p.Brief = p.radio && p.node.Info.Collects && !p.node.Info.Records && !c.Router.Self().Info.Records
	p.Sparing = c.Sparing
	this := p.polls
	port.Call(now, c.Port, p.node.Via(), verbChanges, p.poll, p.pollLife, func(now mono.Time, news *changes) {
		switch {
		case news != nil && (this == p.polls || news.Incarnation == p.Incarnation && news.Cursor > p.Cursor):
			c.take(now, p, news)
			p.pollAt, p.pollLife, c.due = now.Add(c.restAfter(p)), shortestPoll, now
		case this != p.polls:
			return
		case now.Sub(p.polledAt) < p.pollLife:
			p.pollAt = now.Add(pause)
		default:
			p.pollAt, p.pollLife = now.Add(c.restAfter(p)), min(2*p.pollLife, longestPoll)
		}
		c.due = min(c.due, p.pollAt)
	})
}

func (c *Collector) take(now mono.Time, p *partner, news *changes) {
	if news.Incarnation != p.Incarnation {
		p.weight = 0
		clear(p.adverts)
		clear(p.refused)
	}
	p.Incarnation, p.Cursor = news.Incarnation, news.Cursor
	for _, a := range news.Adverts {
		stream, ok := port.Name(a.Stream)
		if _, known := p.adverts[string(stream)]; !ok || !known && p.weight >= maxStreams {
			continue
		} else if !known {
			p.weight += share.Weight(len(stream))
		}
		a.Spans = checked(a.Spans)
		p.adverts[string(stream)] = a
		p.newest.Enqueue(string(stream))
		c.warnProducer(now, stream, a.Spans)
	}
}

// checked puts spans from another node in order, whatever it sent.
func checked(sent reading.Spans) (spans reading.Spans) {
	for _, span := range sent[:min(len(sent), maxSpans)] {
		spans = spans.Add(span)
	}
	return spans
}

// warnProducer tells a shim on this node of a reading that would hide its own.
func (c *Collector) warnProducer(now mono.Time, stream ndn.Name, theirs reading.Spans) {
	own, produced := c.producing(stream)
	if newest, ok := theirs.Newest(); ok && produced && newest.Compare(own.span.Last()) > 0 {
		c.Port.Fetch(now, newest.In(reading.HeardPrefix(stream)), port.Via{Face: own.face}, fetchLifetime, func(mono.Time, port.Outcome) {})
	}
}

func (c *Collector) fill(now mono.Time, p *partner) {
	for p.inFlight < window {
		if stream, ok := p.newest.Pop(); ok {
			c.fetchNewest(now, p, ndn.Name(stream))
			continue
		}
		if p.history.Len() == 0 {
			return
		}
		if !c.Archive.Accepting() {
			c.creditAt = max(c.creditAt, now.Add(time.Second))
		}
		if now < c.creditAt {
			c.due = min(c.due, c.creditAt)
			return
		}
		stream, _ := p.history.Pop()
		c.fetchHistory(now, p, ndn.Name(stream))
	}
}

func (c *Collector) fetchNewest(now mono.Time, p *partner, stream ndn.Name) {
	a := p.adverts[string(stream)]
	recorded := c.Archive.Covers(stream)
	if recorded {
		p.history.Enqueue(string(stream))
	}
	theirs, offered := a.Spans.Newest()
	if !offered || !recorded && !c.Wants(stream, a.Periodic) || p.refused[string(stream)].Has(theirs) {
		return
	}
	if ours, held := c.vouched(stream).Newest(); !held || theirs.Compare(ours) > 0 {
		c.fetch(now, p, stream, theirs, false)
	}
}

// fetchHistory asks for the oldest reading that is missing, since that is the next
// to be lost, and then lets the other streams have their turn.
func (c *Collector) fetchHistory(now mono.Time, p *partner, stream ndn.Name) {
	ours, at := c.Archive.Spans(stream)
	for ; ; at = at.Next() {
		var ok bool
		if at, ok = p.adverts[string(stream)].Spans.FirstMissing(at, ours, p.refused[string(stream)]); !ok {
			return
		}
		if !c.Port.Fetching(at.In(stream)) {
			p.history.Enqueue(string(stream))
			c.fetch(now, p, stream, at, true)
			return
		}
		// Another partner may fail to bring it, so look again later.
		p.forgiveAt = min(p.forgiveAt, now.Add(forgiveAfter))
	}
}

func (c *Collector) fetch(now mono.Time, p *partner, stream ndn.Name, at reading.Position, history bool) {
	p.inFlight++
	c.Port.Fetch(now, at.In(stream), p.node.Via(), fetchLifetime, func(now mono.Time, o port.Outcome) {
		p.inFlight--
		if c.due = now; o.Data != nil {
			c.OnFetched(now, o)
		}
		kept, floor := c.Archive.Spans(stream)
		switch {
		case o.Data != nil && !history:
		case o.Data != nil && (kept.Has(at) || at.Compare(floor) < 0):
			c.creditAt = max(c.creditAt, now.Add(-time.Second/10)).Add(time.Duration(len(o.Data.Wire)) * time.Second / historyRate)
		case o.Data != nil || o.Refused:
			p.refused[string(stream)] = p.refused[string(stream)].Add(reading.Only(at)).Coarsen(maxSpans)
			p.forgiveAt = min(p.forgiveAt, now.Add(forgiveAfter))
		default:
			p.resumeAt = now.Add(pause)
			p.newest.Enqueue(string(stream))
		}
	})
}
