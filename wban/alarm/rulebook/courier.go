package rulebook

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	callLifetime = 2 * time.Second
	// After a call has failed, the next waits for a time that doubles between these.
	minRetry, maxRetry = 2 * time.Second, 30 * time.Second
	// A wearer who has rules is told of again after repeatAfter, in case a gateway has forgotten them.
	repeatAfter = 10 * time.Minute
	// maxCalls bounds the calls in flight.
	maxCalls = 8
	// maxDutyBytes keeps a call short enough for its answer to have room for all of a wearer's orders.
	maxDutyBytes = 2400
)

// Courier carries rules between the sensors on one node and the gateways.
type Courier struct {
	book *Book
	// guard is nil with no keys.
	guard   *trust.Guard
	charges nametree.Map[*charge]
	calls   int
	due     mono.Time
}

// charge is one wearer who has sensors on this node.
type charge struct {
	// duties has what each of its sensors last said, by face, and duty is them all together.
	duties map[uint64]alarm.Duty
	duty   alarm.Duty
	orders alarm.Orders
	visits map[string]*visit // by gateway
}

// visit is how things stand between one wearer and one gateway.
type visit struct {
	// The gateway had this incarnation and version when it was last told the duty, which is false if it has to be told again.
	incarnation uint64
	version     uint32
	isTold      bool
	inFlight    bool
	// nextAt is when to repeat the last call, or to try again after a failure.
	nextAt mono.Time
	pause  time.Duration
}

// NewCourier returns the courier of the node that has a book.
func NewCourier(book *Book, guard *trust.Guard) *Courier {
	return &Courier{book: book, guard: guard, due: mono.Never}
}

// CheckIn takes what a sensor on a face does, and returns the orders that this node has heard of for it.
func (c *Courier) CheckIn(now mono.Time, face uint64, in alarm.CheckIn) alarm.Orders {
	ch, known := c.charges.Get(in.Wearer)
	if !known {
		if c.charges.Len() >= maxWearers {
			return nil
		}
		ch = &charge{duties: map[uint64]alarm.Duty{}, orders: alarm.Orders{}, visits: map[string]*visit{}}
		c.charges.Set(in.Wearer.Clone(), ch)
	}
	if before, isKnown := ch.duties[face]; !isKnown || !sameDuty(before, in.Duty) {
		ch.duties[face] = in.Duty
		ch.duty = joinDuties(ch.duties)
		for _, v := range ch.visits {
			v.isTold = false
		}
		c.due = now
	}
	if self := c.book.Router.Self(); self.Info.Gateway {
		ch.orders[rpc.GivenName(self.Name).String()] = c.book.answer(now, wearer{Name: in.Wearer, Duty: ch.duty}).Orders
	}
	return ch.orders
}

// AreOrdersDue reports whether a gateway that has rules is about to give its first answer about a wearer. That ends once a call has failed.
func (c *Courier) AreOrdersDue(wearer ndn.Name) bool {
	ch, known := c.charges.Get(wearer)
	if !known {
		return false
	}
	for gateway := range c.book.Router.Others() {
		_, hasAnswered := ch.orders[rpc.GivenName(gateway.Name).String()]
		v := ch.visits[string(gateway.Name)]
		hasFailed := v != nil && v.pause > 0
		if gateway.Info.Gateway && gateway.Reachable() && gateway.Info.Rulebook != 0 && !hasAnswered && !hasFailed {
			return true
		}
	}
	return false
}

// joinDuties adds up the sensors of one wearer. If the result is too long, it leaves out the texts of their own rules first.
func joinDuties(duties map[uint64]alarm.Duty) (all alarm.Duty) {
	for _, face := range slices.Sorted(maps.Keys(duties)) {
		d := duties[face]
		all.Watched = append(all.Watched, d.Watched...)
		all.Own = append(all.Own, d.Own...)
		all.Replaced = append(all.Replaced, d.Replaced...)
		all.InForce = append(all.InForce, d.InForce...)
		all.Lacking = append(all.Lacking, d.Lacking...)
		all.Blocked = append(all.Blocked, d.Blocked...)
	}
	slices.Sort(all.Lacking)
	all.Lacking = slices.Compact(all.Lacking)
	for _, texts := range []*[]string{&all.Own, &all.Watched} {
		for len(*texts) > 0 && len(journal.Encode(all)) > maxDutyBytes {
			*texts = (*texts)[:len(*texts)-1]
		}
	}
	return all
}

