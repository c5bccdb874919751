package shim

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/source"
)

// A shim applies its own rules and its gateways' orders. An order takes the place of an own rule on the same topic.
// All of this file runs on the goroutine that plays the source, or before that has started.

const (
	// unknownAfter is how long, in the source's time, a rule waits for a signal before that is an alarm.
	unknownAfter = 30 * time.Second
	// saveRulesEvery bounds the writes that no event has caused.
	saveRulesEvery = 250 * time.Millisecond
)

// watch is what a shim knows about its rules, beside its monitor.
type watch struct {
	orders alarm.Orders
	// inForce has the texts of the orders that are applied.
	inForce []string
	// awaited has the signals that rules name, and that the source has yet to give.
	awaited []string
	// Each episode's ID is run followed by a count.
	run      string
	episodes int
	// adopted has the IDs of the earlier runs' episodes that the node has told of.
	adopted map[string]bool
	savedAt time.Time
}

// savedRules is the state of the rules, in the outbox's file. An alarm and the state that follows from it are thus saved in one write.
type savedRules struct {
	// Boot, At and Wall say when it was saved. Wall is in Unix seconds, and is 0 if the clock was not set.
	Boot string    `json:"boot"`
	At   mono.Time `json:"at_ns"`
	Wall int64     `json:"wall,omitempty"`
	// Monitor is what alarm.Monitor.Save gives.
	Monitor []byte       `json:"monitor"`
	Orders  alarm.Orders `json:"orders,omitempty"`
	InForce []string     `json:"in_force,omitempty"`
	// Signals has those that the shim's own rules name. It tells shims that share a prefix whose file this is.
	Signals []string `json:"signals,omitempty"`
}

// downtime is the time since the rules were saved. It is 0 if the host has rebooted, and its clock cannot tell.
func (saved *savedRules) downtime() time.Duration {
	switch {
	case saved.Boot != "" && saved.Boot == mono.BootID():
		return max(mono.NewClock().Now().Sub(saved.At), 0)
	case saved.Wall != 0 && clockEpoch() > 0:
		return max(time.Since(time.Unix(saved.Wall, 0)), 0)
	}
	return 0
}

func (s *shim) newEpisodeID() string {
	s.watch.episodes++
	return fmt.Sprint(s.watch.run, s.watch.episodes)
}

func newWatch() watch {
	return watch{orders: alarm.Orders{}, run: strings.ToLower(rand.Text()[:8]) + "-", adopted: map[string]bool{}}
}

// hasSignals reports whether the source has some signals. If mayCome is set, it is enough that it may gain them.
func (s *shim) hasSignals(signals []string, mayCome bool) bool {
	known := namesForRules(s.source.Signals())
	growing, grows := s.source.(source.Growing)
	return !slices.ContainsFunc(signals, func(name string) bool {
		isAwaited := mayCome && grows && growing.MayGain(name)
		return !slices.Contains(known, name) && !isAwaited
	})
}

// sortOrders divides the orders into those that this source has the signals for, and the rest.
// One that was in force stays so while a device is still connecting.
func (s *shim) sortOrders() (fitting, lacking []*alarm.Rule) {
	for _, rule := range s.watch.orders.Rules() {
		if s.hasSignals(rule.Signals(), slices.Contains(s.watch.inForce, rule.String())) {
			fitting = append(fitting, rule)
		} else {
			lacking = append(lacking, rule)
		}
	}
	return fitting, lacking
}

// openRules starts the monitor, if the shim has rules of its own or has saved some orders.
func (s *shim) openRules() error {
	if len(s.Rules) > 0 {
		if err := s.takeOutbox(lockLimit); err != nil {
			return err
		}
		return s.startMonitor(s.tempo.at)
	}
	if err := s.readOutbox(); err != nil {
		return err
	}
	if saved := s.outbox.rules; saved != nil && s.hasSignals(saved.Signals, true) {
		s.takeUpOrders(saved)
		if fitting, _ := s.sortOrders(); len(fitting) > 0 && s.takeOutbox(0) == nil {
			return s.startMonitor(s.tempo.at)
		}
	}
	return nil
}

