package watchdog

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

// ageError allows for what links add to the ages by which a node times its samples. That differs a little from one reading to the next.
const ageError = 100 * time.Millisecond

const (
	// maxWearers bounds those that the rules are applied to.
	maxWearers = 16384
	// A wearer whose rules have not changed state is saved every saveEvery, which bounds the history to review after a restart.
	saveEvery = 10 * time.Minute
)

// wearer is the state of the rules on one prefix.
type wearer struct {
	name   ndn.Name
	serial uint64
	// The monitor's times count from since.
	monitor *alarm.Monitor
	since   mono.Time
	// hasRebooted is set if the node has, since then. The rules then truly began earlier, by an unknown time.
	hasRebooted bool
	// signals has those that some rule names, and that the wearer is known to have.
	signals map[string]*observed
	// isInexact is set if the age of its last reading was only a lower bound.
	isInexact bool
	savedAt   mono.Time
	review    review
}

// savedWearer is a wearer in the table journal.Wearers.
type savedWearer struct {
	Name    []byte                   `cbor:"1,keyasint"`
	Since   journal.Stamp            `cbor:"2,keyasint"`
	At      journal.Stamp            `cbor:"3,keyasint"`
	Seen    map[string]reading.Spans `cbor:"4,keyasint,omitempty"`
	Monitor []byte                   `cbor:"5,keyasint"`
	// Raised is by signal, and then by rule.
	Raised      map[string]map[string]reading.Spans `cbor:"6,keyasint,omitempty"`
	HasRebooted bool                                `cbor:"7,keyasint,omitempty"`
}

func (p *wearer) stream(signal string) ndn.Name { return p.name.Append(ndn.Generic(signal)) }

func (p *wearer) hasAnyOf(rule Rule) bool {
	return slices.ContainsFunc(rule.Signals(), func(signal string) bool { return p.signals[signal] != nil })
}

// wearerNamed returns a wearer, and starts it if need be. It is nil if the table is full, or the wearer is erased.
func (w *Watchdog) wearerNamed(name ndn.Name) *wearer {
	if p, known := w.wearers.Get(name); known || w.wearers.Len() >= maxWearers {
		return p
	}
	if w.config.IsErased != nil && w.config.IsErased(name) {
		return nil
	}
	w.serial++
	p := &wearer{name: name.Clone(), serial: w.serial, monitor: alarm.NewMonitor(nil, w.NewID), since: w.rulesSetAt, signals: map[string]*observed{}}
	p.monitor.TimingError = ageError
	p.review.due = mono.Never
	w.wearers.Set(p.name, p)
	return p
}

// known returns the wearer of a stream that the rules are being applied to, or nil.
func (w *Watchdog) known(stream ndn.Name) (p *wearer, signal string) {
	name, last := stream.CutLast()
	if p, _ = w.wearers.Get(name); p == nil || p.signals[string(last.Value)] == nil {
		return nil, ""
	}
	return p, string(last.Value)
}

// discover returns what is known of a stream, and starts applying the rules to it if it is new. It returns nil if no rule names the stream.
func (w *Watchdog) discover(now mono.Time, stream ndn.Name) (p *wearer, signal string) {
	if p, signal = w.known(stream); p != nil {
		return p, signal
	}
	name, last := stream.CutLast()
	signal = string(last.Value)
	applies := func(rule Rule) bool { return alarm.Covers(rule.Prefix, name) && !w.isExcused(name, rule) }
	if len(name) == 0 || !slices.ContainsFunc(w.bySignal[signal], applies) || !w.config.Privacy.MayRead(stream) {
		return nil, ""
	}
	if p = w.wearerNamed(name); p == nil {
		return nil, ""
	}
	p.signals[signal] = &observed{seen: slices.Clone(w.config.History.Spans(stream))}
	// A rule no longer stands for its own prefix once it has a wearer below that.
	for ; len(name) > 0; name, _ = name.CutLast() {
		if above, known := w.wearers.Get(name); known {
			w.applyRules(now, above)
		}
	}
	w.save(now, p)
	return p, signal
}

