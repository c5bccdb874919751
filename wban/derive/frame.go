package derive

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/refresh"
)

const (
	method = "dcmf"
	// upstreamTimeout is how long a fetch waits for the producer before it turns to the holders.
	upstreamTimeout = 400 * time.Millisecond
	// salvageEvery is the least time between searches for one stream's holders.
	salvageEvery = 5 * time.Second
)

// Collector is how derived streams get their inputs from other nodes.
type Collector interface {
	// CollectInput has an input's readings brought here as they are made.
	CollectInput(input, derived ndn.Name)
	// CollectUntil does that for a while, even if the input is on demand.
	CollectUntil(input ndn.Name, until mono.Time)
	// Salvage fetches a stream's newest reading from whichever node holds it.
	Salvage(now mono.Time, stream ndn.Name, done func(mono.Time))
}

// framed runs an engine in a node's frame, as its Node.
type framed struct {
	frame     *refresh.Node
	collector Collector
	askForAll func(now mono.Time, input ndn.Name)
	engine    *Engine
	timer     *refresh.Timer
	keepers   nametree.Map[*keeper]

	reportedAt mono.Time
}

// Start has a node derive streams. AskForAll asks an input's producer for every sample.
func Start(now mono.Time, rules []*Rule, frame *refresh.Node, collector Collector, askForAll func(now mono.Time, input ndn.Name)) (*Engine, error) {
	f := &framed{frame: frame, collector: collector, askForAll: askForAll, reportedAt: mono.Never}
	var err error
	if f.engine, err = newEngine(now, rules, max(reading.ClockEpoch(frame.Wall(now)), 1), f); err != nil {
		return nil, err
	}
	f.engine.signer = frame.Signer
	f.timer = frame.Timer(func(now mono.Time) {
		f.engine.wake(now)
		f.arm()
	})
	for name, s := range f.engine.streams.All() {
		frame.Attach(now, name, func(kept *refresh.Stream) refresh.Keeper { return f.keep(now, s, kept) })
	}
	for _, s := range f.engine.derived {
		for source := range s.sources() {
			collector.CollectInput(source.name, s.name)
		}
		err := frame.Produce(now, s.name, s.publisher.Next().Epoch, func(now mono.Time, i *ndn.Interest, own bool, from publisher.Asker) {
			f.engine.ask(now, s, i, own, from)
			f.arm()
		})
		if err != nil {
			return nil, err
		}
	}
	f.arm()
	return f.engine, nil
}

func (f *framed) arm() { f.timer.Set(f.engine.nextWake()) }

func (f *framed) keep(now mono.Time, s *stream, kept *refresh.Stream) *keeper {
	k := &keeper{framed: f, stream: s, kept: kept, salvageAt: now}
	k.settle = kept.Timer(k.endFetch)
	f.keepers.Set(s.name, k)
	if e, d := kept.Stored(), new(ndn.Data); e != nil && d.Parse(e.Wire()) == nil { // from before a restart
		f.engine.observe(now, d, e.Origin())
	}
	return k
}

func (f *framed) keeperOf(stream ndn.Name) *keeper {
	k, _ := f.keepers.Get(stream)
	return k
}

func (f *framed) fetch(now mono.Time, stream ndn.Name, own bool, done func(mono.Time)) bool {
	k := f.keeperOf(stream)
	if !own {
		k.kept.Request(now, false)
	} else if !k.kept.Fetch(now) {
		return false
	}
	k.done, k.own, k.stream.awaited = done, own, true
	k.settle.Set(now.Add(upstreamTimeout))
	return true
}

func (f *framed) count(now mono.Time, stream ndn.Name) { f.keeperOf(stream).kept.CountRequest(now) }

func (f *framed) collect(stream ndn.Name, until mono.Time) { f.collector.CollectUntil(stream, until) }

func (f *framed) unpace(now mono.Time, stream ndn.Name) { f.askForAll(now, stream) }

// expend leaves alone a stream that a need applies to, since its own method decides that.
func (f *framed) expend(stream ndn.Name, from mono.Time) {
	if kept := f.keeperOf(stream).kept; kept.Need.Method == "" {
		kept.SetExpendable(from)
	}
}

func (f *framed) push(now mono.Time, wire []byte, trail ndn.Trail) { f.frame.Push(now, wire, trail) }

func (f *framed) newest(stream ndn.Name) (reading.Position, bool) { return f.frame.Newest(stream) }

// keeper passes on what happens to one stream.
type keeper struct {
	refresh.Passive
	*framed
	stream *stream
	kept   *refresh.Stream

	// done is nil unless a fetch is under way. settle ends that.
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
	k.expend(k.stream.name, mono.Never) // until the next review
	k.arm()
}

// OnFetch comes before the reading does, so the fetch ends a moment later.
func (k *keeper) OnFetch(now mono.Time, _ fw.Fetch) {
	if k.stream.awaited = false; k.done != nil {
		k.settle.Set(now)
	}
}

// endFetch looks further, as soma get does, if an asker would otherwise get a stale reading.
func (k *keeper) endFetch(now mono.Time) {
	done, v := k.done, k.stream.latest
	k.done = nil
	finish := func(now mono.Time) {
		done(now)
		k.arm()
	}
	lacking := !k.own && !v.fresh(now)
	if lacking && v != nil && v.atLeast {
		k.kept.Request(now, true) // behind a forwarder that is not soma, only that shows a reading to be fresh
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
		return // it has a need of its own
	}
	if k.reportedAt != now { // once for all the streams of one listing
		k.engine.weigh(now)
		k.reportedAt = now
	}
	s := k.stream
	p.Method, p.Need, p.Measure = method, "an input of a derived stream", "answers that were fresh"
	if s.rule != nil {
		p.Need, p.Problem = s.rule.String(), s.cause()
	}
	if p.Requests > 0 {
		p.Achieved = new(float64(p.Requests-p.Stale-p.Failed) / float64(p.Requests))
	}
	p.Plan = fmt.Sprintf("%s, at a belief of %.2f", s.verdict.action, s.verdict.belief)
	p.Figures = map[string]float64{"belief": s.verdict.belief}
}
