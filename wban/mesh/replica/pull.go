package replica

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a Collector keeps up with its partners' adverts.

const (
	// A pull's lifetime doubles from the first to the second while it gets no answer. On a radio it starts at the third.
	shortestPull, longestPull, radioPull = time.Second, 8 * time.Second, 4 * time.Second
	// visitEvery is the time between the pulls of a partner that is not followed.
	visitEvery = time.Minute
	// failurePause follows a pull or a fetch that has failed.
	failurePause = 250 * time.Millisecond
)

// OnNews must hear the news of each node that the feed follows.
func (c *Collector) OnNews(now mono.Time, node ndn.Name, news feed.News) {
	p, known := c.partners.Get(node)
	if !known {
		return
	}
	if news.Incarnation != p.news.Incarnation || news.Version > p.news.Version {
		p.news = news
	}
	c.planPull(now, p)
}

// isBehind reports whether the partner's news is of changes that no pull has brought.
func (p *partner) isBehind() bool {
	if p.news.Incarnation != p.Incarnation {
		return p.news != feed.News{}
	}
	return p.news.Version > p.Cursor
}

// planPull sets the time of a partner's next pull, unless one is under way.
func (c *Collector) planPull(now mono.Time, p *partner) {
	switch {
	case p.pulling:
	case p.tie == visited:
		c.schedulePull(p, now.Add(visitEvery))
	case p.isBehind():
		c.schedulePull(p, now)
	}
}

func (c *Collector) schedulePull(p *partner, at mono.Time) {
	p.pullAt = min(p.pullAt, at)
	c.due = min(c.due, at)
}

func (c *Collector) sendPull(now mono.Time, p *partner) {
	p.pulling = true
	p.pullAt = mono.Never
	asked := p.pull
	if p.radio {
		p.pullLifetime = max(p.pullLifetime, radioPull)
	}
	rpc.Call(now, c.Port, p.node.Via(), verbChanges, asked, p.pullLifetime, func(now mono.Time, got *changes) {
		p.pulling = false
		c.due = now
		switch {
		case got == nil:
			p.pullLifetime = min(2*p.pullLifetime, longestPull)
			c.schedulePull(p, now.Add(failurePause))
		case asked.Cursor != p.Cursor || !slices.EqualFunc(asked.Under, p.Under, bytes.Equal): // The pull has started over since.
			c.schedulePull(p, now)
		default:
			p.pullLifetime = max(p.pullLifetime/2, shortestPull)
			c.takeAdverts(now, p, got)
			c.afterPull(now, p, got)
		}
	})
}

func (c *Collector) afterPull(now mono.Time, p *partner, got *changes) {
	if got.More {
		c.schedulePull(p, now)
		return
	}
	if p.isBehind() { // The news may have overtaken the answer, or be false, so it is worth only one more pull.
		c.schedulePull(p, now.Add(gatherTime))
		p.news = feed.News{}
	}
	c.planPull(now, p)
}

// takeAdverts moves a partner's cursor past some changes, and queues their streams for fetching.
func (c *Collector) takeAdverts(now mono.Time, p *partner, got *changes) {
	if got.Incarnation != p.Incarnation {
		c.forgetAdverts(now, p)
	}
	p.Incarnation, p.Cursor = got.Incarnation, got.Cursor
	for _, a := range got.Adverts {
		stream, ok := rpc.Name(a.Stream)
		_, known := p.adverts[string(stream)]
		if !ok || !known && p.weight >= maxStreams || c.config.IsErased != nil && c.config.IsErased(stream) {
			continue
		}
		if !known {
			p.weight += share.Weight(len(stream))
		}
		a.Spans = normalize(a.Spans, maxSpans)
		p.adverts[string(stream)] = a
		if at, holds := c.withNewestStored(stream, nil).Newest(); holds && slices.ContainsFunc(c.sources[string(stream)], p.node.Name.Equal) {
			p.extendAdvert(stream, at) // Its readings may have overtaken the advert.
		}
		p.newest.Enqueue(string(stream))
		if newest, offered := a.Spans.Newest(); offered {
			c.config.OnAdvert(now, stream, newest)
		}
	}
	c.due = now
}

// DropAdverts forgets what the partners have said of the chosen streams, so that none of it is fetched or shown.
func (c *Collector) DropAdverts(now mono.Time, chosen ndn.Filter) {
	drop := func(p *partner) {
		for _, ps := range slices.Clone(p.blocks.passes) {
			if chosen(ps.stream) {
				c.end(now, ps)
			}
		}
		for stream := range p.adverts {
			if chosen(ndn.Name(stream)) {
				p.weight -= share.Weight(len(stream))
				delete(p.adverts, stream)
				delete(p.refused, stream)
				delete(p.blocks.progress, stream)
				p.blocks.due.Forget(stream)
			}
		}
	}
	drop(c.local)
	for _, p := range c.partners.All() {
		drop(p)
	}
}

// PullAgain has every partner's adverts pulled from the start.
func (c *Collector) PullAgain(now mono.Time) {
	for _, p := range c.partners.All() {
		if p.tie != untied {
			p.Cursor = 0
			c.schedulePull(p, now)
			c.rescanNow(now, p)
		}
	}
}

// forgetAdverts drops what a partner has said in an earlier incarnation.
func (c *Collector) forgetAdverts(now mono.Time, p *partner) {
	p.Incarnation, p.Cursor = 0, 0
	p.weight = 0
	clear(p.adverts)
	clear(p.refused)
	clear(p.blocks.progress)
	c.abandonAll(now, p)
}

// normalize makes a valid set, of a bounded size, from whatever spans another node has sent.
func normalize(sent reading.Spans, limit int) (spans reading.Spans) {
	for _, span := range sent[:min(len(sent), limit)] {
		spans = spans.Add(span)
	}
	return spans
}
