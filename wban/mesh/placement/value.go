package placement

import (
	"maps"
	"math"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// The value of a copy on a node is the chance that it can still be had when its source cannot, over what it costs to
// keep it fresh there. The factors below are judgements of those chances, and are not measured.

const (
	// behindFactor is for a node that lies the other way from the gateways, and so may reach them only through this one.
	behindFactor = 0.5
	// sharedCutFactor is for one that has lately been cut off from the gateways together with this one.
	sharedCutFactor = 0.25
	// lowFactor is for a low battery, and again for a full disk.
	lowFactor = 0.1
	// incumbentFactor favours a replica that is in use, since each change is told to the whole network.
	incumbentFactor = 2.5
	// A node that is a replica of many others loses up to loadShare of its value, and half of that at halfLoad of them.
	// That and tieShare together stay below incumbentFactor, so nodes that choose at the same time do not chase each other.
	loadShare, halfLoad = 0.4, 4
	// tieShare spreads the choices of different nodes over candidates of about equal value.
	tieShare = 0.1
)

// ward is the other nodes, as a Chooser sees them.
type ward struct {
	candidates []*routing.Node
	// load counts, by name, the nodes within reach of which each is a replica.
	load map[string]int
	// gatewayWays has the links and media by which a gateway is reached.
	gatewayWays map[uint64]bool
}

// survey goes through the other nodes. If the gateways are out of reach, it notes who else is cut off from them.
func (c *Chooser) survey(now mono.Time) ward {
	w := ward{load: map[string]int{}, gatewayWays: map[uint64]bool{}}
	hasLostGateway := false
	for n := range c.Router.Others() {
		if !n.Reachable() {
			hasLostGateway = hasLostGateway || n.Info.Gateway
			continue
		}
		for _, replica := range n.Info.Replicas {
			w.load[string(replica)]++
		}
		if isCandidate(n) {
			w.candidates = append(w.candidates, n)
		}
		if n.Info.Gateway {
			for _, hop := range n.NextHops {
				w.gatewayWays[c.wayOf(hop.Face)] = true
			}
		}
	}
	if hasLostGateway && len(w.gatewayWays) == 0 {
		for _, n := range w.candidates {
			c.cutOffWith[n] = now
		}
	}
	maps.DeleteFunc(c.cutOffWith, func(n *routing.Node, at mono.Time) bool {
		return now.Sub(at) > sharedCutFor || c.Router.Node(n.Name) != n
	})
	return w
}

// wayOf returns the face of the medium on which a neighbour's face lies, or else that face itself.
func (c *Chooser) wayOf(id uint64) uint64 {
	if f := c.Faces.Get(id); f != nil && f.Medium != 0 {
		return f.Medium
	}
	return id
}

func (c *Chooser) value(w ward, n *routing.Node) float64 {
	self := c.Router.Self()
	value := c.independence(w, n) * endurance(n.Info) / float64(n.NextHops[0].Cost)
	load := float64(w.load[string(n.Name)])
	value *= 1 - loadShare*load/(load+halfLoad)
	value *= 1 - tieShare*float64(affinity(self.Name, n.Name))/math.MaxUint64
	if self.Info.HasReplica(n.Name) {
		value *= incumbentFactor
	}
	return value
}

// independence is how likely a node is to stay within reach of others when this one is cut off.
func (c *Chooser) independence(w ward, n *routing.Node) float64 {
	if _, shared := c.cutOffWith[n]; shared {
		return sharedCutFactor
	}
	if !w.gatewayWays[c.wayOf(n.NextHops[0].Face)] {
		return behindFactor
	}
	return 1
}

// endurance is how likely a node is to go on running, with room for a copy. A battery counts for half when it is empty, and more than that until it is low.
func endurance(info routing.Info) float64 {
	chance := 1.0
	switch {
	case info.HasLowBattery():
		chance = lowFactor
	case info.Battery != nil:
		chance = 0.5 + float64(min(*info.Battery, 100))/200
	}
	if info.DiskLow {
		chance *= lowFactor
	}
	return chance
}
