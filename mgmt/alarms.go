package mgmt

import (
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Alarms lists the alarms that the node holds.
func (m *Manager) Alarms(now mono.Time, filter desk.Filter) nodecall.Alarms {
	list := nodecall.Alarms{Alarms: m.config.Desk.Reports(now, filter), Pauses: m.config.Desk.Pauses(), Blocked: m.config.Mesh.WhyAlarmsCannotLeave()}
	if filter.Since != nil {
		list.Now = &now
	}
	return list
}

// The methods that take an Act call done once the change is saved. Their caller must have checked that the person may make it.

// Acknowledge notes that a person has seen an episode.
func (m *Manager) Acknowledge(now mono.Time, act api.Act, done func(mono.Time, nodecall.Alarms, error)) {
	m.config.Desk.Acknowledge(now, act.Name, act.Person, withAlarms(done))
}

// End acknowledges an episode, and ends it.
func (m *Manager) End(now mono.Time, act api.Act, done func(mono.Time, nodecall.Alarms, error)) {
	m.config.Desk.End(now, act.Name, act.Person, withAlarms(done))
}

func withAlarms(done func(mono.Time, nodecall.Alarms, error)) func(mono.Time, []alarm.Report, error) {
	return func(now mono.Time, seen []alarm.Report, err error) { done(now, nodecall.Alarms{Alarms: seen}, err) }
}

// Pause starts or ends a pause. It answers with the active alarms and all pauses.
func (m *Manager) Pause(now mono.Time, act api.Act, done func(mono.Time, nodecall.Alarms, error)) {
	length, err := units.ParseDuration(act.For)
	if err != nil {
		done(now, nodecall.Alarms{}, fmt.Errorf("say for how long to pause, or 0s to resume: %w", err))
		return
	}
	if err := m.config.Orders.CheckOpen(act.Name); err != nil {
		done(now, nodecall.Alarms{}, err)
		return
	}
	m.config.Desk.Pause(now, act.Name, length, act.Person, func(now mono.Time, err error) {
		done(now, m.Alarms(now, desk.Filter{Active: true}), err)
	})
}

// checkIn takes what a sensor does about alarms, and tells it its orders and what has become of its episodes.
func (m *Manager) checkIn(now mono.Time, c call, in nodecall.CheckIn) {
	if _, valid := rpc.Name(in.Wearer); !valid {
		c.refuse(now, errors.New("a check-in must name its wearer"))
		return
	}
	if err := m.mayPublish(now, c.from, in.Wearer.Append(ndn.Generic(alarm.Signal))); err != nil {
		c.refuse(now, err)
		return
	}
	if summons := m.config.Orders.Summon(in.Wearer, in.Obeyed); summons != nil {
		c.answer(now, nodecall.Briefing{Summons: summons}, nil)
		return
	}
	briefing := alarm.Briefing{Orders: m.config.Courier.CheckIn(now, c.from, in.CheckIn)}
	briefing.AreOrdersDue = m.config.Courier.AreOrdersDue(in.Wearer)
	for _, e := range m.config.Custody.Uncleared(in.Wearer, in.Wearer) {
		raised := e.Latest().Event
		raised.Episode = e.ID
		content, err := raised.Encode()
		if raised.Encrypted { // The sensor can read what it has encrypted.
			content, err = e.Latest().Content(), nil
		}
		if e.Marks().Ended {
			briefing.Ended = append(briefing.Ended, e.ID)
		} else if err == nil {
			briefing.Open = append(briefing.Open, content)
		}
	}
	c.answer(now, nodecall.Briefing{Briefing: briefing, Transfer: m.transferFor(now, c.from, in)}, nil)
}

// takeAlarm puts a sensor's alarm in custody, once its signature has been checked.
func (m *Manager) takeAlarm(now mono.Time, c call, p nodecall.AlarmOffer) {
	packet := p.Unpack(now)
	packet.Stale = packet.AtLeast // A sensor does not say whether its alarm is fresh.
	submit := func(now mono.Time, err error) {
		if err == nil {
			err = m.mayOffer(ndn.NameOf(packet.Wire), p.Obeyed)
		}
		if err != nil {
			c.answer(now, alarm.Receipt{Refusal: err.Error()}, nil)
			return
		}
		m.config.Custody.Submit(now, packet, func(now mono.Time, receipt alarm.Receipt) { c.answer(now, receipt, nil) })
	}
	m.verify(now, c, packet.Wire, true, submit)
}

// verify checks the signature of a packet that has come inside a call.
func (m *Manager) verify(now mono.Time, c call, wire []byte, urgent bool, done func(mono.Time, error)) {
	d := new(ndn.Data)
	if err := d.Parse(wire); err != nil || !m.config.Guard.Protects(d.Name) {
		done(now, err)
		return
	}
	m.config.Guard.VerifyData(now, trust.Source{Face: c.from, Holder: m.keyOf(now, c.from), Urgent: urgent}, d, done)
}
