package watchdog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
)

// A node cannot know at its start which signals its wearers have. So a rule that can never fire is
// found out later, once it has been in that state for suspectFor.
const suspectFor = 15 * time.Second

// Faults has an event for each rule that names a signal which none of its wearers has, by a key that stays the same.
// A rule for one prefix is at fault too if that has no stream at all. One with a wildcard just waits for its first wearer.
func (w *Watchdog) Faults(now mono.Time) map[string]alarm.Event {
	faults, suspects := map[string]alarm.Event{}, map[string]mono.Time{}
	var published map[string][]string
	for _, rule := range w.rules {
		missing := w.missingSignal(rule)
		if missing == "" {
			continue
		}
		if published == nil {
			published = w.published()
		}
		reason := whyNot(rule, missing, published)
		if reason == "" {
			continue
		}
		key := alarm.PatternString(rule.Prefix) + "=" + rule.String()
		since, isKnown := w.suspects[key]
		if !isKnown {
			since = now
		}
		suspects[key] = since
		if now.Sub(since) >= suspectFor {
			faults[key] = alarm.UnknownSignal.Event(fmt.Sprintf("%s: the rule %q cannot be evaluated: %s", alarm.PatternString(rule.Prefix), rule, reason))
		}
	}
	w.suspects = suspects
	if err := w.checkReads(); err != nil {
		faults["unread"] = alarm.MayNotRead.Event(fmt.Sprintf("%s: a rule is not applied to every wearer that it covers: %v", w.config.Name, err))
	}
	return faults
}

// checkReads fails if the node may read nothing that some rule covers, or may not read a live stream that a rule names.
func (w *Watchdog) checkReads() error {
	if w.config.Privacy == nil || !w.HasRules() {
		return nil
	}
	for _, rule := range w.rules {
		if err := w.config.Privacy.CheckReads(rule.Prefix); err != nil {
			return err
		}
	}
	for stream := range w.config.Routes() {
		if w.names(stream) && !w.Watches(stream) && len(w.config.Claims(stream)) > 0 {
			return privacy.NotAllowed(w.config.Name, stream)
		}
	}
	return nil
}

// missingSignal returns a signal that a rule names, and that none of its wearers has been seen to have. It is empty if there is none.
func (w *Watchdog) missingSignal(rule Rule) string {
	missing := rule.Signals()
	var under ndn.Name
	if alarm.IsLiteral(rule.Prefix) {
		under = rule.Prefix
	}
	for name, p := range w.wearers.Under(under) {
		if alarm.Covers(rule.Prefix, name) {
			missing = slices.DeleteFunc(missing, func(signal string) bool { return p.signals[signal] != nil })
		}
		if len(missing) == 0 {
			return ""
		}
	}
	return missing[0]
}

// published lists, by wearer, the signals that have a live producer within reach.
func (w *Watchdog) published() map[string][]string {
	signals := map[string][]string{}
	for name := range w.config.Routes() {
		if wearer, last := name.CutLast(); len(w.config.Claims(name)) > 0 && !alarm.InStream(name) {
			signals[string(wearer)] = append(signals[string(wearer)], string(last.Value))
		}
	}
	return signals
}

// whyNot says why a rule cannot be evaluated, or nothing if it may be yet.
func whyNot(rule Rule, missing string, published map[string][]string) string {
	const mostShown = 20
	existing := map[string]bool{}
	for wearer, signals := range published {
		if !alarm.Covers(rule.Prefix, ndn.Name(wearer)) {
			continue
		}
		for _, signal := range signals {
			existing[signal] = true
		}
	}
	switch {
	case existing[missing]:
		return ""
	case len(existing) > 0:
		names := slices.Sorted(maps.Keys(existing))
		return fmt.Sprintf("there is no signal %q; there are %.600s", missing, strings.Join(names[:min(len(names), mostShown)], ", "))
	case alarm.IsLiteral(rule.Prefix) && !rule.IsTechnical(): // A rule on an age says so by itself.
		return "no stream has appeared under its prefix"
	}
	return ""
}
