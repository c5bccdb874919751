package mgmt

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// This file takes people's orders to move a sensor, and passes them to the sensors on this node.

// moveSensor answers once the order is saved. What the sensor makes of it shows in later calls of latestMove.
func (m *Manager) moveSensor(now mono.Time, c call, q api.Move) {
	q.Via = m.describeCaller(now, c.from)
	keys, err := m.signersOf(now, q.From)
	if err == nil {
		err = desk.CheckPerson(q.Person)
	}
	if err == nil {
		err = m.config.Orders.Move(now, q.From, q.To, q.At, keys, nameOf(q.Person))
	}
	if err != nil {
		c.refuse(now, err)
		return
	}
	m.config.Journal.Sync(now, func(now mono.Time) {
		status, err := m.config.Orders.LatestMove(q.From)
		c.answer(now, status, err)
	})
}

// signersOf returns the active keys that have signed the newest readings of a sensor's live streams.
func (m *Manager) signersOf(now mono.Time, prefix ndn.Name) (keys []*trust.Statement, err error) {
	g := m.config.Guard
	if !g.Protects(prefix) {
		return nil, nil
	}
	isLive := false
	for e := range m.config.Forwarder.Store().Newest(prefix, nil) {
		var d ndn.Data
		if !m.config.Orders.IsProduced(e.Stream()) || d.Parse(e.Wire()) != nil {
			continue
		}
		isLive = true
		if key, _ := g.Author(&d); g.Active(now, key) == nil && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	if !isLive || len(keys) == 0 {
		return nil, fmt.Errorf("no sensor of %s is running within reach and has sent a reading, so this gateway cannot tell its key", prefix)
	}
	return keys, nil
}

func (m *Manager) latestMove(now mono.Time, q nodecall.NameRequest, done func(mono.Time, orders.MoveStatus, error)) {
	status, err := m.config.Orders.LatestMove(q.Name)
	done(now, status, cmp.Or(m.checkGateway(), err))
}

// transferFor notes how far the sensor on a face has come with a move, and returns any that it has yet to answer.
func (m *Manager) transferFor(now mono.Time, face uint64, in nodecall.CheckIn) *orders.Transfer {
	m.config.Orders.NoteProgress(now, in.Wearer, in.Progress)
	t := m.config.Orders.TransferFor(in.Wearer, func(stream ndn.Name, epoch uint64) bool {
		present, _ := m.config.Streams.Epoch(stream)
		return m.config.Streams.Producer(stream) == face && present == epoch
	})
	if t == nil || t.ID == in.Progress.ID {
		return nil
	}
	return t
}

// mayStart is mayPublish for new readings. A key that has been moved away may still hand over what it made before.
func (m *Manager) mayStart(now mono.Time, face uint64, stream ndn.Name) error {
	if key := m.keyOf(now, face); key != nil && m.config.Orders.HasLeft(key, stream) {
		return fmt.Errorf("the sensor with the key of %s has been moved to another wearer; give its new --prefix, or enrol another key for this one", key.Holder)
	}
	return m.mayPublish(now, face, stream)
}
