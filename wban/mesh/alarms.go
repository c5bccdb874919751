package mesh

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
)

func (a *Agent) onDisk(held *custody.Alarm) bool { return a.config.Journal.Durable() && !held.InMemory }

func (a *Agent) describe(now mono.Time, held *custody.Alarm) api.Alarm {
	described := api.Alarm{
		Name: held.Name, Rule: held.Rule, Event: held.Kind(), Value: api.Number(held.Value), State: held.State.String(), Count: held.Count,
		Age: api.Seconds(now.Sub(held.Origin.Born)), AgeExact: !held.Origin.AtLeast, OnDisk: a.onDisk(held),
	}
	if value := held.Sample(); !value.InRange() {
		described.Text = value.Text()
		described.OutOfRange = (*api.OutOfRange)(value.OutOfRange())
	}
	if !held.Time.IsZero() {
		described.Time = &held.Time
	}
	return described
}

// Alarms lists those that this node holds: by source, and each source's in order.
func (a *Agent) Alarms(now mono.Time) []api.Alarm {
	all := []api.Alarm{}
	for _, held := range a.custody.All() {
		if held.State > 0 {
			all = append(all, a.describe(now, held))
		}
	}
	slices.SortStableFunc(all, func(x, y api.Alarm) int { return x.Name.Compare(y.Name) })
	return all
}

// Undelivered counts the alarms that this node holds for a gateway.
func (a *Agent) Undelivered() int { return a.custody.Undelivered() }

// TakeAlarm takes custody of an alarm from a source on this node, and calls done
// once it is on the disk or has been refused.
func (a *Agent) TakeAlarm(now mono.Time, wire []byte, origin cs.Origin, done func(mono.Time, api.Custody)) {
	held, err := a.custody.TakeOwn(now, wire, origin)
	if err != nil {
		done(now, api.Custody{Refusal: err.Error()})
		return
	}
	answer := func(now mono.Time) {
		done(now, api.Custody{State: uint8(held.State), Durable: a.onDisk(held)})
	}
	if held.State > 0 {
		answer(now)
	} else {
		a.config.Journal.Sync(now, answer)
	}
}

// Acknowledge records that a person has seen an alarm, and calls done once that is on the disk.
func (a *Agent) Acknowledge(now mono.Time, name ndn.Name, done func(mono.Time, []api.Alarm, error)) {
	var seen []*custody.Alarm
	for _, held := range a.custody.All() {
		if held.Name.Equal(name) && held.State > 0 {
			seen = append(seen, held)
		}
	}
	switch {
	case len(seen) == 0:
		done(now, nil, fmt.Errorf("this node holds no alarm %s; see 'soma alarms'", name))
		return
	case seen[0].State < alarm.Delivered && a.config.Gateway && !a.config.Journal.Durable():
		done(now, nil, errors.New("this gateway runs with --state none, so it cannot take delivery of the alarm; restart it with a state folder"))
		return
	case seen[0].State < alarm.Delivered:
		done(now, nil, errors.New("the alarm has not reached a gateway yet, and only that may release it"))
		return
	case a.custody.DiskFails():
		done(now, nil, fmt.Errorf("this node cannot write to its disk: %w", a.config.Journal.Err()))
		return
	}
	for _, held := range seen {
		a.custody.Raise(now, held, alarm.Acknowledged)
	}
	answer := func(now mono.Time) {
		var all []api.Alarm
		for _, held := range seen {
			all = append(all, a.describe(now, held))
		}
		done(now, all, nil)
	}
	if a.config.Journal.Durable() {
		a.config.Journal.Sync(now, answer)
	} else {
		answer(now)
	}
}

func (a *Agent) onAlarmState(now mono.Time, held *custody.Alarm) {
	a.config.Log.Info("alarm", "name", held.Name, "state", held.State)
	if held.State < alarm.Delivered {
		a.router.Probe(now)
	}
	if held.State == alarm.Held && !a.onDisk(held) {
		a.config.Log.Warn("the alarm is held in memory only, since this node has no state folder or cannot write to it", "name", held.Name)
	}
	if a.config.OnAlarm != nil {
		a.config.OnAlarm()
	}
}

// NextToNotify returns the oldest alarm that this node's own command has yet to be
// run for, passing over those for which skip is true. Call notified, as the owner,
// once it has been.
func (a *Agent) NextToNotify(now mono.Time, skip func(ndn.Name) bool) (next api.Alarm, notified func(mono.Time)) {
	for _, held := range a.custody.All() {
		if held.State > 0 && held.State < alarm.Acknowledged && !held.Notified && !skip(held.Name) {
			return a.describe(now, held), func(now mono.Time) {
				held.Notified = true
				a.custody.Save(now, held)
			}
		}
	}
	return next, nil
}
