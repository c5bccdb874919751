package core

import (
	"cmp"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file finds the faults of the network's equipment, for which a gateway raises technical alarms.

const (
	// A key is about to expire in its last keyNotice, or in the last quarter of a shorter life.
	keyNotice = 7 * 24 * time.Hour
	// diskEvery is how often a node looks at its own disk, which takes a walk through its streams.
	diskEvery = 30 * time.Second
	// meetWithin is how long a node that has started takes to learn of the others.
	meetWithin = 15 * time.Second
)

// health is what a node has found out about itself.
type health struct {
	diskAt mono.Time
	// hasOnlyStaticRoutes is set if it is configured with routes, and with no peer.
	hasOnlyStaticRoutes bool
	isBlocked           bool
	// Its forgotten episodes are taken up from reclaimFrom, unless it has met a node with its own name.
	reclaimFrom mono.Time
	hasMetTwin  bool
}

// checkHealth tells the gateways of this node's disk, and the log of alarms that cannot leave.
func (m *Mesh) checkHealth(now mono.Time) {
	if m.journal.Durable() && now >= m.health.diskAt {
		m.health.diskAt = now.Add(diskEvery)
		m.History.MeasureRoom(now, m.advertiseDisk)
	}
	why := m.WhyAlarmsCannotLeave()
	if why != "" && !m.health.isBlocked {
		m.log.Error(why)
	}
	m.health.isBlocked = why != ""
}

func (m *Mesh) advertiseDisk(now mono.Time) {
	info := m.Router.Self().Info
	info.DiskLow = m.History.Usage(now).IsDiskLow || cmp.Or(m.journal.Err(), m.latest.Err(), m.History.Err()) != nil
	m.Router.SetInfo(now, info)
}

// WhyAlarmsCannotLeave is empty unless the node has alarms or rules, and only static routes, which carry no alarms.
func (m *Mesh) WhyAlarmsCannotLeave() string {
	if !m.health.hasOnlyStaticRoutes || m.Router.Self().Info.Gateway {
		return ""
	}
	for n := range m.Router.Others() {
		if n.Info.Gateway {
			return ""
		}
	}
	if m.Custody.Undelivered() == 0 && !m.Watchdog.HasRules() && !m.Courier.HasRules() {
		return ""
	}
	return "alarms cannot leave this node, since a static route carries none; link it towards a gateway with --peer"
}

func (m *Mesh) addNodeFaults(faults map[string]alarm.Event) {
	add := func(n *routing.Node) {
		name := rpc.GivenName(n.Name)
		if n.Info.HasLowBattery() {
			e := alarm.BatteryLow.Event(name.String() + ": the battery is low")
			e.Value, e.Unit = float64(*n.Info.Battery), "%"
			faults["battery "+n.Name.String()] = e
		}
		if n.Info.DiskLow {
			faults["disk "+n.Name.String()] = alarm.DiskFull.Event(name.String() + ": the disk is nearly full, or cannot be written")
		}
	}
	add(m.Router.Self())
	for n := range m.Router.Others() {
		if n.Reachable() {
			add(n)
		}
	}
}

// addConflicts gives two sensors with one prefix a single alarm, however many signals they share.
func (m *Mesh) addConflicts(faults map[string]alarm.Event) {
	for _, c := range m.Conflicts() {
		name, what := c.Name, "nodes have this name"
		if c.Kind == api.StreamConflict {
			name, _ = name.CutLast()
			what = "sensors publish under this prefix, so its values may be another wearer's"
		}
		e := alarm.NameConflict.Event(fmt.Sprintf("%s: %d %s", name, len(c.Nodes), what))
		e.Value = float64(len(c.Nodes))
		faults[c.Kind+" "+name.String()] = e
	}
}

// addKeyFaults looks at each holder's latest key. Its alarm outlasts the expiry by as long as it came before.
func (m *Mesh) addKeyFaults(now mono.Time, faults map[string]alarm.Event) {
	if m.guard == nil {
		return
	}
	if m.guard.IsNearlyFull() {
		faults["ledger"] = alarm.LedgerFull.Event("the ledger has nearly as many envelopes as it may, and no new content key can be shared after that; create a new network")
	}
	for _, s := range m.guard.FromRoot() {
		if s.Certificate == nil || s.Until.IsZero() {
			continue
		}
		left := s.Until.Sub(m.wall(now))
		if left.Abs() < min(keyNotice, s.Until.Sub(s.From)/4) && m.guard.Latest(s.Holder) == s {
			faults["key "+s.Holder.String()] = keyEvent(s.Holder, s.Until, left)
		}
	}
}

func keyEvent(holder ndn.Name, until time.Time, left time.Duration) alarm.Event {
	e := alarm.KeyExpiring.Event(fmt.Sprintf("%s: its key expires at %s; rotate it", holder, until.UTC().Format(time.RFC3339)))
	e.Value, e.Unit = left.Round(time.Second).Seconds(), "s"
	return e
}
