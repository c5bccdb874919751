package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a recorder fetches blocks. Each stream that a partner has new blocks of gets a pass (pass.go),
// and the requests of all passes share the partner's flow (flow.go). A pass goes only by what the disk has,
// so after a cut or a crash the next one resumes where it stopped.

const (
	// maxPasses bounds the streams that are being fetched from one partner at a time.
	maxPasses = 32
	// A listing lives at least this long, since the partner reads its disk for it.
	listLifetime = time.Second
	// listAhead is how many round trips' worth of blocks are kept listed, which outlasts a listing that is lost.
	listAhead = 8
	// listingSize is what a listing counts as in a flow.
	listingSize = 512
	// maxTries is how often a block or a listing is asked for before its pass gives up on it.
	maxTries = 10
)

// catchUp is the fetching of blocks from one partner.
type catchUp struct {
	progress map[string]progress // by stream
	// due queues the streams that need a pass.
	due    changelog.Log[string]
	passes []*pass
	// unlisted queues the passes that need a listing, and waiting the blocks that have yet to be asked for.
	unlisted []*pass
	waiting  []*blockFetch
	flow     flow
}

type blockFetch struct {
	pass  *pass
	span  reading.Span
	size  int
	tries int
}

// lacksBlocks reports whether a partner has advertised blocks of a stream that no pass has gone through.
func (p *partner) lacksBlocks(stream ndn.Name) bool {
	return p.blocks.progress[string(stream)].version < p.adverts[string(stream)].Blocks
}

// queuePass has a stream's new blocks fetched. A pass that is under way looks for more as it ends.
func (c *Collector) queuePass(p *partner, stream ndn.Name) {
	if ps := c.passes[string(stream)]; ps == nil || ps.partner != p {
		p.blocks.due.Enqueue(string(stream))
	}
}

// OnSealed must hear of each stream that has new blocks on this node. A gateway then gives its receipt to the partners that lack one.
func (c *Collector) OnSealed(now mono.Time, stream ndn.Name) {
	if !c.config.GivesReceipts {
		return
	}
	ps := c.passes[string(stream)]
	for _, p := range c.partners.All() {
		willList := ps != nil && ps.partner == p && ps.unsettled
		if p.adverts[string(stream)].Undelivered && !willList {
			p.blocks.due.Enqueue(string(stream))
			c.due = now
		}
	}
}

// OnDamaged must hear of each stream that has lost readings to a damaged disk. They are fetched again.
func (c *Collector) OnDamaged(now mono.Time, stream ndn.Name) {
	if ps := c.passes[string(stream)]; ps != nil {
		c.abandon(now, ps)
	}
	for _, p := range c.partners.All() {
		if _, advertised := p.adverts[string(stream)]; advertised {
			delete(p.blocks.progress, string(stream))
			p.newest.Enqueue(string(stream))
			c.due = now
		}
	}
}

// retryIncomplete has whole passes made again of the streams that lack some block.
func (u *catchUp) retryIncomplete() {
	maps.DeleteFunc(u.progress, func(_ string, done progress) bool { return done.incomplete })
}

// fetchBlocks starts as many passes and requests as may be under way.
func (c *Collector) fetchBlocks(now mono.Time, p *partner) {
	u := &p.blocks
	c.startPasses(p)
	for len(u.unlisted)+len(u.waiting) > 0 && c.maySend(now, p) {
		// Listings run ahead of the blocks, so that the link is never idle for want of one.
		if len(u.unlisted) > 0 && len(u.waiting) <= listAhead*len(u.flow.inFlight) {
			next := u.unlisted[0]
			u.unlisted = u.unlisted[1:]
			c.list(now, next)
		} else {
			next := u.waiting[0]
			u.waiting = u.waiting[1:]
			c.fetchBlock(now, next)
		}
	}
}

