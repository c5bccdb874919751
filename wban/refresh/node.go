package refresh

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

const (
	// MaxStreams bounds the streams that needs are kept for.
	MaxStreams = 4096
	// When the table is full, a new stream replaces one that has been idle for idleAfter. Only idleLooks streams
	// are examined each time, so that a flood of new names costs little.
	idleLooks, idleAfter = 8, 10 * time.Minute
)

// Config is what a Node needs from the rest of the node.
type Config struct {
	Name ndn.Name
	// Budget is in refreshes a second.
	Budget float64
	// Signer is the key for what the node produces, or nil.
	Signer ndn.Signer
	// Privacy encrypts that, and decrypts what the node hears. It is nil with no keys.
	Privacy *privacy.Keeper

	Forwarder *fw.Forwarder
	Registry  *registry.Registry
	Random    *rand.Rand
	Log       *slog.Logger
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	// Newest returns a stream's newest reading that the node has heard of.
	Newest func(stream ndn.Name) (reading.Position, bool)
	// Background, if set, runs the work that Node.RunUnlocked is given.
	Background func(step func() (more bool), done func(mono.Time))
	// NewRandom must be set if Background is. It returns a generator that nothing else uses.
	NewRandom func() *rand.Rand
}

// stated is a need, with the method that keeps it.
type stated struct {
	need   need.Need
	method Method
}

// Node keeps the needs of one node.
type Node struct {
	Config
	Store *cs.Store

	needs   nametree.Map[stated]
	streams nametree.Map[*Stream]
	slots   []*Stream // These are the same streams, indexed by their slot.
	hand    int       // This is the slot that was last examined for an idle stream.
	crowded bool      // This is set once a stream has been ignored for lack of room.

	expendable heap.Heap[mono.Time] // This orders slots by when their streams become expendable.
	budget     budget
	timers     timers
	port       port
}

// New returns a Node that observes the forwarder and has a face on it. It has no needs yet.
func New(now mono.Time, config Config) *Node {
	n := &Node{Config: config, Store: config.Forwarder.Store(), budget: newBudget(now, config.Budget)}
	n.port = port{since: now, leases: map[string]*Stream{}}
	n.port.face = fw.Face{ID: wellknown.RefreshFace, Local: true, Application: true, Output: observer{n}}
	config.Forwarder.AddFace(&n.port.face)
	config.Forwarder.Observe(observer{n}, fw.AllEvents)
	return n
}

// Need makes a method keep a need for all streams under a prefix. Where prefixes nest, the longest applies.
func (n *Node) Need(under ndn.Name, what need.Need, method Method) {
	n.needs.Set(under, stated{what, method})
}

// Attach gives a stream one more keeper, beside any that a need gives it. The stream is
// never forgotten, so the caller bounds how many it attaches to.
func (n *Node) Attach(now mono.Time, name ndn.Name, keep func(*Stream) Keeper) *Stream {
	s, known := n.streams.Get(name)
	if !known {
		s = n.open(now, name, n.newSlot())
	}
	s.attached = true
	s.keepers = append(s.keepers, keep(s))
	return s
}

// adopt returns the stream that some Data belongs to, and starts to keep it if it is new. It returns nil if no
// need applies, or there is no room.
func (n *Node) adopt(now mono.Time, name ndn.Name) (s *Stream, isNew bool) {
	if s, known := n.streams.Get(name); known {
		return s, false
	}
	if _, _, needed := n.needs.Longest(name); !needed {
		return nil, false
	}
	slot, ok := n.freeSlot(now)
	if !ok {
		if !n.crowded {
			n.Log.Warn("needs apply to too many streams, so some are not kept", "limit", MaxStreams, "stream", name)
		}
		n.crowded = true
		return nil, false
	}
	return n.open(now, name, slot), true
}

func (n *Node) open(now mono.Time, name ndn.Name, slot int) *Stream {
	s := &Stream{Name: name.Clone(), node: n, slot: int32(slot), usedAt: now, expendableAt: mono.Never}
	n.slots[slot] = s
	n.streams.Set(name, s)
	if _, st, needed := n.needs.Longest(name); needed {
		s.Need = st.need
		s.keepers = append(s.keepers, st.method.Keep(now, s))
	}
	return s
}

func (n *Node) newSlot() int {
	n.slots = append(n.slots, nil)
	return len(n.slots) - 1
}

// freeSlot returns a slot for a new stream, for which it may forget an idle stream.
func (n *Node) freeSlot(now mono.Time) (int, bool) {
	if len(n.slots) < MaxStreams {
		return n.newSlot(), true
	}
	for range idleLooks {
		n.hand = (n.hand + 1) % len(n.slots)
		if s := n.slots[n.hand]; !s.attached && now.Sub(s.usedAt) > idleAfter {
			n.forget(s)
			return n.hand, true
		}
	}
	return 0, false
}

func (n *Node) forget(s *Stream) {
	for _, t := range s.timers {
		n.timers.free(t)
	}
	n.expendable.Remove(s.slot)
	delete(n.port.leases, string(s.lease.asked))
	n.streams.Delete(s.Name)
}

// RunUnlocked calls step without the node's lock until it returns false, and then calls done with the lock held.
// Each step should be short, and must touch nothing that the node uses meanwhile. With no Config.Background, as in
// the simulator, it all happens before RunUnlocked returns.
func (n *Node) RunUnlocked(now mono.Time, step func() (more bool), done func(mono.Time)) {
	if n.Background != nil {
		n.Background(step, done)
		return
	}
	for step() {
	}
	done(now)
}

// UnlockedRandom returns a generator that is safe to use in the steps of RunUnlocked.
func (n *Node) UnlockedRandom() *rand.Rand {
	if n.NewRandom == nil {
		return n.Random
	}
	return n.NewRandom()
}

// NextWake is when Wake next has work, or mono.Never.
func (n *Node) NextWake() mono.Time {
	if len(n.port.work) > 0 {
		return n.port.since
	}
	return n.timers.next()
}

// Wake does what has come due.
func (n *Node) Wake(now mono.Time) {
	n.timers.fire(now)
	n.Serve(now)
}

// ForgetNewest lets a stream's next reading count as its newest, whatever came before.
func (n *Node) ForgetNewest(stream ndn.Name) {
	if s, ok := n.streams.Get(stream); ok {
		s.newest = nil
	}
}
