// Package watchdog applies a node's own alarm rules to the readings that reach it. So a wearer who
// is cut off can raise an alarm on the far side of the cut. It is logic.
//
// The rules see each stream's readings in order, and never its history. The alarms that they raise
// are named after the node, and go into custody as a sensor's do.
package watchdog

import (
	"iter"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// Rule is an alarm rule over the signals directly under one prefix.
type Rule struct {
	Prefix ndn.Name
	*alarm.Rule
}

// Custody is what a Watchdog uses of a custody.Table.
type Custody interface {
	HasRoom(alarm.State) bool
	TakeOwn(now mono.Time, packet ndn.Aged) (*custody.Alarm, error)
	Replace(now mono.Time, old *custody.Alarm, wire []byte) error
}

// Config is what a Watchdog needs of its node.
type Config struct {
	// Name is the node's, as on its key.
	Name    ndn.Name
	Port    *rpc.Port
	Custody Custody
	Store   *cs.Store
	// Claims lists the live producers of a stream.
	Claims func(stream ndn.Name) []routing.Claim
	// Routes yields the node's routes, which show what signals a wearer has.
	Routes func() iter.Seq2[ndn.Name, []route.Route]
	// Guard is nil with no keys.
	Guard *trust.Guard
	// Wall converts an instant to the time of day.
	Wall   func(mono.Time) time.Time
	Random *rand.Rand
	Log    *slog.Logger
}

// Watchdog has the state of one node's rules. It is not safe for concurrent use.
type Watchdog struct {
	config  Config
	wearers nametree.Map[*wearer] // by the prefix of their rules
	latest  map[string]observed   // by stream
	next    reading.Position      // of this node's alarms
	due     mono.Time

	unpacer unpacer
	checker checker
}

// wearer is the state of the rules on one prefix. The monitor's times count from since.
type wearer struct {
	monitor *alarm.Monitor
	since   mono.Time
}

// New returns a watchdog with no rules. Call BeginEpoch before it can raise an alarm.
func New(now mono.Time, config Config) *Watchdog {
	return &Watchdog{
		config: config, latest: map[string]observed{}, due: mono.Never,
		unpacer: unpacer{asking: map[string]bool{}}, checker: checker{began: now, due: mono.Never},
	}
}

// SetRules replaces the rules. Those that stay keep what they have seen.
func (w *Watchdog) SetRules(now mono.Time, rules []Rule) {
	var byPrefix nametree.Map[[]*alarm.Rule]
	for _, rule := range rules {
		others, _ := byPrefix.Get(rule.Prefix)
		byPrefix.Set(rule.Prefix, append(others, rule.Rule))
	}
	before := w.wearers
	w.wearers = nametree.Map[*wearer]{}
	for prefix, own := range byPrefix.All() {
		state, known := before.Get(prefix)
		if !known {
			state = &wearer{monitor: alarm.NewMonitor(nil), since: now}
		}
		state.monitor.SetRules(now.Sub(state.since), own)
		w.wearers.Set(prefix, state)
	}
	w.due = now
	w.checker.unchecked = slices.Clone(rules)
	w.checker.due = now
}

// HasRules reports whether there is any rule.
func (w *Watchdog) HasRules() bool { return w.wearers.Len() > 0 }

// Watches reports whether some rule names a stream.
func (w *Watchdog) Watches(stream ndn.Name) bool {
	state, _ := w.wearerOf(stream)
	return state != nil
}

// wearerOf returns the state of the rules that name a stream, or nil, and what they call it.
func (w *Watchdog) wearerOf(stream ndn.Name) (state *wearer, signal string) {
	if !w.HasRules() {
		return nil, ""
	}
	prefix, last := stream.CutLast()
	state, known := w.wearers.Get(prefix)
	if !known || !state.monitor.Watches(string(last.Value)) {
		return nil, ""
	}
	return state, string(last.Value)
}

// NextWake is when Wake next has work, or mono.Never.
func (w *Watchdog) NextWake() mono.Time { return min(w.due, w.checker.due) }

// Wake applies the rules that depend on age, and raises the alarms that are waiting.
func (w *Watchdog) Wake(now mono.Time) {
	if w.checker.due <= now {
		w.checkRules(now)
	}
	if now < w.due {
		return
	}
	w.due = mono.Never
	w.sendLeases(now)
	for prefix, state := range w.wearers.All() {
		if state.monitor.Timed() {
			w.due = now.Add(alarm.TickEvery)
		}
		state.monitor.Tick(now.Sub(state.since))
		w.raiseWaiting(now, prefix, state.monitor)
	}
}