// startPasses lets one partner at a time supply a stream, or two that both have its blocks would both send them.
func (c *Collector) startPasses(p *partner) {
	u := &p.blocks
	for turns := u.due.Len(); turns > 0 && len(u.passes) < maxPasses; turns-- {
		stream, _ := u.due.Pop()
		if c.passes[stream] != nil {
			u.due.Enqueue(stream)
		} else if c.Archive.Covers(ndn.Name(stream)) {
			ps := newPass(p, ndn.Name(stream))
			c.passes[stream] = ps
			u.passes = append(u.passes, ps)
			u.unlisted = append(u.unlisted, ps)
		}
	}
}

// maySend reports whether a request may go to a partner now. If only time has to pass, it schedules a wake.
func (c *Collector) maySend(now mono.Time, p *partner) bool {
	f := &p.blocks.flow
	at := f.sendAt
	switch {
	case !f.hasRoom() || p.radio && len(f.inFlight) > 0:
		return false
	case c.diskIsBehind():
		at = now.Add(failurePause)
	case p.radio:
		at = c.airtime.freeAt
	}
	if now < at {
		c.due = min(c.due, at)
	}
	return now >= at
}

// diskIsBehind is also true while writing fails, since the blocks that wait for the disk would be fetched again and again.
func (c *Collector) diskIsBehind() bool { return !c.Archive.Accepting() || c.Archive.Err() != nil }

func (c *Collector) send(now mono.Time, p *partner, size int) *request {
	if p.radio {
		c.airtime.take(now)
	}
	return p.blocks.flow.send(now, size)
}

func (c *Collector) list(now mono.Time, ps *pass) {
	p := ps.partner
	sealed := c.Archive.Sealed(ps.stream)
	var again reading.Spans
	if c.Guard.Protects(ps.stream) {
		again = sealed.Without(c.Archive.Portable(ps.stream))
	}
	q := ps.request(sealed.Union(c.Archive.Dropped(ps.stream)), again, c.config.GivesReceipts)
	sent := c.send(now, p, listingSize)
	rpc.Call(now, c.Port, p.node.Via(), rpc.VerbBlocks, q, max(listLifetime, p.blocks.flow.timeout()), func(now mono.Time, l *listing) {
		c.due = now
		c.airtime.giveBack(now, sent.sentAt)
		if l == nil {
			p.blocks.flow.onFailure(now, sent)
		} else {
			p.blocks.flow.release(now, sent) // Calls overtake blocks, so they show no queue.
		}
		switch {
		case ps.ended:
		case l == nil:
			c.onLostListing(now, ps)
		default:
			c.onListing(now, ps, q, l)
		}
	})
}

// onLostListing gives the stream up after a few tries, so that another partner may supply it.
func (c *Collector) onLostListing(now mono.Time, ps *pass) {
	p := ps.partner
	ps.lostListings++
	if ps.lostListings < maxTries {
		p.blocks.unlisted = append(p.blocks.unlisted, ps)
		p.blocks.flow.pauseIfIdle(now.Add(failurePause))
		return
	}
	ps.next = progress{version: ps.next.version, incomplete: true}
	p.retry.failures++
	c.finish(now, ps)
}

func (c *Collector) onListing(now mono.Time, ps *pass, q listRequest, l *listing) {
	u := &ps.partner.blocks
	ps.lostListings = 0
	rewound := !ps.begun && ps.begin(l)
	// A block that was not asked for is ignored, or a faulty partner could keep the pass going for ever.
	listed := slices.DeleteFunc(l.Blocks[:min(len(l.Blocks), maxListed)], func(span reading.Span) bool {
		return len(q.lacking(reading.Spans{}.Add(span))) == 0
	})
	for _, span := range listed {
		u.waiting = append(u.waiting, &blockFetch{pass: ps, span: span, size: min(max(l.BlockSize, 1), ndn.MaxPacketSize)})
		ps.asked = ps.asked.Add(span)
		ps.pending++
		ps.unsettled = true
	}
	switch {
	case rewound || len(listed) > 0 && l.More:
		u.unlisted = append(u.unlisted, ps)
	case ps.unsettled:
		ps.waits = true
		c.settle(now, ps)
	case q.Until != nil:
		ps.from = *q.Until
		u.unlisted = append(u.unlisted, ps)
	default:
		c.finish(now, ps)
	}
}