// takeUpOrders adds the saved orders of each gateway that has not been heard from.
func (s *shim) takeUpOrders(saved *savedRules) {
	heard := s.watch.orders
	s.watch.orders = alarm.Orders{}
	maps.Copy(s.watch.orders, saved.Orders)
	maps.Copy(s.watch.orders, heard)
	s.watch.inForce = saved.InForce
}

// startMonitor goes on from the saved state, at a time of the source. The outbox's file must be this shim's.
func (s *shim) startMonitor(now time.Duration) error {
	s.tempo.ticked = now
	s.tempo.nextTick = now
	s.monitor = alarm.NewMonitor(nil, s.newEpisodeID)
	saved := s.outbox.rules
	if saved != nil {
		s.takeUpOrders(saved)
	}
	s.applyRules()
	if saved == nil {
		return nil
	}
	downtime := time.Duration(min(float64(saved.downtime())*s.Speed, float64(endOfTime/4)))
	if err := s.monitor.Restore(now, now-downtime, saved.Monitor); err != nil {
		return fmt.Errorf("%w: %s: %w; move it away to start without it", ErrState, s.alarmMemory().path(alarms), err)
	}
	return nil
}

// applyRules gives the monitor, if there is one, the present rules, and notes what the node is to be told of them.
func (s *shim) applyRules() {
	fitting, lacking := s.sortOrders()
	duty := alarm.Duty{Lacking: digests(lacking)}
	if s.monitor == nil {
		duty.Blocked = digests(fitting)
		s.setDuty(duty)
		return
	}
	rules := slices.Clone(fitting)
	for _, own := range s.Rules {
		duty.Own = append(duty.Own, own.String())
		if slices.ContainsFunc(fitting, own.SharesTopic) {
			duty.Replaced = append(duty.Replaced, alarm.Digest(own.String()))
		} else {
			rules = append(rules, own)
		}
	}
	s.monitor.SetRules(s.tempo.now(), rules)
	s.watch.inForce = nil
	for _, rule := range fitting {
		s.watch.inForce = append(s.watch.inForce, rule.String())
	}
	s.watch.awaited = slices.DeleteFunc(s.monitor.Watched(), func(name string) bool { return s.hasSignals([]string{name}, false) })
	duty.InForce = digests(fitting)
	duty.Watched = slices.DeleteFunc(s.monitor.Watched(), func(name string) bool { return slices.Contains(s.watch.awaited, name) })
	s.setDuty(duty)
}

func digests(rules []*alarm.Rule) (all []uint32) {
	for _, rule := range rules {
		all = append(all, alarm.Digest(rule.String()))
	}
	return all
}

func (s *shim) setDuty(duty alarm.Duty) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.duty = duty
}

// obey applies what the node has said. A shim that had no rules starts its stream of alarms for the first order that fits it,
// or to end the episodes of the rules that it had before.
func (s *shim) obey(ctx context.Context, b alarm.Briefing) error {
	before, ordersBefore := s.watch.inForce, maps.Clone(s.watch.orders)
	maps.Copy(s.watch.orders, b.Orders)
	if fitting, _ := s.sortOrders(); s.monitor == nil && (len(fitting) > 0 || slices.ContainsFunc(b.Open, s.isOrphan)) && s.mayWatch(ctx) {
		if err := s.startMonitor(s.sourceNow()); err != nil {
			return err
		}
		if err := s.addAlarmStream(); err != nil {
			return err
		}
	}
	s.applyRules()
	if s.monitor == nil {
		return nil
	}
	if !slices.Equal(before, s.watch.inForce) {
		s.Log.Info("applying the rules that were set at a gateway", "rules", s.watch.inForce)
	}
	for _, id := range b.Ended {
		s.monitor.Forget(id)
	}
	s.adopt(b.Open)
	if !maps.EqualFunc(ordersBefore, s.watch.orders, slices.Equal) {
		s.watch.savedAt = time.Time{} // The orders are saved now, before the node is told that they are in force.
	}
	return s.raise(0)
}

