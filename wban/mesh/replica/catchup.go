package replica

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/changelog"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a recorder fetches blocks. It works on a stream in rounds: it asks a partner for a listing,
// fetches those blocks, and waits until they are on the disk. A pass is the rounds up to an empty listing.
// All that a pass goes by is what the disk has, so after a cut or a crash it resumes where it stopped.

const (
	// maxRounds bounds the streams that are being fetched from one partner at a time.
	maxRounds    = 4
	listLifetime = 2 * time.Second
	// maxTries is how often a block is asked for before its round gives up on it.
	maxTries = 4
)

// catchUp is the fetching of blocks from one partner.
type catchUp struct {
	streams map[string]*progress
	// due queues the streams that need a round, and waiting the blocks that rounds have yet to ask for.
	due     changelog.Log[string]
	waiting []*blockFetch
	rounds  int
	flow    flow
}

// progress is how far one stream has come with one partner.
type progress struct {
	// version is that of the partner's blocks when the last pass began, once that pass is complete.
	version uint64
	// from is where the next round starts.
	from reading.Position
	// passVersion is the partner's version at the start of the present pass, and 0 between passes.
	passVersion uint64
	// whole is set if the present pass began at the start of the stream.
	whole bool
	skip  reading.Spans
}

type round struct {
	*rpc.Group
	stream   ndn.Name
	progress *progress
	failed   bool
}

type blockFetch struct {
	round *round
	span  reading.Span
	tries int
}

// lacksBlocks reports whether a partner has advertised blocks of a stream that no pass has gone through.
func (p *partner) lacksBlocks(stream ndn.Name) bool {
	advertised := p.adverts[string(stream)].Blocks
	done := p.blocks.streams[string(stream)]
	return advertised > 0 && (done == nil || done.version < advertised)
}

// OnSealed must hear of each stream that has new blocks on this node. A gateway then gives its receipt to the partners that lack one.
func (c *Collector) OnSealed(now mono.Time, stream ndn.Name) {
	if !c.config.GivesReceipts {
		return
	}
	for _, p := range c.partners.All() {
		if p.adverts[string(stream)].Undelivered {
			p.blocks.due.Enqueue(string(stream))
			c.due = now
		}
	}
}

// OnDamaged must hear of each stream that has lost readings to a damaged disk. They are fetched again.
func (c *Collector) OnDamaged(now mono.Time, stream ndn.Name) {
	for _, p := range c.partners.All() {
		if _, advertised := p.adverts[string(stream)]; advertised {
			delete(p.blocks.streams, string(stream))
			p.newest.Enqueue(string(stream))
			c.due = now
		}
	}
}

// retrySkipped has the next pass try the blocks that could not be fetched.
func (u *catchUp) retrySkipped() {
	for stream, done := range u.streams {
		if len(done.skip) > 0 && done.passVersion == 0 {
			delete(u.streams, stream)
		}
	}
}

// fetchBlocks starts as many rounds and fetches as may be under way.
func (c *Collector) fetchBlocks(now mono.Time, p *partner) {
	u := &p.blocks
	if !c.Archive.Accepting() && u.due.Len()+len(u.waiting) > 0 {
		c.due = min(c.due, now.Add(failurePause))
		return
	}
	// One partner at a time supplies a stream, or two that both have its blocks would both send them.
	for turns := u.due.Len(); turns > 0 && u.rounds < maxRounds && now >= u.flow.restUntil; turns-- {
		stream, _ := u.due.Pop()
		if c.inRound[stream] {
			u.due.Enqueue(stream)
		} else {
			c.startRound(now, p, ndn.Name(stream))
		}
	}
	for len(u.waiting) > 0 && u.flow.maySend(now) {
		next := u.waiting[0]
		u.waiting = u.waiting[1:]
		c.fetchBlock(now, p, next)
	}
	if now < u.flow.restUntil {
		c.due = min(c.due, u.flow.restUntil)
	}
}