// settle has a waiting pass ask for its next listing once its blocks are on the disk. That request is a gateway's receipt for them.
func (c *Collector) settle(now mono.Time, ps *pass) {
	if !ps.waits || ps.pending > 0 {
		return
	}
	ps.waits = false
	// After an error the request is held back until the archive has written the blocks after all.
	c.Archive.AfterWriting(now, func(now mono.Time, _ error) {
		if !ps.ended {
			ps.unsettled = false
			ps.partner.blocks.unlisted = append(ps.partner.blocks.unlisted, ps)
			c.due = now
		}
	})
}

func (c *Collector) fetchBlock(now mono.Time, f *blockFetch) {
	ps, p := f.pass, f.pass.partner
	u := &p.blocks
	f.tries++
	sent := c.send(now, p, f.size)
	c.Port.Fetch(now, block.Name(ps.stream, f.span), p.node.Via(), u.flow.timeout(), func(now mono.Time, o rpc.Outcome) {
		c.due = now
		c.airtime.giveBack(now, sent.sentAt)
		switch {
		case o.Data == nil:
			u.flow.onFailure(now, sent)
		case f.tries == 1:
			u.flow.onAnswer(now, sent, len(o.Data.Wire))
		default:
			u.flow.release(now, sent)
		}
		if !ps.ended {
			c.onBlock(now, f, o)
		}
	})
}

func (c *Collector) onBlock(now mono.Time, f *blockFetch, o rpc.Outcome) {
	ps, p := f.pass, f.pass.partner
	if !c.keepBlock(now, o) {
		// A refusal is tried again too, since a partner whose disk is busy refuses.
		if f.tries < maxTries && (o.Data == nil || c.diskIsBehind()) {
			p.blocks.waiting = slices.Insert(p.blocks.waiting, min(len(p.blocks.waiting), f.tries), f)
			return
		}
		ps.next.incomplete = true
		p.retry.failures++
	}
	ps.pending--
	c.settle(now, ps)
}

// keepBlock reports whether a fetch has brought a block that the archive has taken. The face has verified its signature.
func (c *Collector) keepBlock(now mono.Time, o rpc.Outcome) bool {
	if o.Data == nil {
		return false
	}
	b, err := block.Parse(ndn.Aged{Wire: o.Data.Wire, Origin: o.Origin})
	return err == nil && c.Archive.Add(now, b) == nil
}

// finish ends a pass, and queues the stream for those of its readings that are in no block.
func (c *Collector) finish(now mono.Time, ps *pass) {
	ps.partner.blocks.progress[string(ps.stream)] = ps.next
	if ps.next.incomplete {
		c.retryLater(now, ps.partner)
	}
	c.end(now, ps)
	ps.partner.newest.Enqueue(string(ps.stream))
}

// abandon ends a pass as if it had not been made, and queues another.
func (c *Collector) abandon(now mono.Time, ps *pass) {
	c.end(now, ps)
	ps.partner.blocks.due.Enqueue(string(ps.stream))
}

// abandonAll lets other partners take over the streams of one that has restarted, or is a partner no longer.
func (c *Collector) abandonAll(now mono.Time, p *partner) {
	for _, ps := range slices.Clone(p.blocks.passes) {
		c.abandon(now, ps)
	}
}

func (c *Collector) end(now mono.Time, ps *pass) {
	u := &ps.partner.blocks
	ps.ended = true
	delete(c.passes, string(ps.stream))
	isThis := func(other *pass) bool { return other == ps }
	u.passes = slices.DeleteFunc(u.passes, isThis)
	u.unlisted = slices.DeleteFunc(u.unlisted, isThis)
	u.waiting = slices.DeleteFunc(u.waiting, func(f *blockFetch) bool { return f.pass == ps })
	c.due = now
}
