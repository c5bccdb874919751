// Package watchdog applies a node's own alarm rules to the readings that reach it. So a wearer who
// is cut off can raise an alarm on the far side of the cut. It is logic.
//
// Each wearer that a rule covers has a monitor of its own, which is saved (wearer.go). It sees each stream's
// newest readings as they come (observe.go), and a review later sees those that it skipped (review.go).
// The alarms are named after the node, are dated at the capture, and go into custody as a sensor's do (raise.go).
package watchdog

import (
	"iter"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// Rule is an alarm rule for each wearer that a pattern covers.
type Rule struct {
	Prefix ndn.Name
	*alarm.Rule
}

// Custody is what a Watchdog uses of a custody.Table.
type Custody interface {
	HasRoom(subject ndn.Name, priority alarm.Priority) bool
	TakeOwn(now mono.Time, packet ndn.Aged) (*custody.Alarm, error)
	Replace(now mono.Time, old *custody.Alarm, wire []byte) error
	Uncleared(source, wearer ndn.Name) []*custody.Episode
	EpisodesOf(subject ndn.Name) []*custody.Episode
}

// History is what a Watchdog uses of a history.Archive.
type History interface {
	Spans(stream ndn.Name) reading.Spans
	GetAll(now mono.Time, stream ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error))
}

// Config is what a Watchdog needs of its node.
type Config struct {
	// Name is the node's, as on its key.
	Name    ndn.Name
	Port    *rpc.Port
	Custody Custody
	History History
	// Journal is custody's, so that an alarm and the state of its rule are saved in one write.
	Journal *journal.Journal
	Store   *cs.Store
	// Claims lists the live producers of a stream.
	Claims func(stream ndn.Name) []routing.Claim
	// Routes yields the node's routes, which show what signals a wearer has.
	Routes func() iter.Seq2[ndn.Name, []route.Route]
	// IsErased, if set, chooses the wearers to whom no rule is applied, and IsEnded those whose silence raises none.
	IsErased, IsEnded ndn.Filter
	// IsProducedHere, if set, chooses the streams that have a live producer on this node.
	IsProducedHere ndn.Filter
	// Guard and Privacy are nil with no keys.
	Guard   *trust.Guard
	Privacy *privacy.Keeper
	// Wall converts an instant to the time of day.
	Wall   func(mono.Time) time.Time
	Random *rand.Rand
	Log    *slog.Logger
}

// Watchdog has the state of one node's rules. It is not safe for concurrent use.
type Watchdog struct {
	config   Config
	rules    []Rule
	bySignal map[string][]Rule
	wearers  nametree.Map[*wearer]
	serial   uint64           // of the latest wearer
	next     reading.Position // of this node's alarms
	episodes uint64           // the number in the latest ID

	// The rules were last set at rulesSetAt, in this run. The node has had those with rulesDigest since tenureBegan.
	rulesSetAt, tenureBegan mono.Time
	rulesDigest             uint64

	// touched has the wearers whose monitors have news, and resumed the reviews that have their readings.
	touched []*wearer
	resumed []*pass
	// Wake has work at each of these.
	due, tickAt, resumeAt mono.Time

	unpacer unpacer
	// suspects has since when each rule has lacked a signal.
	suspects map[string]mono.Time
}

// Open returns a watchdog that goes on from where the last run stopped. Call BeginEpoch before it can raise an alarm.
func Open(now mono.Time, config Config, rules []Rule) (*Watchdog, error) {
	w := &Watchdog{config: config, due: mono.Never, tickAt: mono.Never, resumeAt: mono.Never, unpacer: unpacer{asking: map[string]bool{}}}
	// Neither the disk nor the clock can be relied on to tell runs apart, and a new episode with an old ID would look ended.
	w.episodes = config.Random.Uint64N(1 << 40)
	if err := w.loadTenure(now); err != nil {
		return nil, err
	}
	w.index(now, rules)
	if err := w.load(now); err != nil {
		return nil, err
	}
	w.SetRules(now, rules)
	for _, p := range w.wearers.All() {
		w.adopt(now, p)
	}
	return w, nil
}

func (w *Watchdog) index(now mono.Time, rules []Rule) {
	w.rules = rules
	w.rulesSetAt = now
	w.noteTenure(now)
	w.bySignal = map[string][]Rule{}
	for _, rule := range rules {
		for _, signal := range rule.Signals() {
			w.bySignal[signal] = append(w.bySignal[signal], rule)
		}
	}
}

// SetRules replaces the rules. Those that stay keep what they have seen, and the episodes of the others end.
func (w *Watchdog) SetRules(now mono.Time, rules []Rule) {
	w.index(now, rules)
	w.Reapply(now)
}

// Rules returns the rules. The caller must not change the result.
func (w *Watchdog) Rules() []Rule { return w.rules }

// HasRules reports whether there is any rule.
func (w *Watchdog) HasRules() bool { return len(w.rules) > 0 }

// Watches reports whether some rule names a stream, and the node may read that.
func (w *Watchdog) Watches(stream ndn.Name) bool {
	return w.names(stream) && w.config.Privacy.MayRead(stream)
}

