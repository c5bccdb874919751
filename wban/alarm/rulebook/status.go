package rulebook

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
)

// State says whether a rule is being applied.
type State string

// The states. Of a rule's several wearers, the first of these that any has is the rule's own.
const (
	// Refused is a rule that a sensor cannot apply.
	Refused State = "refused"
	// Pending is an order that its sensor has yet to confirm.
	Pending State = "pending"
	// Withdrawn is an order that was removed or replaced, and that its sensor is last known to apply still.
	Withdrawn State = "withdrawn"
	InForce   State = "in force"
	// Replaced is a rule that gives way to an order on the same topic.
	Replaced State = "replaced"
)

// Status describes one rule.
type Status struct {
	// Prefix is a pattern.
	Prefix   string         `json:"prefix"`
	Rule     string         `json:"rule"`
	Priority alarm.Priority `json:"priority"`
	// Source is "desk" for an order, "sensor" for a sensor's own rule, and "node" for one in this node's configuration.
	Source string `json:"source"`
	State  State  `json:"state"`
	// SetBy, SetAt and Wearers are only for an order.
	SetBy   string        `json:"set_by,omitempty"`
	SetAt   *time.Time    `json:"set_at,omitempty"`
	Wearers []WearerState `json:"wearers,omitempty"`
}

// WearerState is how far an order has got with one wearer.
type WearerState struct {
	Wearer ndn.Name `json:"wearer"`
	State  State    `json:"state"`
	Reason string   `json:"reason,omitempty"`
}

// List describes the orders, and then the sensors' own rules, that concern any wearer under a prefix.
func (b *Book) List(under ndn.Name) (all []Status) {
	for _, o := range b.orders {
		if alarm.Overlap(o.Pattern, under) {
			all = append(all, b.describe(o))
		}
	}
	for name, w := range b.wearers.All() {
		if alarm.Covers(under, name) {
			all = append(all, ownRules(w)...)
		}
	}
	return all
}

func ownRules(w *wearer) (all []Status) {
	for _, text := range w.Duty.Own {
		status := Status{Prefix: w.Name.String(), Rule: text, Source: "sensor", State: InForce}
		if rule, err := alarm.ParseRule(text); err == nil {
			status.Priority = rule.Priority()
		}
		if slices.Contains(w.Duty.Replaced, alarm.Digest(text)) {
			status.State = Replaced
		}
		all = append(all, status)
	}
	return all
}

func (b *Book) describe(o *order) Status {
	status := Status{
		Prefix: alarm.PatternString(o.Pattern), Rule: o.Rule, Priority: o.parsed.Priority(), Source: "desk",
		SetBy: o.By, SetAt: new(time.Unix(o.SetAt, 0).UTC()), Wearers: b.statesOf(o),
	}
	status.State = StateOf(status.Wearers)
	return status
}

// StateOf is the state of an order that concerns some wearers. With none it is Pending.
func StateOf(wearers []WearerState) State {
	for _, state := range []State{Refused, Pending, Withdrawn, InForce, Replaced} {
		if slices.ContainsFunc(wearers, func(w WearerState) bool { return w.State == state }) {
			return state
		}
	}
	return Pending
}

// covered yields the known wearers that a pattern covers.
func (b *Book) covered(pattern ndn.Name) iter.Seq2[ndn.Name, *wearer] {
	if alarm.IsLiteral(pattern) {
		return b.wearers.Under(pattern)
	}
	return func(yield func(ndn.Name, *wearer) bool) {
		for name, w := range b.wearers.All() {
			if alarm.Covers(pattern, name) && !yield(name, w) {
				return
			}
		}
	}
}

// statesOf lists the wearers that an order concerns. One that lacks its signals is none of its concern, unless they all do.
func (b *Book) statesOf(o *order) []WearerState {
	var states, lacking []WearerState
	digest := alarm.Digest(o.Rule)
	for name, w := range b.covered(o.Pattern) {
		applies := slices.Contains(w.Duty.InForce, digest)
		switch {
		case o.Withdrawn:
			isStillOrdered := slices.ContainsFunc(b.ordersFor(name), func(other *order) bool { return other.Rule == o.Rule })
			if applies && !isStillOrdered {
				states = append(states, WearerState{Wearer: name, State: Withdrawn})
			}
		case applies:
			states = append(states, WearerState{Wearer: name, State: InForce})
		case slices.Contains(w.Duty.Blocked, digest):
			states = append(states, WearerState{name, Refused, "another sensor with this prefix has rules, or a signal is named alarm"})
		case slices.Contains(w.Duty.Lacking, digest):
			lacking = append(lacking, WearerState{name, Refused, "the sensor lacks a signal that the rule names"})
		case !slices.Contains(b.ordersFor(name), o):
			states = append(states, WearerState{Wearer: name, State: Replaced})
		default:
			states = append(states, WearerState{Wearer: name, State: Pending})
		}
	}
	if len(states) == 0 {
		return lacking
	}
	return states
}

// Faults has an event for each order that some sensor cannot apply, by a key that stays the same.
func (b *Book) Faults() map[string]alarm.Event {
	faults := map[string]alarm.Event{}
	for _, o := range b.orders {
		states := b.statesOf(o)
		if at := slices.IndexFunc(states, func(w WearerState) bool { return w.State == Refused }); at >= 0 {
			text := fmt.Sprintf("%s: the rule %q is not in force: %s", states[at].Wearer, o.Rule, states[at].Reason)
			faults[fmt.Sprint("order ", o.serial)] = alarm.RuleRefused.Event(text)
		}
	}
	return faults
}