func (c *Collector) startRound(now mono.Time, p *partner, stream ndn.Name) {
	u := &p.blocks
	if u.streams[string(stream)] == nil {
		u.streams[string(stream)] = new(progress)
	}
	r := &round{stream: stream, progress: u.streams[string(stream)]}
	r.Group = rpc.NewGroup(func(now mono.Time) {
		c.Archive.AfterWriting(now, func(now mono.Time, err error) {
			r.failed = r.failed || err != nil
			c.endRound(now, p, r)
		})
	})
	u.rounds++
	c.inRound[string(stream)] = true

	request := c.listRequest(stream, r.progress)
	rpc.Call(now, c.Port, p.node.Via(), rpc.VerbBlocks, request, max(listLifetime, u.flow.timeout()), func(now mono.Time, l *listing) {
		r.failed = l == nil || !p.active
		if !r.failed {
			r.progress.advance(request, l)
			for _, span := range l.Blocks[:min(len(l.Blocks), maxListed)] {
				r.Add()
				u.waiting = append(u.waiting, &blockFetch{round: r, span: span})
			}
		}
		c.due = now
		r.Done(now)
	})
}

func (c *Collector) listRequest(stream ndn.Name, done *progress) listRequest {
	q := listRequest{Stream: stream, From: done.from, Skip: done.skip, Receipt: c.config.GivesReceipts}
	q.Have = c.Archive.Sealed(stream).Union(c.Archive.Dropped(stream)).From(done.from)
	if len(q.Have) > maxListed {
		q.Until = new(q.Have[maxListed].First())
		q.Have = q.Have[:maxListed]
	}
	return q
}

// advance moves a pass on by a listing.
func (done *progress) advance(q listRequest, l *listing) {
	if done.passVersion == 0 {
		done.passVersion = max(l.Version, 1)
		done.whole = q.From == reading.Position{}
	}
	switch {
	case !done.whole && l.Rewound > done.version:
		done.from = reading.Position{}
		done.passVersion = l.Version
		done.whole = true
	case len(l.Blocks) > 0:
	case q.Until != nil:
		done.from = *q.Until
	default:
		done.from = reading.Position{Epoch: l.ResumeEpoch}
		done.version = done.passVersion
		done.passVersion = 0
	}
}

// endRound queues the stream's next round, or else the fetching of those of its readings that are in no block.
func (c *Collector) endRound(now mono.Time, p *partner, r *round) {
	p.blocks.rounds--
	delete(c.inRound, string(r.stream))
	c.due = now
	if r.failed {
		p.blocks.flow.restUntil = now.Add(listLifetime)
	}
	if r.failed || r.progress.passVersion > 0 {
		p.blocks.due.Enqueue(string(r.stream))
	} else {
		p.newest.Enqueue(string(r.stream))
	}
}

func (c *Collector) fetchBlock(now mono.Time, p *partner, f *blockFetch) {
	u, r := &p.blocks, f.round
	f.tries++
	sent := u.flow.send(now)
	c.Port.Fetch(now, block.Name(r.stream, f.span), p.node.Via(), u.flow.timeout(), func(now mono.Time, o rpc.Outcome) {
		c.due = now
		u.flow.end(now, sent, o, p.radio)
		timedOut := o.Data == nil && !o.Refused
		switch {
		case timedOut && f.tries < maxTries && p.active:
			u.waiting = slices.Insert(u.waiting, 0, f)
			return
		case !p.active:
			r.failed = true
		case !c.keepBlock(now, o):
			r.progress.skip = r.progress.skip.Add(f.span).Coarsen(maxSpans)
			c.scheduleRescan(p, now.Add(retryRefusedAfter))
		}
		r.Done(now)
	})
}

// keepBlock reports whether a fetch has brought a block that the archive has taken. The face has verified its signature.
func (c *Collector) keepBlock(now mono.Time, o rpc.Outcome) bool {
	if o.Data == nil {
		return false
	}
	b, err := block.Parse(ndn.Aged{Wire: o.Data.Wire, Origin: o.Origin})
	return err == nil && c.Archive.Add(now, b) == nil
}

// deactivate ends the rounds of a node that is no longer a partner, so that others may take over their streams.
func (p *partner) deactivate(now mono.Time) {
	p.active = false
	p.radio = false
	waiting := p.blocks.waiting
	p.blocks.waiting = nil
	for _, f := range waiting {
		f.round.failed = true
		f.round.Done(now)
	}
}
