package replica

import (
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// A node that is out of reach cannot replace a replica that dies. So each of its keepers makes sure by itself that it has
// the node's last readings. It asks the other keepers and the gateways, and asks again whenever those are other nodes than before.

const (
	// reviewAfter outlasts the changes of routes that follow a cut.
	reviewAfter = 3 * time.Second
	// keepLifetime allows for a slow way, since nobody is waiting.
	keepLifetime = 2 * time.Second
)

// takeover is the keeping of the last readings of nodes that are out of reach.
type takeover struct {
	reviewAt mono.Time
	// asked describes, for each such node of which this one is a keeper, whom it has last asked.
	asked map[*routing.Node]string
	// chores has the streams that have yet to be asked about. One is dealt with at a time.
	chores []chore
	busy   bool
}

type chore struct {
	source *routing.Node
	stream ndn.Name
	others []*routing.Node
}

func (c *Collector) reviewSoon(now mono.Time) {
	if self := c.Router.Self().Info; self.Collects && !self.Gateway {
		c.takeover.reviewAt = min(c.takeover.reviewAt, now.Add(reviewAfter))
		c.due = min(c.due, c.takeover.reviewAt)
	}
}

func (c *Collector) wakeTakeover(now mono.Time) {
	t := &c.takeover
	if t.busy {
		return
	}
	if t.reviewAt <= now && len(t.chores) == 0 {
		t.reviewAt = mono.Never
		c.reviewLost()
	}
	if len(t.chores) == 0 {
		c.due = min(c.due, t.reviewAt)
		return
	}
	next := t.chores[0]
	t.chores = t.chores[1:]
	t.busy = true
	c.keep(now, next, func(now mono.Time, complete bool) {
		t.busy = false
		c.due = now
		if !complete {
			delete(t.asked, next.source)
			c.reviewSoon(now)
		}
	})
}

// reviewLost makes a chore of each stream of the lost nodes that this one keeps, unless it has asked the same nodes already.
func (c *Collector) reviewLost() {
	t := &c.takeover
	before := t.asked
	t.asked = map[*routing.Node]string{}
	self := c.Router.Self()
	for source := range c.Router.Others() {
		if source.Reachable() || !slices.Contains(placement.Keepers(c.Router, source), self) {
			continue
		}
		others := c.otherHolders(source)
		t.asked[source] = describe(source, others)
		if t.asked[source] == before[source] {
			continue
		}
		for _, stream := range source.Prefixes() {
			t.chores = append(t.chores, chore{source, stream, others})
		}
	}
}

// otherHolders lists the nodes that should have a lost node's last readings, but for this one.
func (c *Collector) otherHolders(source *routing.Node) []*routing.Node {
	others := placement.Succession(c.Router, source, keepersAsked(source))
	others = slices.DeleteFunc(others, func(n *routing.Node) bool { return n == c.Router.Self() })
	for n := range c.Router.Others() {
		if n.Reachable() && n.Info.Gateway && len(others) < maxAsked {
			others = append(others, n)
		}
	}
	return others
}

func describe(source *routing.Node, others []*routing.Node) string {
	text := fmt.Sprint(source.LostAt)
	for _, n := range others {
		text += fmt.Sprint(" ", n.Name, n.Incarnation)
	}
	return text
}

// keep fetches the newest reading of a periodic stream that any of a chore's nodes has, unless this node has it. It
// tells done whether all of them have answered.
func (c *Collector) keep(now mono.Time, task chore, done func(now mono.Time, complete bool)) {
	c.ask(now, task.others, task.stream, keepLifetime, func(now mono.Time, answers []holderAdvert) {
		complete := len(answers) == len(task.others)
		var from *routing.Node
		newest, holdsAny := c.withNewestStored(task.stream, nil).Newest()
		for _, a := range answers {
			if at, offered := a.Spans.Newest(); offered && a.Periodic && (!holdsAny || at.Compare(newest) > 0) {
				from, newest, holdsAny = a.node, at, true
			}
		}
		if from == nil {
			done(now, complete)
			return
		}
		c.Port.Fetch(now, newest.In(task.stream), from.Via(), keepLifetime, func(now mono.Time, o rpc.Outcome) {
			done(now, complete && (o.Data != nil || o.Refused))
		})
	})
}
