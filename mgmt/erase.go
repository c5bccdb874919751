package mgmt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// This file takes people's orders to erase or end a wearer, and holds sensors to them.

var errNotObeyed = errors.New("the wearer has been erased, and this sensor has yet to erase its own state")

// wearersUnder lists those of whom the node has a stream, or expects one.
func (m *Manager) wearersUnder(prefix ndn.Name) []ndn.Name {
	streams := slices.Concat(m.config.Rulebook.Watched(), m.config.Watchdog.Watched())
	streams = slices.AppendSeq(streams, m.config.History.Streams(prefix))
	streams = slices.AppendSeq(streams, m.config.Streams.Live(prefix))
	for e := range m.config.Forwarder.Store().Newest(prefix, nil) {
		streams = append(streams, e.Stream())
	}
	wearers := []ndn.Name{}
	for _, stream := range streams {
		if wearer, _ := stream.CutLast(); stream.HasPrefix(prefix) {
			wearers = append(wearers, wearer.Clone())
		}
	}
	for _, e := range m.config.Custody.Episodes() {
		if e.Subject.HasPrefix(prefix) {
			wearers = append(wearers, e.Subject)
		}
	}
	slices.SortFunc(wearers, ndn.Name.Compare)
	return slices.CompactFunc(wearers, ndn.Name.Equal)
}

// checkWhole refuses a prefix that is one signal of a wearer, since alarms and a sensor's state are about them all.
func checkWhole(prefix ndn.Name, wearers []ndn.Name) error {
	if len(wearers) > 0 && !wearers[0].HasPrefix(prefix) {
		return fmt.Errorf("%s is one signal; name its wearer, %s", prefix, wearers[0])
	}
	return nil
}

func nameOf(who logbook.Person) string { return cmp.Or(who.By, fmt.Sprintf("%.32s", who.Via)) }

func (m *Manager) planErase(now mono.Time, act api.Act, done func(mono.Time, api.ErasePlan, error)) {
	plan := api.ErasePlan{IsErased: m.config.Orders.IsErased(act.Name), Wearers: m.wearersUnder(act.Name)}
	plan.Streams, plan.Readings = m.config.History.Count(ndn.Under(act.Name))
	done(now, plan, cmp.Or(m.config.Orders.MayErase(now, act.Name), checkWhole(act.Name, plan.Wearers), desk.CheckPerson(act.Person)))
}

// eraseWearer answers as soon as the order is made. Its progress, even on this node, shows in later calls of erasures.
func (m *Manager) eraseWearer(now mono.Time, act api.Act, done func(mono.Time, api.Erasures, error)) {
	m.planErase(now, act, func(now mono.Time, _ api.ErasePlan, err error) {
		if err == nil {
			err = m.config.Orders.Erase(now, act.Name, nameOf(act.Person))
		}
		done(now, api.Erasures{Erasures: m.config.Orders.Erasures(act.Name)}, err)
	})
}

func (m *Manager) erasures(now mono.Time, q nodecall.NameRequest, done func(mono.Time, api.Erasures, error)) {
	done(now, api.Erasures{Erasures: m.config.Orders.Erasures(q.Name)}, m.checkGateway())
}

func (m *Manager) checkGateway() error {
	if m.config.Role != "gateway" {
		return errors.New("nodes confirm an order to the gateways, and this node is not one")
	}
	return nil
}

func (m *Manager) readmit(now mono.Time, act api.Act, done func(mono.Time, api.Erasures, error)) {
	err := desk.CheckPerson(act.Person)
	if err == nil {
		err = m.config.Orders.Readmit(now, act.Name, nameOf(act.Person))
	}
	if err != nil {
		done(now, api.Erasures{}, err)
		return
	}
	m.config.Journal.Sync(now, func(now mono.Time) { m.erasures(now, nodecall.NameRequest{Name: act.Name}, done) })
}

func (m *Manager) endWearer(now mono.Time, act api.Act, done func(mono.Time, api.Ending, error)) {
	ending := api.Ending{Prefix: act.Name, Wearers: m.wearersUnder(act.Name)}
	err := cmp.Or(m.config.Orders.MayEnd(now, act.Name), checkWhole(act.Name, ending.Wearers), desk.CheckPerson(act.Person))
	if err == nil && len(ending.Wearers) == 0 {
		err = fmt.Errorf("this gateway knows of no wearer under %s; see 'soma ls'", act.Name)
	}
	if err == nil {
		ending.IsPublishing, err = m.config.Orders.End(now, act.Name, nameOf(act.Person))
	}
	if err != nil {
		done(now, api.Ending{}, err)
		return
	}
	m.config.Logbook.AddDeed(now, act.Name, logbook.Deed{Action: "ended", Person: act.Person})
	m.config.Journal.Sync(now, func(now mono.Time) { done(now, ending, nil) })
}

// mayOffer fails unless a sensor that has obeyed some erasures may give the node something under a name.
func (m *Manager) mayOffer(name ndn.Name, obeyed nodecall.Obeyed) error {
	if err := m.config.Orders.CheckOpen(name); err != nil {
		return err
	}
	if m.config.Orders.Summon(name, obeyed) != nil {
		return errNotObeyed
	}
	return nil
}

// obeyed takes a sensor's word for what it has erased, and tells it whether it has more to obey.
func (m *Manager) obeyed(now mono.Time, c call, o nodecall.Obedience) {
	err := m.mayPublish(now, c.from, o.Wearer.Append(ndn.Generic(alarm.Signal)))
	if err == nil && o.Deleted != nil {
		err = m.config.Orders.NoteSensor(now, o.Wearer, *o.Deleted)
	}
	c.answer(now, nodecall.Briefing{Summons: m.config.Orders.Summon(o.Wearer, o.Obeyed)}, err)
}
