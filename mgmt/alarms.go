package mgmt

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Alarms lists the alarms that the node holds.
func (m *Manager) Alarms(now mono.Time) nodecall.Alarms {
	return nodecall.Alarms{Alarms: m.config.Custody.Reports(now)}
}

// Acknowledge notes that a person has seen an alarm, and calls done once that is saved.
// The caller must have checked that the person may do so.
func (m *Manager) Acknowledge(now mono.Time, q nodecall.NameRequest, done func(mono.Time, nodecall.Alarms, error)) {
	m.config.Custody.Acknowledge(now, q.Name, func(now mono.Time, seen []alarm.Report, err error) {
		done(now, nodecall.Alarms{Alarms: seen}, err)
	})
}

// takeAlarm puts a sensor's alarm in custody, once its signature has been checked.
func (m *Manager) takeAlarm(now mono.Time, c call, p nodecall.Packet) {
	packet := p.Unpack(now)
	packet.Stale = packet.AtLeast // A sensor does not say whether its alarm is fresh.
	submit := func(now mono.Time, err error) {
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
