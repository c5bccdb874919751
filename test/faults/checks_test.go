package faults

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/reading"
)

// alarms gives the state of each that the node lists.
func (h *host) alarms() map[string]string {
	states := map[string]string{}
	for _, a := range h.core.Mesh.Custody.Reports(h.clock()) {
		// A node that could not save its epoch, and whose clock has gone back, may use a name again.
		mayRepeat := slices.ContainsFunc(h.hosts, func(source *host) bool { return source.unsavedRuns > 0 && a.Name.HasPrefix(source.config.Name) })
		if states[a.Name.String()] != "" && !mayRepeat {
			h.fail("%v lists %v twice", h, a.Name)
		}
		states[a.Name.String()] = a.State
		h.checkAge(a.Name, units.FromSeconds(a.Age), a.AgeExact)
	}
	return states
}

// episodes gives the leading event of each of the node's episodes of a fault. The empty fault stands for rules.
func (h *host) episodes(fault alarm.Fault) (leads []alarm.Report) {
	table := h.core.Mesh.Custody
	for _, e := range table.Episodes() {
		if lead := e.Lead(); lead.State > 0 && lead.Fault == fault {
			leads = append(leads, table.Report(h.clock(), lead))
		}
	}
	return leads
}

// only is as episodes, and ends the test unless there is exactly one.
func (h *host) only(t *testing.T, fault alarm.Fault) alarm.Report {
	t.Helper()
	leads := h.episodes(fault)
	if len(leads) != 1 {
		t.Fatalf("%v has %d episodes of %q, and not one: %+v", h, len(leads), fault, leads)
	}
	return leads[0]
}

func (h *host) notePromises() {
	if h.core == nil {
		return
	}
	table := h.core.Mesh.Custody
	for _, a := range table.All() {
		if a.State > 0 && !h.noted[a] && table.Report(h.clock(), a).OnDisk {
			h.noted[a] = true
			h.promised[a.Name.String()] = true
		}
	}
}

func (h *host) checkPromises() {
	held := h.alarms()
	for _, name := range slices.Sorted(maps.Keys(h.promised)) {
		if held[name] == "" && !h.retired[name] {
			h.fail("%v has lost the alarm %s", h, name)
		}
	}
}

// checkAge allows for the microseconds that JSON rounds away.
func (h *host) checkAge(name ndn.Name, age time.Duration, exact bool) {
	if born, known := h.born[string(name)]; known && exact && age+2*time.Microsecond < h.now()-born {
		h.fail("%v says that %v is exactly %v old, and it is %v", h, name, age, h.now()-born)
	}
}

func (h *host) checkAnswer(p *ndn.Packet) {
	if p.Kind == ndn.KindData {
		h.checkAge(p.Data.Name, p.Header.Trail.Age, p.Header.HasTrail && !p.Header.Trail.AtLeast)
	}
}

func (h *host) checkStore() {
	for e := range h.core.Forwarder.Store().All(nil, nil) {
		h.checkAge(e.Name(), h.clock().Sub(e.Origin().Born), !e.Origin().AtLeast)
	}
}

// newest names the last reading of a stream in the node's store.
func (h *host) newest(stream ndn.Name) ndn.Name {
	if e := h.core.Forwarder.Store().NewestOf(stream); e != nil {
		return e.Name()
	}
	return nil
}

// checkAlarmsAgree wants each alarm that is on any disk delivered, known to its
// source's replicas, and in one state everywhere.
func (w *world) checkAlarmsAgree(gateway *host) {
	// An alarm that has only just been raised takes a moment to spread.
	problems := w.disagreements(gateway)
	for waits := 0; waits < 10 && len(problems) > 0; waits++ {
		w.pass(100 * time.Millisecond)
		problems = w.disagreements(gateway)
	}
	for _, problem := range problems {
		w.fail("%s", problem)
	}
	for _, h := range w.hosts {
		h.checkPromises()
	}
}

// event identifies an alarm. Its name alone may not, since a run that could not save its epoch may be followed by one with the same.
type event struct{ name, episode, kind string }

// states gives the state of each alarm that the node lists, but for those that some node has retired, and so no longer passes on.
func (h *host) states() map[event]string {
	found := map[event]string{}
	for _, a := range h.core.Mesh.Custody.All() {
		name := a.Name.String()
		if a.State > 0 && !slices.ContainsFunc(h.hosts, func(other *host) bool { return other.retired[name] }) {
			found[eventOf(a)] = a.State.String()
		}
	}
	return found
}

func eventOf(a *custody.Alarm) event { return event{a.Name.String(), a.Episode, a.Kind()} }

func (w *world) disagreements(gateway *host) (problems []string) {
	want := gateway.states()
	for _, h := range w.hosts {
		held := h.states()
		for e, state := range held {
			if state != want[e] {
				problems = append(problems, fmt.Sprintf("%s is %s at %v, and %q at the gateway", e.name, state, h, want[e]))
			}
		}
		for _, replica := range h.replicas() {
			copies := replica.states()
			for _, a := range h.core.Mesh.Custody.All() {
				if e := eventOf(a); a.IsOwn() && held[e] != "" && a.State < alarm.Acknowledged && copies[e] == "" {
					problems = append(problems, fmt.Sprintf("%v, which is a replica of %v, lacks %s", replica, h, e.name))
				}
			}
		}
		if h.sensor != nil && len(h.sensor.outbox) > 0 {
			problems = append(problems, fmt.Sprintf("%v still refuses an alarm", h))
		}
	}
	slices.Sort(problems)
	return problems
}

