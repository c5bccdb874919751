package derive

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// gatherTime lets readings that were taken together make one derived reading.
	gatherTime = 20 * time.Millisecond
	// gatherFetches is how long a fetched reading waits for those that were asked for with it.
	gatherFetches = 150 * time.Millisecond
)

// node is what an engine needs of the node that it runs on.
type node interface {
	// fetch looks for a stream's newest reading, and later calls done. One of the node's own
	// draws on the budget, and reports false if that is spent. Any other counts as a request.
	fetch(now mono.Time, stream ndn.Name, own bool, done func(mono.Time)) bool
	// count notes a request for a stream that needed no fetch.
	count(now mono.Time, stream ndn.Name)
	// collect has each of a stream's readings brought here until an instant, whatever its class.
	collect(stream ndn.Name, until mono.Time)
	// unpace asks a stream's producer for every sample.
	unpace(now mono.Time, stream ndn.Name)
	// expend makes a stream the first to leave a full store, from an instant on.
	expend(stream ndn.Name, from mono.Time)
	// push publishes a reading that nobody is waiting for.
	push(now mono.Time, wire []byte, trail ndn.Trail)
	// newest is the newest reading of a stream that the node holds or has heard of.
	newest(stream ndn.Name) (reading.Position, bool)
}

// Engine produces a node's derived streams. It has one owner.
type Engine struct {
	signer  ndn.Signer // nil with no keys
	node    node
	streams nametree.Map[*stream]
	derived []*stream // each after those that it needs

	unsent   []unsent
	requests []request
	// relaying is set while the engine passes a request on to inputs, which must not pass it on again.
	relaying bool

	workAt, tendAt, reviewAt mono.Time
}

// stream is a derived one, or a source: an input that no rule here derives.
type stream struct {
	name ndn.Name
	// latest is nil until it has had a reading. changed is set until the rules have seen that.
	latest  *value
	changed bool
	users   int // the rules that need it, at any depth
	demand  demand
	verdict verdict

	fetching // of a source

	// The rest is of a derived stream.
	rule      *Rule
	inputs    []*stream
	below     []*stream // its inputs at any depth, each once
	problem   error     // why its inputs, as they are, give no value
	publisher *publisher.Publisher
	published uint64
	// awaitedUntil is when the last Interest that may be waiting for its next reading ends.
	awaitedUntil mono.Time
}

// newEngine starts the rules' streams at an epoch, or above any that the node knows.
func newEngine(now mono.Time, rules []*Rule, epoch uint64, node node) (*Engine, error) {
	rules, err := Order(rules)
	if err != nil {
		return nil, err
	}
	e := &Engine{node: node, workAt: mono.Never, tendAt: mono.Never, reviewAt: now.Add(reviewEvery)}
	for _, r := range rules {
		s := e.add(now, r.Stream)
		s.rule, s.awaitedUntil, e.derived = r, now, append(e.derived, s)
		for _, name := range r.Inputs {
			s.need(e.add(now, name))
		}
		first, previous := epoch, ndn.Name(nil)
		if at, ok := node.newest(s.name); ok {
			first, previous = max(epoch, at.Epoch+1), at.In(nil)
		}
		s.start(first, previous)
	}
	return e, nil
}

func (e *Engine) add(now mono.Time, name ndn.Name) *stream {
	s, known := e.streams.Get(name)
	if !known {
		s = &stream{name: name, demand: demand{at: now}, verdict: verdict{action: toKeep}, fetching: fetching{askAt: now, retryAt: now, yield: 1}}
		e.streams.Set(name, s)
	}
	return s
}

// observe takes Data that has reached the node.
func (e *Engine) observe(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	name, _ := d.Name.Split()
	s, known := e.streams.Get(name)
	if !known || s.rule != nil || s.latest != nil && d.Name.Compare(s.latest.name) < 0 || d.Damaged() {
		return
	}
	if d.Class == ndn.Emergency { // an alarm can be read as a reading, but is none
		return
	}
	v, ok := valueOf(d, origin)
	if s.unreadable = !ok; !ok || !v.replaces(now, s.latest) {
		return
	}
	if s.changed {
		e.work(now) // so that the rules, and alarms on them, see every reading
	}
	s.latest, s.changed, s.heard, s.retryAt, s.pause = v, true, true, now, 0
	if s.watched && v.paced {
		e.node.unpace(now, s.name)
	}
	wait := gatherTime
	if s.busy {
		wait = gatherFetches
	}
	e.workAt = min(e.workAt, now.Add(wait))
}

// Forget drops the readings under a prefix, and those that were worked out from them.
func (e *Engine) Forget(under ndn.Name) {
	for _, s := range e.streams.Under(under) {
		s.latest, s.changed = nil, false
	}
	e.unsent = nil
	for _, s := range e.derived {
		if s.latest == nil || s.lacks() != nil {
			s.latest = nil
			s.start(s.publisher.Next().Epoch+1, nil)
		}
	}
}

// nextWake is when wake next has work.
func (e *Engine) nextWake() mono.Time { return min(e.workAt, e.tendAt, e.reviewAt) }

// wake publishes, answers, fetches and evicts what has come due.
func (e *Engine) wake(now mono.Time) {
	if e.workAt <= now {
		e.work(now)
	}
	if e.send(now); e.tendAt <= now {
		e.tend(now)
	}
	if e.reviewAt <= now {
		e.review(now)
	}
}