// rulesFor returns the rules that apply to a wearer: those that cover it and name a signal that it has. A rule's own prefix
// is taken for a wearer until one appears below it, so that a rule on an age tells of a sensor that has never come.
func (w *Watchdog) rulesFor(p *wearer) (rules []*alarm.Rule) {
	for _, rule := range w.rules {
		if w.isExcused(p.name, rule) {
			continue
		}
		if alarm.Covers(rule.Prefix, p.name) && (p.hasAnyOf(rule) || rule.Prefix.Equal(p.name) && !w.hasWearerUnder(rule) && w.config.Privacy.MayRead(p.name)) {
			rules = append(rules, rule.Rule)
		}
	}
	return rules
}

// isExcused reports whether a rule is about nothing but silence, and the wearer has been ended.
func (w *Watchdog) isExcused(name ndn.Name, rule Rule) bool {
	return w.config.IsEnded != nil && w.config.IsEnded(name) && rule.IsTechnical()
}

func (w *Watchdog) hasWearerUnder(rule Rule) bool {
	for _, p := range w.wearers.Under(rule.Prefix) {
		if p.hasAnyOf(rule) {
			return true
		}
	}
	return false
}

func (w *Watchdog) applyRules(now mono.Time, p *wearer) {
	p.monitor.SetRules(now.Sub(p.since), w.rulesFor(p))
	maps.DeleteFunc(p.signals, func(signal string, _ *observed) bool { return !p.monitor.Watches(signal) })
	if len(p.signals) > 0 {
		w.config.Privacy.Prepare(p.stream(alarm.Signal))
	}
	w.touch(now, p)
}

// adopt takes up the episodes that custody has open for a wearer's rules, and that the saved state lacks.
// Those are from the first release, which saved none.
func (w *Watchdog) adopt(now mono.Time, p *wearer) {
	for _, e := range w.config.Custody.Uncleared(w.config.Name, p.name) {
		raised := e.Lead().Event
		text, isRule := strings.CutPrefix(raised.Rule, p.name.String()+": ")
		if raised.Episode == "" && isRule && e.Active() && slices.ContainsFunc(w.rulesFor(p), func(r *alarm.Rule) bool { return r.String() == text }) {
			raised.Rule = text
			raised.Episode = e.ID
			p.monitor.Adopt(now.Sub(p.since), raised)
		}
	}
}

func (w *Watchdog) save(now mono.Time, p *wearer) {
	j := w.config.Journal
	saved := savedWearer{Name: p.name, Since: j.Stamp(p.since), At: j.Stamp(now), Seen: map[string]reading.Spans{}, Monitor: p.monitor.Save(now.Sub(p.since))}
	saved.HasRebooted = p.hasRebooted
	saved.Raised = map[string]map[string]reading.Spans{}
	for signal, o := range p.signals {
		saved.Seen[signal] = o.seen
		maps.DeleteFunc(o.raised, func(rule string, _ reading.Spans) bool { return !p.monitor.HasRule(rule) })
		saved.Raised[signal] = o.raised
	}
	p.savedAt = now
	j.Put(now, journal.Wearers.Key(p.serial), journal.Encode(saved))
}

func (w *Watchdog) remove(now mono.Time, p *wearer) {
	w.wearers.Delete(p.name)
	w.config.Journal.Delete(journal.Wearers.Key(p.serial))
	w.config.Journal.Touch(now)
}

// load reads the wearers of the last run, and gives them the present rules.
func (w *Watchdog) load(now mono.Time) error {
	j := w.config.Journal
	states := map[*wearer]savedWearer{}
	err := journal.Load(j, journal.Wearers.All(), func(k journal.Key, saved savedWearer) error {
		w.serial = k.Number(0) - 1
		if p := w.wearerNamed(saved.Name); p != nil {
			p.since, p.hasRebooted = j.Instant(saved.Since)
			p.hasRebooted = p.hasRebooted || saved.HasRebooted
			for signal, seen := range saved.Seen {
				p.signals[signal] = &observed{seen: seen, raised: saved.Raised[signal]}
			}
			states[p] = saved
		} else {
			j.Delete(k) // A crash has cut its erasure short.
		}
		return nil
	})
	for _, p := range w.wearers.All() {
		w.applyRules(now, p)
		savedAt, _ := j.Instant(states[p].At)
		err = errors.Join(err, p.monitor.Restore(now.Sub(p.since), savedAt.Sub(p.since), states[p].Monitor))
		p.savedAt = now
		p.review.soon(now)
	}
	return err
}
