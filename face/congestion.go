package face

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Backlogged is a Transport that can tell how much it has yet to send.
type Backlogged interface {
	// Backlog is in bytes. It may cost a system call.
	Backlog() int
}

// Marking tells consumers to slow down before a face's queue overflows. It is
// CoDel by queue length, as in NFD: once the backlog has stayed above Threshold for
// Interval, packets are marked, ever more often until it falls.
type Marking struct {
	Enabled   bool
	Interval  time.Duration
	Threshold int // bytes
}

// NFD's defaults.
const (
	markingInterval  = 100 * time.Millisecond
	markingThreshold = 64 << 10
)

// probeEvery keeps the cost of looking at the backlog off most packets.
const probeEvery = 5 * time.Millisecond

type marker struct {
	nextProbe, nextMark mono.Time
	marks               int // since the backlog rose; 0 while it is low
}

// IsBacklogged reports whether more waits to be sent than the threshold for marking. It may cost a system call.
func (f *Face) IsBacklogged() bool {
	queue, ok := f.transport.(Backlogged)
	return ok && queue.Backlog() > f.Marking.Threshold
}

// congested reports whether to mark the packet that is about to be sent.
func (f *Face) congested(now mono.Time) bool {
	m := &f.marker
	if !f.Marking.Enabled || now < m.nextProbe {
		return false
	}
	m.nextProbe = now.Add(probeEvery)
	if !f.IsBacklogged() {
		m.marks = 0
		return false
	}
	if m.marks > 0 && now < m.nextMark {
		return false
	}
	m.marks++
	m.nextMark = now.Add(time.Duration(float64(f.Marking.Interval) / math.Sqrt(float64(m.marks))))
	return m.marks > 1
}
