package faults

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/reading"
)

// alarms gives the state of each that the node lists.
func (h *host) alarms() map[string]string {
	states := map[string]string{}
	for _, a := range h.core.Mesh.Custody.Reports(h.clock()) {
		if states[a.Name.String()] != "" {
			h.fail("%v lists %v twice", h, a.Name)
		}
		states[a.Name.String()] = a.State
		h.checkAge(a.Name, units.FromSeconds(a.Age), a.AgeExact)
	}
	return states
}

func (h *host) notePromises() {
	if h.core == nil {
		return
	}
	for _, a := range h.core.Mesh.Custody.Reports(h.clock()) {
		if a.OnDisk {
			h.promised[a.Name.String()] = true
		}
	}
}

func (h *host) checkPromises() {
	held := h.alarms()
	for _, name := range slices.Sorted(maps.Keys(h.promised)) {
		if held[name] == "" {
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

// checkAlarmsAgree wants each alarm that is on any disk delivered, known to every
// collector, and in one state everywhere.
func (w *world) checkAlarmsAgree(gateway *host) {
	want := gateway.alarms()
	for _, h := range w.hosts {
		h.checkPromises()
		held := h.alarms()
		for _, name := range slices.Sorted(maps.Keys(held)) {
			if held[name] != want[name] {
				w.fail("%s is %s at %v, and %q at the gateway", name, held[name], h, want[name])
			}
		}
		if h.config.Collects() && len(held) != len(want) {
			w.fail("%v has %d alarms, and the gateway %d", h, len(held), len(want))
		}
		if h.sensor != nil && len(h.sensor.outbox) > 0 {
			w.fail("%v still refuses an alarm", h)
		}
	}
}

// checkReadingsAgree wants every collector to have the newest reading that any node
// has, and every recorder all that the sensor still has.
func (w *world) checkReadingsAgree(s *sensor, stream ndn.Name) {
	var newest ndn.Name
	for _, h := range w.hosts {
		if name := h.newest(stream); name.Compare(newest) > 0 {
			newest = name
		}
	}
	for _, h := range w.hosts {
		if h.config.Collects() && !h.newest(stream).Equal(newest) {
			w.fail("%v has %v, and not %v", h, h.newest(stream), newest)
		}
		if len(h.config.Record) == 0 {
			continue
		}
		recorded := slices.DeleteFunc(h.history(stream), func(at reading.Position) bool { return at.Epoch != s.next.Epoch })
		if uint64(len(recorded)) != s.next.Seq {
			w.fail("%v has recorded %d of the %d readings of %v", h, len(recorded), s.next.Seq, stream)
		}
	}
}

func (w *world) checkRoutes() {
	for _, h := range w.hosts {
		alive := slices.DeleteFunc(h.core.Mesh.Members.List(h.clock()), func(m members.Member) bool { return m.State != "alive" || m.Conflict })
		if len(alive) != len(w.hosts) {
			w.fail("%v reaches %d of %d nodes", h, len(alive), len(w.hosts))
		}
	}
}
