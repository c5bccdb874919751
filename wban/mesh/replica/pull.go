package replica

import (
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a Collector keeps one poll waiting at each partner.

const (
	// A poll's lifetime doubles from the first to the second, each time that it ends with no change.
	shortestPoll, longestPoll = 2 * time.Second, 30 * time.Second
	// A poll is not taken for lost until it has waited this long. On a radio it may still be in a queue.
	repollAfter, repollOnRadio = 300 * time.Millisecond, 2 * time.Second
	// Collectors on one radio all pass the same adverts to each other. So between two polls of one,
	// a node pauses for this times the square of their number, which keeps their total traffic level.
	collectorPause = 100 * time.Millisecond
	// failurePause follows a poll or a fetch that has failed.
	failurePause = 250 * time.Millisecond
)

// OnDigest takes a node's digest, from a beacon or from gossip. If that is ahead of a poll which has
// waited a while, then the poll or its answer was lost, and another is sent.
func (c *Collector) OnDigest(now mono.Time, node ndn.Name, digest uint64) {
	p, ok := c.partners.Get(node)
	if !ok || !p.active || digest <= p.Cursor {
		return
	}
	waited := now.Sub(p.polledAt)
	if waited > repollAfter && (!p.radio || waited > repollOnRadio+c.pollPause(p)+c.Router.Slack(node, 0)) {
		c.schedulePoll(p, now, shortestPoll)
	}
}

func (c *Collector) schedulePoll(p *partner, at mono.Time, lifetime time.Duration) {
	p.pollAt = at
	p.pollLifetime = lifetime
	c.due = min(c.due, at)
}

// pollPause is the time between the end of one poll of a partner and the next.
func (c *Collector) pollPause(p *partner) time.Duration {
	if !p.radio || !p.node.Info.Collects {
		return 0
	}
	var others time.Duration
	for _, other := range c.partners.All() {
		if other != p && other.radio && other.node.Info.Collects {
			others++
		}
	}
	return min(others*others*collectorPause, longestPoll)
}

func (c *Collector) sendPoll(now mono.Time, p *partner) {
	p.polls++
	p.polledAt = now
	p.pollAt = mono.Never
	if p.node.Sleep() > 0 { // Each new poll has to wake every sleeper on the way.
		p.pollLifetime = longestPoll
	}
	// A collector's store is full of holes, which on a radio cost more to list than they are worth.
	p.Brief = p.radio && p.node.Info.Collects && !p.node.Info.Records && !c.Router.Self().Info.Records
	p.SkipOnDemandAdverts = c.skipsOnDemand()
	this := p.polls
	rpc.Call(now, c.Port, p.node.Via(), verbChanges, p.poll, p.pollLifetime, func(now mono.Time, news *changes) {
		switch {
		case news != nil && (this == p.polls || news.Incarnation == p.Incarnation && news.Cursor > p.Cursor):
			c.takeAdverts(now, p, news)
			c.schedulePoll(p, now.Add(c.pollPause(p)), shortestPoll)
		case this != p.polls: // A later poll is waiting.
		case now.Sub(p.polledAt) < p.pollLifetime: // It was refused on the way.
			c.schedulePoll(p, now.Add(failurePause), p.pollLifetime)
		default:
			c.schedulePoll(p, now.Add(c.pollPause(p)), min(2*p.pollLifetime, longestPoll))
		}
	})
}

// takeAdverts moves a partner's cursor past some changes, and queues their streams for fetching.
func (c *Collector) takeAdverts(now mono.Time, p *partner, news *changes) {
	if news.Incarnation != p.Incarnation {
		p.weight = 0
		clear(p.adverts)
		clear(p.refused)
		clear(p.blocks.progress)
		c.abandonAll(now, p)
	}
	p.Incarnation, p.Cursor = news.Incarnation, news.Cursor
	for _, a := range news.Adverts {
		stream, ok := rpc.Name(a.Stream)
		_, known := p.adverts[string(stream)]
		if !ok || !known && p.weight >= maxStreams {
			continue
		}
		if !known {
			p.weight += share.Weight(len(stream))
		}
		a.Spans = normalize(a.Spans, maxSpans)
		p.adverts[string(stream)] = a
		p.newest.Enqueue(string(stream))
		if newest, offered := a.Spans.Newest(); offered {
			c.config.OnAdvert(now, stream, newest)
		}
	}
	c.due = now
}

// normalize makes a valid set, of a bounded size, from whatever spans another node has sent.
func normalize(sent reading.Spans, limit int) (spans reading.Spans) {
	for _, span := range sent[:min(len(sent), limit)] {
		spans = spans.Add(span)
	}
	return spans
}
