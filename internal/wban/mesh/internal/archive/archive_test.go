package archive

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/cs/disk"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

type rig struct {
	*Archive
	t      *testing.T
	now    mono.Time
	device disk.Memory
	hr     ndn.Name
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, hr: ndn.MustName("/alice/hr"), device: disk.Memory{Limit: 1 << 30}}
	r.reopen()
	return r
}

func (r *rig) reopen() {
	r.now = r.now.Add(2 * time.Second) // past the last write
	j, err := disk.Open(r.now, &r.device, "boot")
	testkit.Check(r.t, err)
	r.Archive, err = Open(r.now, j, []ndn.Name{{}}, time.Hour)
	testkit.Check(r.t, err)
	r.OnChange, r.OnExpire = func(mono.Time, ndn.Name) {}, func(ndn.Name, reading.Position) {}
}

func (r *rig) pass(d time.Duration) {
	r.now = r.now.Add(d)
	r.Wake(r.now)
	r.journal.Wake(r.now.Add(time.Second))
}

func (r *rig) add(seq uint64) {
	r.Add(r.now, r.hr, reading.Position{Epoch: 1, Seq: seq}, []byte{1}, cs.Origin{Born: r.now})
}

func (r *rig) held() uint64 {
	spans, _ := r.Spans(r.hr)
	return size(spans)
}

func TestALongHistoryExpiresInStepsAndByMarksFromBeforeARestart(t *testing.T) {
	r := newRig(t)
	for seq := range uint64(sweepStep + 100) {
		r.add(seq)
	}
	for minutes := range uint64(5) {
		r.pass(10 * time.Minute)
		r.add(sweepStep + 100 + minutes)
	}
	r.pass(0)
	r.reopen()
	r.pass(11 * time.Minute)
	testkit.Equal(t, r.held(), 105)
	r.pass(sweepPause)
	testkit.Equal(t, r.held(), 5)
	waiting, expired := r.Backlog()
	testkit.Equal(t, []uint64{waiting, expired}, []uint64{5, sweepStep + 100})
}

// drain takes all that is unsent.
func (r *rig) drain() (count int) {
	for more := true; more; r.pass(time.Second) {
		r.NextUnsent(r.now, 128, func(now mono.Time, batch []Unsent) {
			more = len(batch) > 0
			for _, u := range batch {
				if u.Wire != nil {
					u.Sent(now)
					count++
				}
			}
		})
	}
	return count
}

func TestEachReadingIsSentOnceAcrossHolesLateArrivalsAndARestart(t *testing.T) {
	r := newRig(t)
	for n := range uint64(maxSpans + 50) { // so some holes are taken as filled
		r.add(n << 40)
	}
	r.pass(time.Second)
	testkit.Equal(t, r.drain(), maxSpans+50)
	r.add(maxSpans<<40 + 7)
	r.pass(time.Second)
	r.reopen()
	testkit.Equal(t, r.drain(), 1)
	waiting, _ := r.Backlog()
	testkit.Equal(t, waiting, 0)
}