// isOrphan reports whether an open episode is this source's, as opposed to that of another shim with the same prefix.
func (s *shim) isOrphan(content []byte) bool {
	e, err := s.keys.DecodeAlarm(s.alarmStream(), content)
	if err != nil || s.isClearing(e.Episode) {
		return false
	}
	if e.Fault != "" {
		return s.outbox.rules != nil
	}
	rule, err := alarm.ParseRule(e.Rule)
	return err == nil && s.hasSignals(rule.Signals(), false)
}

// mayWatch takes the outbox's file and the stream of alarms, unless another shim or a signal has either.
func (s *shim) mayWatch(ctx context.Context) bool {
	if slices.ContainsFunc(s.streams, func(st *stream) bool { return st.name.Equal(s.alarmStream()) }) || s.takeOutbox(0) != nil {
		return false
	}
	saved := s.outbox.rules
	if saved == nil || s.hasSignals(saved.Signals, true) {
		if _, err := s.announce(ctx, &stream{name: s.alarmStream(), hasAlarms: true}, 0); err == nil {
			return true
		}
	}
	s.closeOutbox()
	return false
}

// adopt takes up the episodes that the node has open from an earlier run, and that the saved state lacks.
func (s *shim) adopt(open [][]byte) {
	for _, content := range open {
		e, err := s.keys.DecodeAlarm(s.alarmStream(), content)
		if err != nil || e.Encrypted || strings.HasPrefix(e.Episode, s.watch.run) || s.watch.adopted[e.Episode] {
			continue
		}
		s.watch.adopted[e.Episode] = true
		if !s.isClearing(e.Episode) {
			s.monitor.Adopt(s.tempo.now(), e)
		}
	}
}

// isClearing reports whether an episode's cleared event is still in the outbox.
func (s *shim) isClearing(episode string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.outbox.alarms, func(a *outgoing) bool { return a.event.Episode == episode && !a.event.Raised })
}

// raise publishes the monitor's events for as long as there is room, and saves them with the state of the rules.
// Earlier is how much older than the source's present time their sample is.
func (s *shim) raise(earlier time.Duration) error { return s.raiseAsOf(s.tempo.now(), earlier) }

// raiseAsOf is raise for rules that are going through late samples, and have come to a time that may be past.
func (s *shim) raiseAsOf(at, earlier time.Duration) error {
	if s.monitor == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var sent []alarm.Event
	for {
		e, age, ok := s.monitor.Take(at, s.outbox.hasRoom)
		if !ok {
			break
		}
		// While a live source pauses, the rules' time runs ahead of its samples'. An alarm is as old as its sample, and no older.
		age = max(s.style.Real(age+s.sourceNow()-at), 0) + earlier
		if clockEpoch() > 0 {
			e.Time = time.Now().Add(-age)
		}
		if err := s.send(e, ndn.Origin{Born: s.client.Now().Add(-age)}); err != nil {
			return err
		}
		sent = append(sent, e)
	}
	if len(sent) > 0 || s.watch.savedAt.IsZero() || time.Since(s.watch.savedAt) >= saveRulesEvery && s.monitor.Changed(s.tempo.now()) {
		s.saveRules()
	}
	for _, e := range sent {
		s.Log.Warn("alarm "+e.Kind(), "rule", e.Rule, "value", e.Sample().Text())
	}
	return nil
}

// saveRules writes the outbox with the present state of the rules. The caller holds the lock.
func (s *shim) saveRules() {
	saved := &savedRules{
		Boot: mono.BootID(), At: mono.NewClock().Now(), Wall: int64(clockEpoch()),
		Monitor: s.monitor.Save(s.tempo.now()), Orders: maps.Clone(s.watch.orders), InForce: s.watch.inForce,
	}
	for _, rule := range s.Rules {
		saved.Signals = append(saved.Signals, rule.Signals()...)
	}
	s.watch.savedAt = time.Now()
	s.outbox.rules = saved
	s.saveOutbox()
}

// closeRules saves the rules for the next run.
func (s *shim) closeRules() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.monitor != nil {
		s.saveRules()
	}
}
