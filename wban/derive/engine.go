package derive

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// gatherTime is how long a new reading waits for others, so that readings taken together make one derived
	// reading.
	gatherTime = 20 * time.Millisecond
	// gatherFetches replaces gatherTime for a reading that was fetched, since the other fetches may take longer.
	gatherFetches = 150 * time.Millisecond
)

// node is what an engine needs of the node that it runs on.
type node interface {
	// fetch looks for a stream's newest reading, and later calls done. If own is set, the fetch is charged to the
	// refresh budget, and fetch reports false if that is spent. Otherwise it counts as a request.
	fetch(now mono.Time, stream ndn.Name, own bool, done func(mono.Time)) bool
	// count notes a request for a stream that needed no fetch.
	count(now mono.Time, stream ndn.Name)
	// collect has each of a stream's readings brought here until an instant, whatever its class.
	collect(now mono.Time, stream ndn.Name, until mono.Time)
	// unpace asks a stream's producer for every sample.
	unpace(now mono.Time, stream ndn.Name)
	// expend makes a stream the first to leave a full store, from an instant on.
	expend(stream ndn.Name, from mono.Time)
	// push publishes a reading that nobody is waiting for.
	push(now mono.Time, wire []byte, trail ndn.Trail)
	// newest is the newest reading of a stream that the node holds or has heard of.
	newest(stream ndn.Name) (reading.Position, bool)
}

// Engine produces a node's derived streams. It is used with the node's lock held.
type Engine struct {
	// These are nil on a node with no keys.
	signer  ndn.Signer
	privacy *privacy.Keeper
	node    node
	streams nametree.Map[*stream]
	derived []*stream // Each comes after the streams that it needs.

	unsent   []unsent
	requests []request
	// relaying is set while the engine counts a request for a stream's inputs. Those counts come back to it as
	// requests, which must not be passed down again.
	relaying bool

	evaluateAt, serveAt, reviewAt mono.Time
}

// stream is a derived stream, or a source: an input that no rule here derives.
type stream struct {
	name ndn.Name
	// latest is nil until it has had a reading. changed is set until the rules have seen that.
	latest  *value
	changed bool
	users   int // So many rules need the stream, at any depth.
	demand  demand
	verdict verdict

	// sources are what must be fetched to renew the stream. A source has only itself.
	sources  []*stream
	fetching // Only a source is fetched.

	// Only a derived stream has the rest.
	rule      *Rule
	inputs    []*stream
	below     []*stream // These are its inputs at any depth, each once.
	problem   error     // This says why the present inputs give no value.
	publisher *publisher.Publisher
	published uint64
	// awaitedUntil is when the last Interest that may be waiting for its next reading ends.
	awaitedUntil mono.Time
}

// newEngine starts each derived stream at the given epoch, or above the stream's newest reading if that is higher.
func newEngine(now mono.Time, rules []*Rule, epoch uint64, node node) (*Engine, error) {
	rules, err := Order(rules)
	if err != nil {
		return nil, err
	}
	e := &Engine{node: node, evaluateAt: mono.Never, serveAt: mono.Never, reviewAt: now.Add(reviewEvery)}
	for _, r := range rules {
		s := e.add(now, r.Stream)
		s.rule = r
		e.derived = append(e.derived, s)
		for _, name := range r.Inputs {
			s.addInput(e.add(now, name))
		}
		if at, ok := node.newest(s.name); ok {
			s.start(max(epoch, at.Epoch+1), at.In(nil))
		} else {
			s.start(epoch, nil)
		}
	}
	return e, nil
}

func (e *Engine) add(now mono.Time, name ndn.Name) *stream {
	s, known := e.streams.Get(name)
	if !known {
		s = &stream{
			name: name, demand: demand{at: now}, verdict: verdict{action: toKeep}, awaitedUntil: now,
			fetching: fetching{askAt: now, retryAt: now, yield: 1},
		}
		s.sources = []*stream{s}
		e.streams.Set(name, s)
	}
	return s
}

// observe takes Data that has reached the node.
func (e *Engine) observe(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	name, _ := d.Name.Split()
	s, known := e.streams.Get(name)
	isAlarm := d.Class == ndn.Emergency // Its content would parse as a reading.
	if !known || s.rule != nil || isAlarm || s.latest != nil && d.Name.Compare(s.latest.name) < 0 || d.Damaged() {
		return
	}
	v, ok := valueOf(d, origin)
	s.unreadable = !ok
	if !ok || !v.replaces(now, s.latest) {
		return
	}
	if s.changed {
		e.evaluate(now) // The rules have not seen the last reading, and alarms on them must miss none.
	}
	s.latest, s.changed = v, true
	s.heard = true
	s.retryAt, s.pause = now, 0
	if s.watched && v.paced {
		e.node.unpace(now, s.name)
	}
	wait := gatherTime
	if s.busy {
		wait = gatherFetches
	}
	e.evaluateAt = min(e.evaluateAt, now.Add(wait))
}

// Forget drops the readings of the chosen streams, and those that were worked out from them.
func (e *Engine) Forget(chosen ndn.Filter) {
	for name, s := range e.streams.All() {
		if chosen(name) {
			s.latest, s.changed = nil, false
		}
	}
	e.unsent = nil
	for _, s := range e.derived {
		if s.latest == nil || s.lacksInput() {
			s.latest = nil
			s.start(s.publisher.Next().Epoch+1, nil)
		}
	}
}

// nextWake is when wake next has work.
func (e *Engine) nextWake() mono.Time { return min(e.evaluateAt, e.serveAt, e.reviewAt) }

// wake publishes, answers, fetches and evicts what has come due.
func (e *Engine) wake(now mono.Time) {
	if e.evaluateAt <= now {
		e.evaluate(now)
	}
	e.send(now)
	if e.serveAt <= now {
		e.serve(now)
	}
	if e.reviewAt <= now {
		e.review(now)
	}
}