func (w *Watchdog) names(stream ndn.Name) bool {
	if !w.HasRules() {
		return false
	}
	name, last := stream.CutLast()
	isNamed := slices.ContainsFunc(w.bySignal[string(last.Value)], func(rule Rule) bool { return alarm.Covers(rule.Prefix, name) })
	return len(name) > 0 && isNamed
}

// Watched lists the known streams whose silence would go unnoticed: those that a rule names, unless a rule limits their age.
func (w *Watchdog) Watched() (streams []ndn.Name) {
	for _, p := range w.wearers.All() {
		for signal := range p.signals {
			if !p.monitor.LimitsAge(signal) {
				streams = append(streams, p.stream(signal))
			}
		}
	}
	return streams
}

// Forget drops an episode that a person has ended. If its wearer has no sensor within reach, the wearer is dropped too.
func (w *Watchdog) Forget(now mono.Time, name ndn.Name, episode string) {
	p, known := w.wearers.Get(name)
	if !known {
		return
	}
	if _, wasOpen := p.monitor.Forget(episode); wasOpen {
		w.Dismiss(now, name)
	}
}

// OnReaders must hear of each change to who may read. The rules let go of the signals that this node
// no longer may, which would otherwise seem to have fallen silent, and take up those that it now may.
func (w *Watchdog) OnReaders(now mono.Time) {
	for _, p := range w.wearers.All() {
		maps.DeleteFunc(p.signals, func(signal string, _ *observed) bool { return !w.config.Privacy.MayRead(p.stream(signal)) })
		w.applyRules(now, p)
	}
	for stream := range w.config.Routes() {
		w.OnClaim(now, stream)
	}
}

// Dismiss stops expecting those of a wearer's signals that have no producer within reach, until they come again.
func (w *Watchdog) Dismiss(now mono.Time, name ndn.Name) {
	if p, known := w.wearers.Get(name); known {
		maps.DeleteFunc(p.signals, func(signal string, _ *observed) bool { return len(w.config.Claims(p.stream(signal))) == 0 })
		w.applyRules(now, p)
		w.save(now, p)
	}
}

// Erase deletes the state of the chosen wearers.
func (w *Watchdog) Erase(now mono.Time, chosen ndn.Filter) {
	for name, p := range w.wearers.All() {
		if chosen(name) {
			w.remove(now, p)
		}
	}
	w.touched = nil
	w.Reapply(now)
}

// Reapply must be called whenever the answers of IsErased or IsEnded have changed.
func (w *Watchdog) Reapply(now mono.Time) {
	for _, rule := range w.rules {
		if alarm.IsLiteral(rule.Prefix) {
			w.wearerNamed(rule.Prefix)
		}
	}
	for _, p := range w.wearers.All() {
		w.applyRules(now, p)
	}
	for stream := range w.config.Routes() {
		w.OnClaim(now, stream)
	}
}

// touch has a wearer's events published at the next Wake, outside the forwarder's pipeline.
func (w *Watchdog) touch(now mono.Time, p *wearer) {
	w.touched = append(w.touched, p)
	w.due = now
	w.tickSoon(now)
}

func (w *Watchdog) tickSoon(now mono.Time) { w.tickAt = min(w.tickAt, now.Add(alarm.TickEvery)) }

// NextWake is when Wake next has work, or mono.Never.
func (w *Watchdog) NextWake() mono.Time { return min(w.due, w.tickAt, w.resumeAt) }

// Wake applies the rules that depend on age, and raises the alarms that are waiting.
func (w *Watchdog) Wake(now mono.Time) {
	if w.resumeAt <= now {
		resumed := w.resumed
		w.resumed = nil
		w.resumeAt = mono.Never
		for _, r := range resumed {
			w.continueReview(now, r)
		}
	}
	if w.due <= now {
		touched := w.touched
		w.touched = nil
		w.due = mono.Never
		w.sendLeases(now)
		for _, p := range touched {
			w.publish(now, p)
		}
	}
	if w.tickAt <= now {
		w.tickAt = mono.Never
		for _, p := range w.wearers.All() {
			w.tick(now, p)
		}
	}
}

func (w *Watchdog) tick(now mono.Time, p *wearer) {
	p.monitor.Tick(now.Sub(p.since))
	w.startReview(now, p)
	w.publish(now, p)
	switch {
	case !p.monitor.HasRules() && p.monitor.Idle():
		w.remove(now, p)
	case p.monitor.Timed() || p.monitor.Waiting() || p.review.due != mono.Never:
		w.tickSoon(now)
	}
}

// publish raises a wearer's events, and saves its state in the same write.
func (w *Watchdog) publish(now mono.Time, p *wearer) {
	if present, _ := w.wearers.Get(p.name); present != p {
		return
	}
	at := now.Sub(p.since)
	for {
		e, age, ok := p.monitor.Take(at, func(priority alarm.Priority) bool { return w.config.Custody.HasRoom(p.name, priority) })
		if !ok {
			break
		}
		e.Rule = p.name.String() + ": " + e.Rule
		w.raise(now, e, ndn.Origin{Born: now.Add(-age), AtLeast: p.isInexact && !e.Technical})
	}
	if p.monitor.Changed(at) {
		w.save(now, p)
	}
}
