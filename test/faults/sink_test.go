package faults

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
)

// sink stands in for a node's notifiers and its on-alarm command, which need goroutines. It takes its time, and may fail.
type sink struct {
	host *host
	// failure is the chance that a run of the command fails.
	failure float64
	// heard has when the command first took each alarm, by name.
	heard map[string]time.Duration
	// unsaved has those of them of which a crash has lost the node's record.
	unsaved map[string]bool
	// hidesFailures is a defect: it settles a failure as a success.
	hidesFailures bool

	busy    map[alarm.Priority]bool
	againAt map[alarm.Priority]mono.Time
	isWoken bool
}

func (h *host) addSink() *sink {
	h.config.OnAlarm = "true"
	h.sink = &sink{host: h, heard: map[string]time.Duration{}, unsaved: map[string]bool{}}
	return h.sink
}

func (s *sink) restart() {
	for name := range s.heard {
		a := s.host.core.Mesh.Custody.Find(ndn.MustName(name))
		if a == nil && !s.host.retired[name] || a != nil && a.Notices[desk.Command].Level == 0 {
			s.unsaved[name] = true
		}
	}
	s.busy = map[alarm.Priority]bool{}
	s.againAt = map[alarm.Priority]mono.Time{}
	s.isWoken = false
	s.wake()
}

func (s *sink) wake() {
	if s.isWoken {
		return
	}
	s.isWoken = true
	s.host.later(0, func(now mono.Time) {
		s.isWoken = false
		for _, priority := range alarm.Priorities() {
			s.notifyNext(now, priority)
		}
	})
}

func (s *sink) notifyNext(now mono.Time, priority alarm.Priority) {
	if s.busy[priority] {
		return
	}
	h := s.host
	n, again := h.core.Mesh.Desk.Next(now, desk.Command, priority)
	if n == nil {
		if again != mono.Never && again != s.againAt[priority] {
			s.againAt[priority] = again
			h.later(again.Sub(now), func(now mono.Time) { s.notifyNext(now, priority) })
		}
		return
	}
	s.busy[priority] = true
	h.later(h.between(0, 200*time.Millisecond), func(now mono.Time) {
		s.busy[priority] = false
		succeeded := h.random.Float64() >= s.failure
		if succeeded && !s.hasHeard(n.Report) {
			s.heard[n.Name.String()] = h.now()
		}
		h.core.Mesh.Desk.Settle(now, n, succeeded || s.hidesFailures)
		s.notifyNext(now, priority)
	})
}

func (s *sink) hasHeard(r alarm.Report) bool {
	_, heard := s.heard[r.Name.String()]
	return heard
}
