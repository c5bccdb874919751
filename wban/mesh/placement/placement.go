// Package placement decides which nodes keep copies of a node's readings and alarms, beside the gateways.
//
// A node that is alive chooses its own replicas, and names them in its routing.Info. Once it is out of reach it can
// choose no more, so every node works out its [Keepers] by one rule. All then agree on who takes over, and on
// whom to ask for its last readings, with no message.
//
// The package is logic, and is not safe for concurrent use.
package placement

import (
	"bytes"
	"cmp"
	"hash/fnv"
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

const (
	// DefaultReplicas is how many a node has unless it is told otherwise.
	DefaultReplicas = 2
	// MaxReplicas is the most that it may have.
	MaxReplicas = 8
	// chooseAfter lets routes that come together settle first, and bounds how often a node goes through all others.
	chooseAfter = 250 * time.Millisecond
	// sharedCutFor is how long a node is held to be at risk after it was cut off together with this one.
	sharedCutFor = 24 * time.Hour
)

// Router is what the package uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	SetInfo(now mono.Time, info routing.Info)
}

// Config is what a Chooser needs of its node.
type Config struct {
	Router Router
	Faces  *face.Table
	// OnChange hears that the node has other replicas than before.
	OnChange func(mono.Time)
}

// Chooser chooses the replicas of its own node.
type Chooser struct {
	Config
	count int
	// needed is set once the node has had something of its own to copy.
	needed bool
	// cutOffWith has, for each node, when it was last within reach while no gateway was.
	cutOffWith map[*routing.Node]mono.Time
	due        mono.Time
}

// NewChooser returns a chooser that chooses none until Need is called.
func NewChooser(config Config) *Chooser {
	return &Chooser{Config: config, count: DefaultReplicas, cutOffWith: map[*routing.Node]mono.Time{}, due: mono.Never}
}

// SetCount sets how many replicas the node is to have.
func (c *Chooser) SetCount(now mono.Time, count int) {
	c.count = count
	c.OnNode(now)
}

// Need says that the node has a stream or an alarm of its own. A node that only relays thus costs the network nothing.
func (c *Chooser) Need(now mono.Time) {
	if !c.needed {
		c.needed = true
		c.due = now
	}
}

// OnNode must hear of each change to another node.
func (c *Chooser) OnNode(now mono.Time) {
	if c.needed {
		c.due = min(c.due, now.Add(chooseAfter))
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (c *Chooser) NextWake() mono.Time { return c.due }

// Wake chooses again, if something has changed.
func (c *Chooser) Wake(now mono.Time) {
	if now < c.due {
		return
	}
	c.due = mono.Never
	info := c.Router.Self().Info
	chosen := c.choose(now)
	if slices.EqualFunc(chosen, info.Replicas, bytes.Equal) {
		return
	}
	info.Replicas = chosen
	c.Router.SetInfo(now, info)
	c.OnChange(now)
}

// choose names the candidates of the highest value, in name order.
func (c *Chooser) choose(now mono.Time) (names [][]byte) {
	w := c.survey(now)
	values := map[*routing.Node]float64{}
	for _, n := range w.candidates {
		values[n] = c.value(w, n)
	}
	slices.SortStableFunc(w.candidates, func(a, b *routing.Node) int { return cmp.Compare(values[b], values[a]) })
	for _, n := range w.candidates[:min(len(w.candidates), c.count)] {
		names = append(names, n.Name)
	}
	slices.SortFunc(names, bytes.Compare)
	return names
}

// isCandidate reports whether a node may be a replica. A gateway is none, since it has every stream anyway.
func isCandidate(n *routing.Node) bool { return n.Info.Collects && !n.Info.Gateway }

// affinity is a number that is as good as random for each pair of nodes, and the same on every node.
func affinity(source, candidate ndn.Name) uint64 {
	hash := fnv.New64a()
	hash.Write(source)
	hash.Write(candidate)
	// Names often differ only in their last byte, which FNV alone leaves in the low bits.
	const goldenRatio = 0x9E3779B97F4A7C15
	return (hash.Sum64() ^ hash.Sum64()>>32) * goldenRatio
}