// checkReadingsAgree wants the gateway to have the newest reading that any node has, the replicas
// and the recorders the newest of the sensor's node, and every recorder all that the sensor has saved.
func (w *world) checkReadingsAgree(s *sensor, stream ndn.Name) {
	var newest ndn.Name
	for _, h := range w.hosts {
		// A gateway does not follow a relay beyond a sleeper. It finds a reading there only when somebody asks.
		isFollowed := h.config.Role != config.Relay || !w.hasSleepers()
		if name := h.newest(stream); isFollowed && name.Compare(newest) > 0 {
			newest = name
		}
	}
	// With keys, a later reading that is left only in its block hides that one, and cannot be fetched alone.
	last, _ := s.host.core.Mesh.History.Spans(stream).Newest()
	isHidden := func(name ndn.Name) bool { return s.key != nil && last.In(stream).Compare(name) > 0 }
	for _, h := range w.hosts {
		if h.config.Role == config.Gateway && h.newest(stream).Compare(newest) < 0 && !isHidden(newest) {
			w.fail("%v has %v, and not %v", h, h.newest(stream), newest)
		}
		isToCopy := len(h.config.Record) > 0 || slices.Contains(s.host.replicas(), h)
		if own := s.host.newest(stream); isToCopy && h.newest(stream).Compare(own) < 0 && !isHidden(own) {
			w.fail("%v has %v, and not %v", h, h.newest(stream), own)
		}
		if len(h.config.Record) > 0 {
			h.checkRecorded(stream, s.spool.of(stream).saved)
		}
	}
	if left := len(s.spool.of(stream).blocks); left > 0 {
		w.fail("%v has not taken %d blocks from its sensor", s.host, left)
	}
}

// checkRecorded wants each of some readings in the node's history, with its exact content and no understated age.
func (h *host) checkRecorded(stream ndn.Name, want contents) {
	recorded := h.export(stream, false)
	var missing reading.Spans
	for _, at := range want.positions() {
		name := at.In(stream)
		content, found := recorded[at]
		switch {
		case !found && !h.mayLack(stream, at):
			missing = missing.Add(reading.Only(at))
		case found && content != want[at]:
			h.fail("%v has %q for %v, and not %q", h, content, name, want[at])
		case found && h.born[string(name)] != 0:
			h.checkRecordedAge(stream, at)
		}
	}
	if len(missing) > 0 {
		h.fail("%v has not recorded %v of %v", h, missing, stream)
	}
}

// mayLack reports whether faults have destroyed every copy of a reading, or the node has given its own up for
// room once a gateway had it.
func (h *host) mayLack(stream ndn.Name, at reading.Position) bool {
	name := at.In(stream)
	archive := h.core.Mesh.History
	gaveUp := archive.Dropped(stream).Has(at) && archive.Delivered(stream).Has(at)
	// A sensor's node with a full disk drops what a gateway has, and may crash before it has noted that.
	sourceHasIt := slices.ContainsFunc(h.hosts, func(source *host) bool {
		return source.sensor != nil && source.core.Mesh.History.Sealed(stream).Has(at)
	})
	return h.destroyed[string(name)] || gaveUp || h.flipped[string(name)] && !sourceHasIt
}

func (h *host) checkRecordedAge(stream ndn.Name, at reading.Position) {
	answered := false
	h.visit(func(now mono.Time) {
		h.core.Mesh.History.Get(now, stream, at, func(now mono.Time, packet ndn.Aged) {
			answered = true
			if packet.Wire == nil {
				h.fail("%v exports %v, and cannot read it by name", h, at.In(stream))
			}
			h.checkAge(at.In(stream), now.Sub(packet.Born), !packet.AtLeast)
		})
	})
	h.until(func() bool { return answered })
}

// checkNoBacklog wants a gateway's receipt for every block of every node.
func (w *world) checkNoBacklog() {
	for _, h := range w.hosts {
		if backlog := h.status().Disk.Backlog; backlog > 0 {
			w.fail("%v has a backlog of %d readings", h, backlog)
		}
	}
}

func (h *host) status() (status api.Status) {
	h.visit(func(now mono.Time) {
		h.core.Manage(now, func(m *mgmt.Manager) { status = m.Status(now) })
	})
	return status
}

func (w *world) checkRoutes() {
	for _, h := range w.hosts {
		alive := slices.DeleteFunc(h.core.Mesh.Members.List(h.clock()), func(m members.Member) bool { return m.State != "alive" || m.Conflict })
		if len(alive) != len(w.hosts) {
			w.fail("%v reaches %d of %d nodes", h, len(alive), len(w.hosts))
		}
	}
}
