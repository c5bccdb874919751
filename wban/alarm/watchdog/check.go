package watchdog

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// checkEvery is how often a rule's wearer is looked for, until it appears.
	checkEvery = 10 * time.Second
	// absentAfter is when, after the node's start, a wearer that has not appeared is reported.
	absentAfter = 20 * time.Second
)

// checker warns of rules that can never fire. A node cannot know at its start which signals a wearer has.
type checker struct {
	unchecked      []Rule // those whose wearers have yet to appear
	began          mono.Time
	due            mono.Time
	reportedAbsent bool
}

func (w *Watchdog) checkRules(now mono.Time) {
	c := &w.checker
	overdue := now.Sub(c.began) >= absentAfter
	c.unchecked = slices.DeleteFunc(c.unchecked, func(rule Rule) bool {
		signals := w.signalsUnder(rule.Prefix)
		if len(signals) == 0 {
			if overdue && !c.reportedAbsent {
				w.config.Log.Warn("a rule may never fire, since no stream directly under its prefix has appeared", "prefix", rule.Prefix, "rule", rule.Rule)
			}
			return false
		}
		if err := rule.Check(signals); err != nil {
			w.config.Log.Warn("a rule may never fire", "prefix", rule.Prefix, "error", err)
		}
		return true
	})
	c.reportedAbsent = overdue
	c.due = mono.Never
	if len(c.unchecked) > 0 {
		c.due = now.Add(checkEvery)
	}
}

// signalsUnder names the streams directly under a prefix that have a route.
func (w *Watchdog) signalsUnder(prefix ndn.Name) (signals []string) {
	for name := range w.config.Routes() {
		if parent, last := name.CutLast(); parent.Equal(prefix) && last.Type == ndn.TypeGeneric {
			signals = append(signals, string(last.Value))
		}
	}
	return signals
}
