package core

import (
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
	"github.com/soma-ndn/soma/wban/alarm/technical"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
)

// This file builds the parts that deal with alarms, and joins them to each other.

func (m *Mesh) buildAlarms(now mono.Time, cfg *config.Config, world World) (err error) {
	if m.Logbook, err = logbook.Open(now, m.journal, world.Disk.Logbook, world.Wall, m.log); err != nil {
		return err
	}
	m.Custody, err = custody.Open(now, custody.Config{
		Port: m.port, Router: m.Router, Journal: m.journal, Guard: m.guard, Privacy: m.Privacy, Random: world.Random, Log: m.log,
		Share: cfg.AlarmShare(), OnState: listener{m}.OnAlarmState, OnEnded: listener{m}.OnEpisodeEnded, OnRetired: m.Logbook.AddAlarm,
	})
	if err != nil {
		return err
	}
	m.Desk, err = desk.Open(now, desk.Config{Custody: m.Custody, Logbook: m.Logbook, Journal: m.journal, Wall: world.Wall, OnWork: m.onAlarm})
	if err != nil {
		return err
	}
	m.Rulebook, err = rulebook.Open(now, rulebook.Config{Port: m.port, Router: m.Router, Journal: m.journal, Logbook: m.Logbook, Wall: world.Wall, IsProduced: m.isProduced, IsErased: m.Orders.IsErased})
	if err != nil {
		return err
	}
	m.health.reclaimFrom = now.Add(meetWithin)
	m.Courier = rulebook.NewCourier(m.Rulebook, m.guard)
	m.Watchdog, err = watchdog.Open(now, watchdog.Config{
		Name: cfg.Name, Port: m.port, Custody: m.Custody, History: m.History, Journal: m.journal, Store: m.forwarder.Store(),
		IsErased: m.Orders.IsErased, IsEnded: m.Orders.IsEnded, IsProducedHere: func(stream ndn.Name) bool { return m.streams.Producer(stream) != 0 },
		Claims: m.Router.Claims, Routes: m.forwarder.Routes, Guard: m.guard, Privacy: m.Privacy, Wall: world.Wall, Random: world.Random, Log: m.log,
	}, cfg.Alarms)
	if err != nil {
		return err
	}
	m.technical, err = technical.Open(now, technical.Config{
		Publisher: m.Watchdog, Journal: m.journal, Store: m.forwarder.Store(), Faults: m.faults, IsExplained: m.isSilenceExplained,
		Expected: func() []ndn.Name {
			return slices.DeleteFunc(slices.Concat(m.Watchdog.Watched(), m.Rulebook.Watched()), m.Orders.IsEnded)
		},
		IsProduced: m.isProduced,
	})
	return err
}

func (m *Mesh) configureAlarms(now mono.Time, cfg *config.Config) {
	m.Watchdog.SetRules(now, cfg.Alarms)
	m.Logbook.Configure(now, cfg.Retain)
	m.Desk.Has = [2]bool{desk.Command: cfg.OnAlarm != "", desk.Webhook: cfg.Webhook != ""}
	m.Desk.Escalate = cfg.Escalate
	m.health.hasOnlyStaticRoutes = len(cfg.Routes)+len(cfg.PlainRoutes) > 0 && len(cfg.Peers) == 0
	if cfg.Role == config.Gateway {
		m.technical.Silence = cfg.Silence
	}
}

func (m *Mesh) nextAlarmWake() mono.Time {
	if m.isInspecting {
		return mono.Never
	}
	return min(m.Watchdog.NextWake(), m.technical.NextWake(), m.Custody.NextWake(), m.Desk.NextWake(), m.Courier.NextWake(), m.Logbook.NextWake())
}

func (m *Mesh) wakeAlarms(now mono.Time) {
	if m.isInspecting {
		return
	}
	m.Watchdog.Wake(now)
	m.technical.Wake(now)
	m.Custody.Wake(now)
	m.Desk.Wake(now)
	m.Courier.Wake(now)
	m.Logbook.Wake(now)
}

// faults lists what is wrong at present. Any node tells of its own rules, and a gateway also of the whole network.
func (m *Mesh) faults(now mono.Time) map[string]alarm.Event {
	m.checkHealth(now)
	m.reclaimEpisodes(now)
	faults := m.Watchdog.Faults(now)
	m.addInputFaults(faults)
	if m.Router.Self().Info.Gateway {
		maps.Copy(faults, m.Rulebook.Faults())
		m.addNodeFaults(faults)
		m.addConflicts(faults)
		m.addKeyFaults(now, faults)
	}
	maps.DeleteFunc(faults, func(_ string, e alarm.Event) bool { return e.Names(m.Orders.IsErased) })
	return faults
}

// reclaimEpisodes has the node's own forgotten episodes taken up. It does nothing once another node
// has been seen with this one's name, since their alarms cannot be told apart.
func (m *Mesh) reclaimEpisodes(now mono.Time) {
	self := m.Router.Self()
	for _, twins := range m.Router.Twins() {
		m.health.hasMetTwin = m.health.hasMetTwin || slices.Contains(twins, self)
	}
	if m.health.hasMetTwin || now < m.health.reclaimFrom {
		return
	}
	for _, e := range slices.Clone(m.Custody.Episodes()) {
		if e.Active() && !m.technical.Has(e.ID) {
			m.Watchdog.Reclaim(now, e)
		}
	}
}

// isSilenceExplained reports whether an active alarm says that a stream's source has ended, lacks the
// signal, or has its probe off. The last explains nothing once the sensor is out of reach too.
func (m *Mesh) isSilenceExplained(stream ndn.Name) bool {
	wearer, signal := stream.CutLast()
	return slices.ContainsFunc(m.Custody.EpisodesOf(wearer), func(e *custody.Episode) bool {
		lead := e.Lead()
		isProbeOff := lead.Rule == alarm.ProbeOffEvent(string(signal.Value)).Rule && m.isProduced(stream)
		isUnknown := lead.Rule == alarm.UnknownSignalEvent(string(signal.Value)).Rule
		return (isProbeOff || isUnknown || lead.Fault == alarm.SourceEnded) && e.Active()
	})
}

func (m *Mesh) isProduced(stream ndn.Name) bool { return len(m.Router.Claims(stream)) > 0 }
