package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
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
	rules    Rules
	onAdvert func(now mono.Time, stream ndn.Name, newest reading.Position)
	frugal   bool // SkipOnDemandAdverts still holds
	inputs   nametree.Map[*input]

	partners nametree.Map[*partner]
	// local stands for the producers on this node, whose history a recorder fetches as it does a partner's.
	local    *partner
	creditAt mono.Time // history may be fetched from this instant on
	due      mono.Time
}

// CollectorConfig is what a Collector needs beside its node's Catalog.
type CollectorConfig struct {
	Rules Rules
	// SkipOnDemandAdverts asks partners not to announce each on-demand reading, because on a radio the
	// announcement costs more than fetching the reading. A node that records or has rules ignores this.
	SkipOnDemandAdverts bool
	// OnAdvert hears of the newest reading in each advert.
	OnAdvert func(now mono.Time, stream ndn.Name, newest reading.Position)
}

// NewCollector returns one with no partners.
func NewCollector(catalog *Catalog, config CollectorConfig) *Collector {
	return &Collector{
		Catalog: catalog, rules: config.Rules, onAdvert: config.OnAdvert, frugal: config.SkipOnDemandAdverts,
		local: newPartner(catalog.Router.Self()), due: mono.Never,
	}
}

func newPartner(n *routing.Node) *partner {
	return &partner{node: n, adverts: map[string]advert{}, refused: map[string]reading.Spans{}, pollAt: mono.Never, forgiveAt: mono.Never}
}

// OnNode must hear of each change to a node. Partners are the nodes with no other
// collector on the way, since that one passes on what it collects. It fetches no
// history, so a recorder also reaches past it, to producers and other recorders. A
// producer that has a rival is a partner too, since stores on the way may keep only one's readings.
func (c *Collector) OnNode(now mono.Time, n *routing.Node) {
	if !c.wantsAny() {
		return
	}
	// A mere relay's holdings change with every reading that it passes on. Beyond sleepers that
	// news costs more than the readings do, so it is only asked when a reading is looked for.
	spared := n.Sleep() > 0 && !n.Info.Collects && len(n.Prefixes()) == 0
	active := n.Reachable() && n.Info.Role != "" && !spared && (!n.BehindCollector || c.mayHaveHistory(n) || c.Router.HasRival(n))
	p, known := c.partners.Get(n.Name)
	if !known || p.node != n {
		if !active {
			return
		}
		p = newPartner(n)
		c.partners.Set(n.Name, p)
	}
	if active && (!p.active || p.Incarnation != n.Incarnation) {
		p.pollAt, p.pollLife, p.resumeAt, p.forgiveAt, c.due = now, shortestPoll, now, now, now
	}
	p.active = active
	p.radio = active && c.Router.OverRadio(n)
}

// mayHaveHistory reports whether this node records something that another records or produces.
func (c *Collector) mayHaveHistory(n *routing.Node) bool {
	return c.Router.Self().Info.Records && (n.Info.Records || slices.ContainsFunc(n.Prefixes(), c.Archive.Overlaps))
}

// OnClaim must hear of each change to a stream's claims, which may make news of what is advertised already.
func (c *Collector) OnClaim(now mono.Time, stream ndn.Name) {
	c.dropDeparted(stream)
	for _, claim := range c.Router.Claims(stream) {
		if claim.Node != c.Router.Self() && claim.Node.BehindCollector {
			c.OnNode(now, claim.Node)
		}
	}
	for _, p := range c.partners.All() {
		if _, advertised := p.adverts[string(stream)]; advertised {
			p.newest.Enqueue(string(stream))
			c.due = now
		}
	}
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

// LookAgain chooses partners anew, and goes through all that they advertise, after what is wanted has changed.
func (c *Collector) LookAgain(now mono.Time) {
	for n := range c.Router.Others() {
		c.OnNode(now, n)
	}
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
	c.tend(now, c.local)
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
	p.Sparing = c.skipsOnDemand()
	this := p.polls
	rpc.Call(now, c.Port, p.node.Via(), verbChanges, p.poll, p.pollLife, func(now mono.Time, news *changes) {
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
		stream, ok := rpc.Name(a.Stream)
		if _, known := p.adverts[string(stream)]; !ok || !known && p.weight >= maxStreams {
			continue
		} else if !known {
			p.weight += share.Weight(len(stream))
		}
		a.Spans = checked(a.Spans)
		p.adverts[string(stream)] = a
		p.newest.Enqueue(string(stream))
		if newest, offered := a.Spans.Newest(); offered {
			c.onAdvert(now, stream, newest)
		}
	}
}

// checked puts spans from another node in order, whatever it sent.
func checked(sent reading.Spans) (spans reading.Spans) {
	for _, span := range sent[:min(len(sent), maxSpans)] {
		spans = spans.Add(span)
	}
	return spans
}
