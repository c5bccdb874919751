package replica

import (
	"bytes"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file chooses a Collector's partners. Only a gateway has all nodes as partners. Any other node has those
// that produce or hold what it has asked for, and those of which it is a replica.

// tie is how closely a collector keeps up with another node.
type tie uint8

const (
	untied tie = iota
	// visited is for a node with the history of a whole ward, which is pulled now and then for the streams that this node records.
	// Its news would be mostly about others.
	visited
	// followed is for one whose news the feed brings.
	followed
)

func (c *Collector) tieWith(n *routing.Node) tie {
	switch {
	case !n.Reachable() || n.Info.Role == "":
		return untied
	case c.seesAll():
		// Following a node that only relays gains little, and where sleepers lie on the way it costs much.
		if n.Sleep() > 0 && !n.Info.Collects && len(n.Info.History) == 0 && len(n.Prefixes()) == 0 {
			return untied
		}
		return followed
	case c.copied[string(n.Name)] || c.hasWantedProducer(n):
		return followed
	case len(c.wishes.Recorded) == 0:
		return untied
	case n.Info.HasWideHistory():
		return visited
	case slices.ContainsFunc(n.Info.History, func(prefix []byte) bool { return c.Archive.Overlaps(prefix) }):
		return followed
	}
	return untied
}

// hasWantedProducer reports whether a node has a producer whose adverts this one needs. That is so if it records the
// stream. It is also so for a program that claims no stream, if that may have one which a rule names, since the feed cannot carry its readings.
func (c *Collector) hasWantedProducer(n *routing.Node) bool {
	hasRules := c.config.Rules.HasRules() || c.inputs.Len() > 0
	if !hasRules && len(c.wishes.Recorded) == 0 {
		return false
	}
	return slices.ContainsFunc(n.Prefixes(), func(prefix ndn.Name) bool {
		return c.Archive.Overlaps(prefix) || hasRules && len(c.Router.Claims(prefix)) == 0
	})
}

// retie makes a node a partner, or ends that, as it now should be.
func (c *Collector) retie(now mono.Time, n *routing.Node) {
	next := c.tieWith(n)
	p, known := c.partners.Get(n.Name)
	if known && p.node != n {
		c.setTie(now, p, untied)
		known = false
	}
	if !known && next == untied {
		return
	}
	if !known {
		p = newPartner(n)
		c.partners.Set(n.Name, p)
	}
	c.setTie(now, p, next)
}

func (c *Collector) setTie(now mono.Time, p *partner, next tie) {
	was := p.tie
	p.tie = next
	p.radio = next != untied && c.Router.OverRadio(p.node)
	if (was == followed) != (next == followed) {
		c.Feed.Follow(now, p.node.Name, next == followed)
	}
	hasRestarted := p.seenAs != p.node.Incarnation
	p.seenAs = p.node.Incarnation
	if hasRestarted && p.Incarnation != p.seenAs {
		c.forgetAdverts(now, p)
	}
	if next == untied {
		c.abandonAll(now, p)
		return
	}
	if under := c.interestIn(p); !slices.EqualFunc(under, p.Under, bytes.Equal) {
		p.Cursor, p.Under = 0, under
		c.schedulePull(p, now)
	}
	if was == untied || hasRestarted {
		p.resumeAt = now
		p.pullLifetime = shortestPull
		c.rescanNow(now, p)
		if next == visited {
			c.schedulePull(p, now)
		}
	}
	c.planPull(now, p)
}

// interestIn returns the prefixes for which a partner is pulled, or none if it is pulled for all.
func (c *Collector) interestIn(p *partner) (under [][]byte) {
	size := 0
	for _, prefix := range c.wishes.Recorded {
		under = append(under, prefix)
		size += len(prefix)
	}
	if p.tie != visited || len(under) > maxUnder || size > rpc.MaxName {
		return nil
	}
	return under
}