// OnFaceClosed forgets the sensors on a face. The gateways are not told, so they go on expecting its signals.
func (c *Courier) OnFaceClosed(face uint64) {
	for name, ch := range c.charges.All() {
		delete(ch.duties, face)
		if len(ch.duties) == 0 {
			c.charges.Delete(name)
		}
	}
}

// HasRules reports whether any sensor on this node applies a rule.
func (c *Courier) HasRules() bool {
	for _, ch := range c.charges.All() {
		if len(ch.duty.Watched) > 0 {
			return true
		}
	}
	return false
}

// OnNode must hear of each change to another node.
func (c *Courier) OnNode(now mono.Time, n *routing.Node) {
	if !n.Info.Gateway || c.charges.Len() == 0 {
		return
	}
	c.due = now
	if n.Reachable() {
		return
	}
	for _, ch := range c.charges.All() {
		if v := ch.visits[string(n.Name)]; v != nil {
			*v = visit{inFlight: v.inFlight}
		}
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Courier) NextWake() mono.Time { return c.due }

// Wake calls the gateways that have something to hear or to say.
func (c *Courier) Wake(now mono.Time) {
	if now < c.due {
		return
	}
	c.due = mono.Never
	for gateway := range c.book.Router.Others() {
		if !gateway.Info.Gateway || !gateway.Reachable() {
			continue
		}
		for name, ch := range c.charges.All() {
			c.visit(now, gateway, name, ch)
		}
	}
}

func (c *Courier) visit(now mono.Time, gateway *routing.Node, name ndn.Name, ch *charge) {
	v := ch.visits[string(gateway.Name)]
	if v == nil {
		v = new(visit)
		ch.visits[string(gateway.Name)] = v
	}
	isCurrent := v.isTold && v.incarnation == gateway.Incarnation && v.version == gateway.Info.Rulebook
	switch {
	case v.inFlight || c.calls == maxCalls: // The end of a call has the others looked at again.
	case ch.duty.IsEmpty() && (isCurrent || gateway.Info.Rulebook == 0):
	case (isCurrent || v.pause > 0) && now < v.nextAt:
		c.due = min(c.due, v.nextAt)
	default:
		c.call(now, gateway, name, ch, v)
	}
}

func (c *Courier) call(now mono.Time, gateway *routing.Node, name ndn.Name, ch *charge, v *visit) {
	c.calls++
	*v = visit{incarnation: gateway.Incarnation, version: gateway.Info.Rulebook, isTold: true, inFlight: true, pause: v.pause}
	rpc.Call(now, c.book.Port, gateway.Via(), rpc.VerbRules, wearer{Name: name, Duty: ch.duty}, callLifetime, func(now mono.Time, a *answer) {
		c.calls--
		c.due = now
		v.inFlight = false
		if a == nil || !c.isGateway(gateway) {
			v.isTold = false
			v.pause = min(max(2*v.pause, minRetry), maxRetry)
			v.nextAt = now.Add(v.pause)
			return
		}
		v.pause = 0
		v.nextAt = now.Add(repeatAfter)
		if gateway.Info.Rulebook == a.Version {
			v.version = a.Version
		}
		ch.orders[rpc.GivenName(gateway.Name).String()] = a.Orders[:min(len(a.Orders), alarm.MaxOrders)]
	})
}

// isGateway reports whether a node's key is a gateway's. Any node can say that it is one, and the port checks only who has signed an answer.
func (c *Courier) isGateway(n *routing.Node) bool {
	if c.guard == nil {
		return true
	}
	key := c.guard.Latest(rpc.GivenName(n.Name))
	return key != nil && key.Kind == trust.Gateway
}
