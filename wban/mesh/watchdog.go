package mesh

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

// Rule is an alarm rule over the signals under one prefix.
type Rule struct {
	Prefix ndn.Name
	*alarm.Rule
}

// watchdog applies a node's own rules to the readings that reach it. So a wearer who
// is cut off can raise an alarm on the far side of the cut.
type watchdog struct {
	monitors nametree.Map[*alarm.Monitor]
	since    map[string]mono.Time // when each monitor began, by prefix
	latest   map[string]observed  // of each watched stream
	paced    []pacedStream        // watched streams whose sensors have been seen to withhold more than the rules allow
	unpacing map[string]bool      // those whose leases await their answers
	began    mono.Time
	next     reading.Position // of this node's alarms
	timed    bool
	due      mono.Time

	unchecked []Rule // those whose wearers have yet to appear
	checkAt   mono.Time
	checked   time.Duration // when they were last looked for, since began
}

// checkEvery is how often the rules' wearers are looked for, and absentAfter when one is missed.
const checkEvery, absentAfter = 10 * time.Second, 20 * time.Second

func (a *Agent) alarmStream() ndn.Name { return a.config.Name.Append(ndn.Generic(alarm.Signal)) }

func (a *Agent) startWatchdog(now mono.Time) {
	w := &a.watchdog
	*w = watchdog{latest: map[string]observed{}, unpacing: map[string]bool{}, began: now, due: mono.Never}
	a.beginAlarmEpoch()
	a.setRules(now)
}

// beginAlarmEpoch numbers the node's own alarms afresh, above any that it knows of under its name.
func (a *Agent) beginAlarmEpoch() {
	epoch := max(a.router.Self().Incarnation>>16, a.watchdog.next.Epoch+1)
	if newest, ok := a.Newest(a.alarmStream()); ok {
		epoch = max(epoch, newest.Epoch+1)
	}
	a.watchdog.next = reading.Position{Epoch: epoch}
}

// setRules keeps the monitor of each prefix that still has rules, and with it what they have seen.
func (a *Agent) setRules(now mono.Time) {
	w := &a.watchdog
	var rules nametree.Map[[]*alarm.Rule]
	for _, rule := range a.config.Rules {
		others, _ := rules.Get(rule.Prefix)
		rules.Set(rule.Prefix, append(others, rule.Rule))
	}
	before, since := w.monitors, map[string]mono.Time{}
	w.monitors, w.timed, w.unchecked, w.checkAt = nametree.Map[*alarm.Monitor]{}, false, slices.Clone(a.config.Rules), now
	for under, own := range rules.All() {
		m, began := alarm.NewMonitor(nil), now
		if kept, ok := before.Get(under); ok {
			m, began = kept, w.since[string(under)]
		}
		m.SetRules(now.Sub(began), own)
		since[string(under)] = began
		if w.monitors.Set(under, m); m.Timed() {
			w.timed, w.due = true, now
		}
	}
	w.since = since
}

func (w *watchdog) monitorOf(stream ndn.Name) (m *alarm.Monitor, signal string) {
	if w.monitors.Len() == 0 {
		return nil, ""
	}
	under, last := stream.CutLast()
	if m, _ = w.monitors.Get(under); m == nil || !m.Watches(string(last.Value)) {
		return nil, ""
	}
	return m, string(last.Value)
}

func (w *watchdog) watches(stream ndn.Name) bool {
	m, _ := w.monitorOf(stream)
	return m != nil
}

// checkRules warns of a signal that a wearer lacks, which cannot be known at the start.
func (a *Agent) checkRules(now mono.Time) {
	w := &a.watchdog
	w.unchecked = slices.DeleteFunc(w.unchecked, func(rule Rule) bool {
		var signals []string
		for name := range a.config.Forwarder.Routes() {
			if under, last := name.CutLast(); under.Equal(rule.Prefix) && last.Type == ndn.TypeGeneric {
				signals = append(signals, string(last.Value))
			}
		}
		if err := rule.Check(signals); err != nil && len(signals) > 0 {
			a.config.Log.Warn("a rule may never fire", "prefix", rule.Prefix, "error", err)
		}
		if age := now.Sub(w.began); len(signals) == 0 && w.checked < absentAfter && age >= absentAfter {
			a.config.Log.Warn("a rule may never fire, since no stream directly under its prefix has appeared", "prefix", rule.Prefix, "rule", rule.Rule)
		}
		return len(signals) > 0
	})
	if w.checked, w.checkAt = now.Sub(w.began), now.Add(checkEvery); len(w.unchecked) == 0 {
		w.checkAt = mono.Never
	}
}

func (a *Agent) wakeWatchdog(now mono.Time) {
	w := &a.watchdog
	if w.checkAt <= now {
		a.checkRules(now)
	}
	if now < w.due {
		return
	}
	if w.due = mono.Never; w.timed {
		w.due = now.Add(alarm.TickEvery)
	}
	a.unpace(now)
	for under, m := range w.monitors.All() {
		for m.Tick(now.Sub(w.since[string(under)])); ; {
			if !a.custody.HasRoom(alarm.Held) { // the monitor merges repeats meanwhile
				w.due = now.Add(alarm.TickEvery)
				break
			}
			e, ok := m.Take()
			if !ok {
				break
			}
			e.Rule = under.String() + ": " + e.Rule
			a.raise(now, e)
		}
	}
}

func (a *Agent) raise(now mono.Time, e alarm.Event) {
	if at := a.config.Wall(now); reading.ClockEpoch(at) > 0 {
		e.Time = at
	}
	d, err := a.encodeAlarm(e)
	if err == nil {
		_, err = a.custody.TakeOwn(now, d.Wire, cs.Origin{Born: now})
	}
	if err != nil {
		a.config.Log.Error("cannot raise an alarm", "rule", e.Rule, "error", err)
		return
	}
	a.store.Insert(now, a.store.Key(d.Name), &d, cs.Arrival{Origin: cs.Origin{Born: now}, Collected: true})
}

// encodeAlarm makes the node's next alarm.
func (a *Agent) encodeAlarm(e alarm.Event) (d ndn.Data, err error) {
	d = ndn.Data{Name: a.watchdog.next.In(a.alarmStream()), MetaInfo: alarm.Meta()}
	a.watchdog.next = a.watchdog.next.Next()
	if d.Content, err = e.Encode(); err == nil {
		err = d.Parse(d.AppendSigned(nil, a.config.Guard.Signer()))
	}
	return d, err
}
