package core

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/privacy"
)

// This file gives the orders about wearers their effect on the rest of the node.

func (m *Mesh) openOrders(now mono.Time, world World) (err error) {
	m.Orders, err = orders.Open(now, orders.Config{
		Node: listener{m}, Port: m.port, Router: m.Router, Journal: m.journal, Guard: m.guard, Wall: world.Wall, Random: world.Random, Log: m.log,
	})
	if err != nil {
		return err
	}
	m.forwarder.Refuses = m.refuses
	if m.guard != nil {
		m.guard.Entrusts = m.Orders.Entrusts
	}
	streams, _ := m.History.Count(m.Orders.IsErased)
	m.hasRevived = streams > 0
	return nil
}

// wakeOrders also deletes any history of erased wearers that the node has started with. A loss of
// power can bring back a file that had been deleted, without being overwritten, before its wearer was erased.
func (m *Mesh) wakeOrders(now mono.Time) {
	m.Orders.Wake(now)
	if m.hasRevived {
		m.hasRevived = false
		m.History.Erase(now, m.Orders.IsErased, func(mono.Time, error) {}) // After a failure the next start tries again.
	}
}

// refuses keeps out the Data that an erasure covers. A node's alarm is judged by the wearers that it names, since it is named after that node.
func (m *Mesh) refuses(face uint64, d *ndn.Data) bool {
	if !m.Orders.HasErasures() {
		return false
	}
	if d.Class == ndn.Emergency {
		return m.refusesAlarm(face, d)
	}
	if m.Orders.Refuses(face, d.Name) {
		return true
	}
	stream, _, isBlock := block.Locate(d.Name)
	return isBlock && alarm.InStream(stream) && m.refusesAnyIn(face, d)
}

func (m *Mesh) refusesAlarm(face uint64, d *ndn.Data) bool {
	e, err := privacy.DecodeAlarm(nil, d.Content)
	if isAboutOthers := err == nil && e.Names(ndn.Under(nil)); !isAboutOthers {
		return m.Orders.Refuses(face, d.Name)
	}
	return e.Names(func(wearer ndn.Name) bool { return m.Orders.Refuses(face, wearer) })
}

// refusesAnyIn looks into a block of a recorded stream of alarms. Its holder packs it again once it has the order.
func (m *Mesh) refusesAnyIn(face uint64, packet *ndn.Data) bool {
	b, err := block.Parse(ndn.Aged{Wire: packet.Wire})
	if err != nil {
		return false
	}
	rows, _ := m.codec.Rows(b) // What cannot be unpacked names nobody.
	return slices.ContainsFunc(rows, func(row block.Row) bool {
		var d ndn.Data
		return d.Parse(row.Packet(b.Stream).Wire) == nil && d.Class == ndn.Emergency && m.refusesAlarm(face, &d)
	})
}

// OnErased disconnects the wearer's producers, which may have readings from before. Each learns of the order as it connects again.
func (l listener) OnErased(now mono.Time, erased ndn.Filter) {
	for _, stream := range slices.Collect(l.streams.Live(nil)) {
		if f := l.faces.Get(l.streams.Producer(stream)); f != nil && erased(stream) {
			l.faces.Close(now, f)
		}
	}
	l.Collector.DropAdverts(now, erased)
	l.Privacy.SaveAgain(now, erased)
}

// OnReadmitted has the node look again for what it has turned away.
func (l listener) OnReadmitted(now mono.Time, readmitted ndn.Filter) {
	l.Privacy.SaveAgain(now, readmitted)
	l.Watchdog.Reapply(now)
	l.Collector.PullAgain(now)
	l.feed.RetryRefused(now)
}

// OnMove has the node ask again for what it may have refused, while it did not know that the sensor's key was good for it.
func (l listener) OnMove(now mono.Time) {
	l.Collector.RetryRefused(now)
	l.feed.RetryRefused(now)
}

// OnEndings stops or starts the alarms for silence.
func (l listener) OnEndings(now mono.Time) {
	l.Watchdog.Reapply(now)
	l.technical.Reconsider(now)
	for _, e := range slices.Clone(l.Custody.Episodes()) {
		l.endIfExpected(now, e)
	}
}

// endIfExpected has a gateway end a sensor's episode that says only that an ended wearer's readings have stopped. It does so
// in the name of whoever has ended the wearer, and before anybody is notified.
func (m *Mesh) endIfExpected(now mono.Time, e *custody.Episode) {
	lead := e.Lead()
	if !lead.Technical || !m.Router.Self().Info.Gateway || !e.Active() || !lead.Source().Equal(e.Subject) || !isAboutSilence(lead.Event) {
		return
	}
	if by, isEnded := m.Orders.EndedBy(e.Subject); isEnded {
		// If the disk is failing, the episode stays for a person to end.
		m.Desk.End(now, lead.Name, logbook.Person{By: by, Via: "the wearer's end"}, func(mono.Time, []alarm.Report, error) {})
	}
}

func isAboutSilence(e alarm.Event) bool {
	if e.Fault != "" {
		return e.Fault == alarm.SourceEnded
	}
	rule, err := alarm.ParseRule(e.Rule)
	return err == nil && rule.IsTechnical()
}
