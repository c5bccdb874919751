package replica

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// This file says which streams a node wants, with nobody asking. A gateway wants them all. Any other node wants those
// that it records, that its alarm rules name, that it derives others from or has a need for, and those of which it is a replica.

// Wishes is what a node's settings ask for.
type Wishes struct {
	// Recorded has the prefixes that the node's archive records.
	Recorded []ndn.Name
	// LeavesOnDemand has a recorder wait for the blocks of an on-demand stream, rather than get each reading.
	LeavesOnDemand bool
	// Needed has the prefixes whose periodic streams are wanted for a need.
	Needed []ndn.Name
	// ShowsWard is set on a node that shows people every stream.
	ShowsWard bool
}

// Rules is what a Collector needs to know of its node's alarm rules.
type Rules interface {
	HasRules() bool
	// Watches reports whether some rule names a stream.
	Watches(stream ndn.Name) bool
}

// input is a stream that one of the node's derived streams needs.
type input struct {
	// until is when collecting it stops, if it is on demand.
	until mono.Time
}

// CollectInput has an input of a derived stream collected while it is periodic. If the derived
// stream is recorded, or has an alarm rule, the input is always collected. Call it at the start.
func (c *Collector) CollectInput(stream, derived ndn.Name) {
	in, known := c.inputs.Get(stream)
	if !known {
		in = new(input)
		c.inputs.Set(stream, in)
	}
	if c.recordsLive(derived, false) || c.config.Rules.Watches(derived) {
		in.until = mono.Never
	}
}

// CollectUntil has such an input collected until an instant, even if it is on demand.
func (c *Collector) CollectUntil(now mono.Time, stream ndn.Name, until mono.Time) {
	if in, known := c.inputs.Get(stream); known {
		in.until = max(in.until, until)
		c.subscribe(now, stream)
		c.inputsAt = min(c.inputsAt, until)
		c.due = min(c.due, until)
	}
}

// wakeInputs stops collecting the on-demand inputs whose time is up.
func (c *Collector) wakeInputs(now mono.Time) {
	if c.inputsAt <= now {
		c.inputsAt = mono.Never
		for stream, in := range c.inputs.All() {
			if in.until <= now {
				c.subscribe(now, stream)
			} else {
				c.inputsAt = min(c.inputsAt, in.until)
			}
		}
	}
	c.due = min(c.due, c.inputsAt)
}

// recordsLive reports whether each reading of a stream is wanted for the history as it is made.
func (c *Collector) recordsLive(stream ndn.Name, periodic bool) bool {
	return c.Archive.Covers(stream) && (periodic || !c.wishes.LeavesOnDemand)
}

// wantsAny reports whether this node has any reason to have partners.
func (c *Collector) wantsAny() bool {
	return c.Router.Self().Info.Collects || c.config.Rules.HasRules() || c.inputs.Len() > 0
}

// seesAll reports whether this node wants every periodic stream.
func (c *Collector) seesAll() bool { return c.Router.Self().Info.Gateway || c.wishes.ShowsWard }

// level says which of a stream's readings this node wants. IsCopied is set if the stream is that of a node of which this one is a replica.
func (c *Collector) level(now mono.Time, stream ndn.Name, isCopied bool) feed.Level {
	in, isInput := c.inputs.Get(stream)
	switch {
	case c.recordsLive(stream, false) || c.config.Rules.Watches(stream) || isInput && now < in.until:
		return feed.All
	case isCopied || isInput || c.seesAll() || c.Archive.Covers(stream) || slices.ContainsFunc(c.wishes.Needed, stream.HasPrefix):
		return feed.Periodic
	}
	return feed.None
}

// wants reports whether this node wants the newest reading in a partner's advert.
func (c *Collector) wants(now mono.Time, p *partner, a advert) bool {
	level := c.level(now, a.Stream, a.Own && c.copied[string(p.node.Name)])
	return level == feed.All || level == feed.Periodic && a.Periodic
}

// subscribe brings this node's subscriptions to a stream in step with its claims.
func (c *Collector) subscribe(now mono.Time, stream ndn.Name) {
	var sources []ndn.Name
	for _, claim := range c.Router.Claims(stream) {
		level := c.level(now, stream, c.copied[string(claim.Node.Name)])
		if level > feed.None && claim.Node != c.Router.Self() {
			c.Feed.Want(now, claim.Node.Name, stream, level)
			sources = append(sources, claim.Node.Name)
		}
	}
	for _, former := range c.sources[string(stream)] {
		if !slices.ContainsFunc(sources, former.Equal) {
			c.Feed.Want(now, former, stream, feed.None)
		}
	}
	if len(sources) > 0 {
		c.sources[string(stream)] = sources
	} else {
		delete(c.sources, string(stream))
	}
}

// subscribeAt does that for each stream that a node produces.
func (c *Collector) subscribeAt(now mono.Time, n *routing.Node) {
	for _, prefix := range n.Prefixes() {
		c.subscribe(now, prefix)
	}
}

// noteReplicas starts or stops copying a node's streams, if it has chosen this one as a replica or has dropped it.
func (c *Collector) noteReplicas(now mono.Time, n *routing.Node) {
	self := c.Router.Self()
	isCopied := n.Reachable() && self.Info.Collects && n.Info.HasReplica(self.Name)
	if isCopied == c.copied[string(n.Name)] {
		return
	}
	if isCopied {
		c.copied[string(n.Name)] = true
	} else {
		delete(c.copied, string(n.Name))
	}
	c.subscribeAt(now, n)
	if p, known := c.partners.Get(n.Name); known && isCopied {
		c.rescanNow(now, p)
	}
}

// Stalled reports whether this node subscribes to a stream, and yet has no fresh reading of it.
func (c *Collector) Stalled(now mono.Time, stream ndn.Name) bool {
	newest := c.Store.NewestOf(stream)
	if newest == nil || newest.Fresh(now) || len(c.sources[string(stream)]) == 0 {
		return false
	}
	return newest.Class() == ndn.Periodic || c.level(now, stream, false) == feed.All
}
