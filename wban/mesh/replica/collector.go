package replica

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/reading"
)

// CollectorConfig is what a Collector needs beside its node's Catalog.
type CollectorConfig struct {
	Rules Rules
	// SkipOnDemandAdverts asks partners not to announce each on-demand reading, because on a radio the
	// announcement costs more than fetching the reading. A node that records or has rules ignores this.
	SkipOnDemandAdverts bool
	// GivesReceipts is set on a gateway with a disk. It tells its partners which blocks it has, so that they may drop those.
	GivesReceipts bool
	// OnAdvert hears of the newest reading in each advert.
	OnAdvert func(now mono.Time, stream ndn.Name, newest reading.Position)
}

// Collector polls partners for their adverts, and fetches the readings that this node wants.
type Collector struct {
	*Catalog
	config CollectorConfig
	inputs nametree.Map[*input]
	// LeavesOnDemand has a recorder wait for the blocks of an on-demand stream, rather than fetch each
	// reading. Call LookAgain after changing it.
	LeavesOnDemand bool

	partners nametree.Map[*partner]
	// local stands for the producers on this node, whose past readings a recorder fetches as it does a partner's.
	local     *partner
	passes    map[string]*pass // by stream
	airtime   airtime
	historyAt mono.Time // no history is fetched before this
	due       mono.Time
}

// partner is a node that this one collects from.
type partner struct {
	node *routing.Node
	// active is false for a former partner, whose adverts are kept to show what is out of reach.
	active bool
	radio  bool // the way to it starts on a radio

	poll                   // the next one to send
	polls        int       // counts those that were sent, to tell the latest from the ones that it has replaced
	polledAt     mono.Time // when the latest was sent
	pollAt       mono.Time // mono.Never while one waits
	pollLifetime time.Duration

	adverts map[string]advert // by stream
	weight  int               // of the adverts, against maxStreams

	// newest and history queue the streams that may have a new reading, or older ones, to fetch.
	newest, history changelog.Log[string]
	inFlight        int
	resumeAt        mono.Time                // nothing is fetched before this
	refused         map[string]reading.Spans // by stream
	rescanAt        mono.Time                // when to forget the refusals, and go through all the adverts again
	retry           retry

	blocks catchUp
}

// NewCollector returns a collector with no partners.
func NewCollector(catalog *Catalog, config CollectorConfig) *Collector {
	return &Collector{Catalog: catalog, config: config, local: newPartner(catalog.Router.Self()), passes: map[string]*pass{}, due: mono.Never}
}

func newPartner(n *routing.Node) *partner {
	return &partner{
		node: n, adverts: map[string]advert{}, refused: map[string]reading.Spans{}, pollAt: mono.Never, rescanAt: mono.Never,
		blocks: catchUp{progress: map[string]progress{}},
	}
}

// OnNode must hear of each change to another node, which may make it a partner or end that.
func (c *Collector) OnNode(now mono.Time, n *routing.Node) {
	if !c.wantsAny() {
		return
	}
	active := c.shouldPoll(n)
	p, known := c.partners.Get(n.Name)
	if !known || p.node != n {
		if !active {
			return
		}
		if known {
			c.deactivate(now, p)
		}
		p = newPartner(n)
		c.partners.Set(n.Name, p)
	}
	if active && (!p.active || p.Incarnation != n.Incarnation) {
		p.resumeAt = now
		c.schedulePoll(p, now, shortestPoll)
		c.rescanNow(now, p)
	}
	if !active {
		c.deactivate(now, p)
		return
	}
	p.active = true
	p.radio = c.Router.OverRadio(n)
}

func (c *Collector) deactivate(now mono.Time, p *partner) {
	p.active = false
	p.radio = false
	c.abandonAll(now, p)
}

// shouldPoll chooses the partners. They are the nodes with no other collector on the way, since a
// collector passes on what it collects. There are two reasons to reach past one. It may fetch no
// history, so a recorder also polls producers and other recorders. And its store may keep the
// readings of only one of two rival producers, so both of those are polled.
func (c *Collector) shouldPoll(n *routing.Node) bool {
	// The holdings of a node that only relays change with every reading that it passes on. Where sleepers
	// lie on the way, those adverts cost more than the readings, so only Holders asks such a node.
	onlyRelays := !n.Info.Collects && !n.Info.HasHistory && len(n.Prefixes()) == 0
	if !n.Reachable() || n.Info.Role == "" || onlyRelays && n.Sleep() > 0 {
		return false
	}
	return !n.BehindCollector || c.mayHaveHistory(n) || c.Router.HasRival(n)
}

// mayHaveHistory reports whether this node records something that another may record, produce or have produced.
func (c *Collector) mayHaveHistory(n *routing.Node) bool {
	return c.Router.Self().Info.Records && (n.Info.Records || n.Info.HasHistory || slices.ContainsFunc(n.Prefixes(), c.Archive.Overlaps))
}

// OnClaim must hear of each change to a stream's claims. A new producer's readings may be worth
// fetching, although they have been advertised already.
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

// LookAgain chooses partners anew, and goes through all their adverts. Call it after the node's rules or recorded prefixes have changed.
func (c *Collector) LookAgain(now mono.Time) {
	for n := range c.Router.Others() {
		c.OnNode(now, n)
	}
	for _, p := range c.partners.All() {
		c.rescanNow(now, p)
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Collector) NextWake() mono.Time { return c.due }

// Wake sends the polls and the fetches that are due.
func (c *Collector) Wake(now mono.Time) {
	if now < c.due {
		return
	}
	c.due = mono.Never
	for name, p := range c.partners.All() {
		if c.Router.Node(name) != p.node {
			c.partners.Delete(name)
			c.deactivate(now, p)
		} else if p.active {
			c.wakePartner(now, p)
		}
	}
	c.wakePartner(now, c.local)
}

func (c *Collector) wakePartner(now mono.Time, p *partner) {
	if p.pollAt <= now {
		c.sendPoll(now, p)
	}
	if p.rescanAt <= now {
		p.rescan(now)
	}
	if now < p.resumeAt {
		c.due = min(c.due, p.resumeAt)
	} else {
		c.fetchAllNewest(now, p)
		c.fetchBlocks(now, p)
		c.fetchAllHistory(now, p)
	}
	c.due = min(c.due, p.pollAt, p.rescanAt)
}
