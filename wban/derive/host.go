package derive

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh"
)

const (
	// upstreamTimeout is how long a fetch waits for the producer, before it asks other nodes that hold the stream.
	upstreamTimeout = 400 * time.Millisecond
	// salvageEvery is the least time between searches for one stream's holders.
	salvageEvery = 5 * time.Second
)

// Collector is how derived streams get their inputs from other nodes.
type Collector interface {
	// CollectInput has an input's readings brought here as they are made.
	CollectInput(input, derived ndn.Name)
	// CollectUntil does that for a while, even if the input is on demand.
	CollectUntil(now mono.Time, input ndn.Name, until mono.Time)
	// Salvage fetches a stream's newest reading from whichever node holds it.
	Salvage(now mono.Time, stream ndn.Name, done func(mono.Time))
}

// host implements node on a refresh.Node, and wakes the engine when it has work.
type host struct {
	refresher *refresh.Node
	collector Collector
	askForAll func(now mono.Time, input ndn.Name)
	engine    *Engine
	timer     *refresh.Timer
	keepers   nametree.Map[*keeper]

	reportedAt mono.Time
}

// Start makes a node derive streams. AskForAll must ask an input's producer for every sample.
func Start(now mono.Time, rules []*Rule, refresher *refresh.Node, collector Collector, askForAll func(now mono.Time, input ndn.Name)) (*Engine, error) {
	h := &host{refresher: refresher, collector: collector, askForAll: askForAll, reportedAt: mono.Never}
	var err error
	if h.engine, err = newEngine(now, rules, max(reading.ClockEpoch(refresher.Wall(now)), 1), h); err != nil {
		return nil, err
	}
	h.engine.signer = refresher.Signer
	h.engine.privacy = refresher.Privacy
	h.timer = refresher.Timer(func(now mono.Time) {
		h.engine.wake(now)
		h.arm()
	})
	for name, s := range h.engine.streams.All() {
		refresher.Attach(now, name, func(kept *refresh.Stream) refresh.Keeper { return h.keep(now, s, kept) })
	}
	for _, s := range h.engine.derived {
		for _, source := range s.sources {
			collector.CollectInput(source.name, s.name)
		}
		err := refresher.Produce(now, s.name, s.publisher.Next().Epoch, func(now mono.Time, i *ndn.Interest, own bool, from publisher.Asker) {
			h.engine.ask(now, s, i, own, from)
			h.arm()
		})
		if err != nil {
			return nil, err
		}
	}
	h.arm()
	return h.engine, nil
}

func (h *host) arm() { h.timer.Set(h.engine.nextWake()) }

func (h *host) keep(now mono.Time, s *stream, kept *refresh.Stream) *keeper {
	k := &keeper{host: h, stream: s, kept: kept, salvageAt: now}
	k.settle = kept.Timer(k.endFetch)
	h.keepers.Set(s.name, k)
	var d ndn.Data
	if e := kept.Stored(); e != nil && d.Parse(e.Wire()) == nil { // The store may have a reading from before a restart.
		plain, _ := privacy.Decrypt(h.refresher.Privacy.Keys(), &d) // If it stays encrypted, it has no value.
		h.engine.observe(now, plain, e.Origin())
	}
	return k
}

func (h *host) keeperOf(stream ndn.Name) *keeper {
	k, _ := h.keepers.Get(stream)
	return k
}

func (h *host) fetch(now mono.Time, stream ndn.Name, own bool, done func(mono.Time)) bool {
	k := h.keeperOf(stream)
	if !own {
		k.kept.Request(now, false)
	} else if !k.kept.Fetch(now) {
		return false
	}
	k.done, k.own = done, own
	k.stream.awaited = true
	k.settle.Set(now.Add(upstreamTimeout))
	return true
}

func (h *host) count(now mono.Time, stream ndn.Name) { h.keeperOf(stream).kept.CountRequest(now) }

func (h *host) collect(now mono.Time, stream ndn.Name, until mono.Time) {
	h.collector.CollectUntil(now, stream, until)
}

func (h *host) unpace(now mono.Time, stream ndn.Name) { h.askForAll(now, stream) }

// expend does nothing to a stream that a need applies to, since the need's method decides on its eviction.
func (h *host) expend(stream ndn.Name, from mono.Time) {
	if kept := h.keeperOf(stream).kept; kept.Need.Method == "" {
		kept.SetExpendable(from)
	}
}

func (h *host) push(now mono.Time, wire []byte, trail ndn.Trail) { h.refresher.Push(now, wire, trail) }

func (h *host) newest(stream ndn.Name) (reading.Position, bool) { return h.refresher.Newest(stream) }

// keeper is the refresh.Keeper of one derived stream or source. It passes the stream's events to the engine.
type keeper struct {
	refresh.Passive
	*host
	stream *stream
	kept   *refresh.Stream

	// done is nil unless a fetch is under way. The timer settle ends the fetch.
	done      func(mono.Time)
	own       bool
	settle    *refresh.Timer
	salvageAt mono.Time
}

func (k *keeper) OnRequest(now mono.Time) {
	k.engine.requested(now, k.stream)
	k.arm()
}

func (k *keeper) OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	k.engine.observe(now, d, origin)
	k.expend(k.stream.name, mono.Never) // The next review decides again.
	k.arm()
}

// OnFetch is called before OnReading, so it ends the fetch by a timer, which fires once the reading is in.
func (k *keeper) OnFetch(now mono.Time, _ fw.Fetch) {
	k.stream.awaited = false
	if k.done != nil {
		k.settle.Set(now)
	}
}

// endFetch ends a fetch. If a user would get a stale reading, it first asks the other nodes that hold the stream,
// as soma get does.
func (k *keeper) endFetch(now mono.Time) {
	done, v := k.done, k.stream.latest
	k.done = nil
	finish := func(now mono.Time) {
		done(now)
		k.arm()
	}
	lacking := !k.own && !v.fresh(now)
	if lacking && v != nil && v.atLeast {
		// Behind a forwarder that is not soma the age is unknown, and only MustBeFresh shows a reading to be fresh.
		k.kept.Request(now, true)
	}
	if !lacking || now < k.salvageAt {
		finish(now)
		return
	}
	k.salvageAt = now.Add(salvageEvery)
	k.collector.Salvage(now, k.stream.name, finish)
}

func (k *keeper) Report(now mono.Time, p *refresh.Promise) {
	if p.Method != "" {
		return // The stream has a need of its own, whose method reports on it.
	}
	if k.reportedAt != now { // One weighing serves all the streams of a listing.
		k.engine.weigh(now)
		k.reportedAt = now
	}
	s := k.stream
	p.Method, p.Need = string(need.DCMF), "an input of a derived stream"
	p.Measure = "answers that were fresh"
	if s.rule != nil {
		p.Need, p.Problem = s.rule.String(), s.cause()
	}
	if p.Requests > 0 {
		p.Achieved = new(float64(p.Requests-p.Stale-p.Failed) / float64(p.Requests))
	}
	p.Plan = fmt.Sprintf("%s, at a belief of %.2f", s.verdict.action, s.verdict.belief)
	p.Figures = map[string]float64{"belief": s.verdict.belief}
}
